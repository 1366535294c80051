"""What the server answers, and how the command refuses to start."""

import socket
import subprocess
import sys
from contextlib import closing
from http.client import HTTPConnection

import psutil
import pytest

from tests.broodcast.dashboard.serving import serving
from tests.support import command

UPGRADE = {
    "Connection": "Upgrade",
    "Upgrade": "websocket",
    "Sec-WebSocket-Version": "13",
    "Sec-WebSocket-Key": "AAAAAAAAAAAAAAAAAAAAAA==",
}
SOCKET = "/jupyter/api/kernels/a/channels?session_id=b"


@pytest.fixture(scope="module")
def server(tmp_path_factory):
    with serving(tmp_path_factory.mktemp("server")) as running:
        yield running


def get(server, path="/", **headers):
    with closing(HTTPConnection("127.0.0.1", server.port, timeout=120)) as connection:
        connection.request("GET", path, headers=headers)
        with connection.getresponse() as response:
            return response


def test_it_listens_on_this_machine_alone(server):
    sockets = psutil.Process(server.process.pid).net_connections("inet")
    listening = [tuple(one.laddr) for one in sockets if one.status == psutil.CONN_LISTEN]
    assert listening == [("127.0.0.1", server.port)]
    assert get(server).headers["Content-Security-Policy"].startswith("default-src 'self' ")


def test_an_asset_that_is_not_installed_is_not_fetched(server):
    assert get(server, "/_solara/cdn/requirejs@2.3.6/require.js").status == 200
    assert get(server, "/_solara/cdn/absent@1.0.0/index.js").status == 404
    assert server.hosts_asked == ""


def test_pages_of_other_sites_are_refused(server):
    assert get(server, Host=f"localhost:{server.port}").status == 200
    assert get(server, Host=f"other.invalid:{server.port}").status == 403
    assert get(server, SOCKET, Origin=server.url, **UPGRADE).status == 101
    assert get(server, SOCKET, Origin="http://other.invalid", **UPGRADE).status == 403


def assert_refused(done, words):
    assert (done.returncode, done.stdout) == (2, "")
    [line] = done.stderr.splitlines()
    assert words in line


def test_a_taken_port():
    with socket.create_server(("127.0.0.1", 0)) as taken:
        port = taken.getsockname()[1]
        done = command("dashboard", "--port", port, timeout=120)
    assert_refused(done, f"port {port}: it is in use. Choose another with --port")


@pytest.mark.parametrize(
    ("arguments", "words"),
    [(["hony"], "Did you mean 'honey'?"), (["--port", "70000"], "65535 or less")],
)
def test_bad_arguments(arguments, words):
    assert_refused(command("dashboard", *arguments, timeout=120), words)


@pytest.mark.parametrize("library", ["solara", "solara_assets"])
def test_a_missing_extra(library):
    code = (
        f"import sys, broodcast.cli.app; sys.modules[{library!r}] = None; broodcast.cli.app.main()"
    )
    done = subprocess.run(
        [sys.executable, "-c", code, "dashboard"], capture_output=True, text=True, timeout=120
    )
    assert_refused(done, 'pip install ".[dashboard]"')
