"""Serve the page to this machine alone, from installed files alone."""

import errno
import os
import socket
import threading
import time
import warnings
from collections.abc import Callable
from importlib import metadata
from pathlib import Path

import uvicorn
from starlette.applications import Starlette
from starlette.datastructures import Headers, MutableHeaders
from starlette.middleware import Middleware
from starlette.responses import PlainTextResponse
from starlette.routing import Mount
from starlette.staticfiles import StaticFiles
from starlette.types import ASGIApp, Message, Receive, Scope, Send

from broodcast.dashboard.choice import Choice
from lifecycles.errors import BroodcastError

_HOST = "127.0.0.1"
# The browser itself then refuses any other host. Vue compiles its templates with eval.
_POLICY = "default-src 'self' 'unsafe-inline' 'unsafe-eval' data: blob:; frame-ancestors 'none'"


def serve(opening: Callable[[], Choice], port: int) -> None:
    """Serve until the program is interrupted. Each new page starts from a call of `opening`."""
    with _listen(port) as listener:
        config = uvicorn.Config(_application(opening), log_level="error", loop="asyncio")
        server = uvicorn.Server(config)
        # Off the main thread, Uvicorn leaves Ctrl-C to the command line.
        thread = threading.Thread(target=server.run, args=([listener],), daemon=True)
        thread.start()
        while thread.is_alive() and not server.started:
            time.sleep(0.05)
        if server.started:
            address = f"http://{_HOST}:{listener.getsockname()[1]}"
            print(f"The dashboard is at {address} (Ctrl-C stops it).", flush=True)
        while thread.is_alive():
            time.sleep(0.2)
    raise BroodcastError("the dashboard's server stopped, for the reason above")


def _listen(port: int) -> socket.socket:
    if port > 65_535:
        raise BroodcastError(f"--port must be 65535 or less, not {port}")
    try:
        return socket.create_server((_HOST, port))
    except OSError as error:
        why = "it is in use" if error.errno == errno.EADDRINUSE else os.strerror(error.errno or 0)
        raise BroodcastError(
            f"cannot listen on port {port}: {why}. Choose another with --port, or --port 0 for any "
            "free one."
        ) from None


def _application(opening: Callable[[], Choice]) -> Starlette:
    assets = _assets()
    _configure_solara(assets)
    # The session cookie need not work inside another site's frame.
    warnings.filterwarnings("ignore", "Cookies with samesite=none")
    from solara.server import starlette as solara_server

    from broodcast.dashboard import page

    page.opening = opening
    # This comes before Solara's own route, which downloads any file that it lacks.
    installed = Mount("/_solara/cdn", StaticFiles(directory=assets))
    return Starlette(
        routes=[installed, *solara_server.routes],
        lifespan=solara_server.lifespan,
        middleware=[Middleware(_ThisMachineOnly)],
    )


def _assets() -> Path:
    """Solara's scripts and fonts. Each release of Solara asks for versions of its own."""
    package, wanted = metadata.distribution("solara-assets"), metadata.version("solara-ui")
    shared = (file for file in package.files or () if file.match("cdn/requirejs@*/require.js"))
    found = next((Path(file.locate()).resolve().parents[1] for file in shared), None)
    if package.version != wanted or found is None or not found.is_dir():
        raise BroodcastError(
            f"the dashboard needs the files of solara-assets {wanted}, to match Solara. In "
            'Broodcast\'s folder, install both with: pip install ".[dashboard]"'
        )
    return found


def _configure_solara(assets: Path) -> None:
    """Solara reads its settings from the environment, once, as it is imported."""
    for name in [name for name in os.environ if name.upper().startswith("SOLARA_")]:
        if name != "SOLARA_HOME":
            del os.environ[name]
    prefix = assets.parents[2]
    os.environ.update(
        SOLARA_APP="broodcast.dashboard.page",
        # In development mode the page reports to Solara's site, and by default so does the server.
        SOLARA_MODE="production",
        SOLARA_TELEMETRY_MIXPANEL_ENABLE="false",
        SOLARA_TELEMETRY_SERVER_USER_ID="none",
        SOLARA_ASSETS_PROXY="true",
        SOLARA_ASSETS_PROXY_CACHE_DIR=str(assets),
        SOLARA_ASSETS_FONTAWESOME_ENABLED="false",
        # Its lint of components warns about some of Mesa's that are not used here.
        SOLARA_CHECK_HOOKS="off",
        SOLARA_THEME_LOADER="plain",
        SOLARA_THEME_TITLE="Broodcast",
        # How long the agents of a page that has lost its connection are kept.
        SOLARA_KERNEL_CULL_TIMEOUT="60s",
        # The widgets' scripts are installed beside the assets, which may not be in sys.prefix.
        JUPYTER_PATH=str(prefix / "share" / "jupyter"),
        JUPYTER_CONFIG_PATH=str(prefix / "etc" / "jupyter"),
    )


class _ThisMachineOnly:
    """Any site open in the browser can address 127.0.0.1, so requests from them are refused."""

    def __init__(self, app: ASGIApp) -> None:
        self._app = app

    async def __call__(self, scope: Scope, receive: Receive, send: Send) -> None:
        async def send_with_policy(message: Message) -> None:
            if message["type"] == "http.response.start":
                MutableHeaders(scope=message)["Content-Security-Policy"] = _POLICY
            await send(message)

        if scope["type"] == "lifespan" or _is_own(Headers(scope=scope)):
            await self._app(scope, receive, send_with_policy)
        elif scope["type"] == "websocket":
            await send({"type": "websocket.close"})
        else:
            refusal = PlainTextResponse(f"The dashboard answers only at {_HOST}.", 403)
            await refusal(scope, receive, send)


def _is_own(headers: Headers) -> bool:
    host = headers.get("host", "")
    local = host.partition(":")[0] in (_HOST, "localhost")
    return local and headers.get("origin") in (None, f"http://{host}")
