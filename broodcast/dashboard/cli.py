"""The command line of `dashboard`."""

from functools import partial

from broodcast.cli import flags, values
from broodcast.cli.flags import Argument, Flag
from broodcast.cli.invocation import Invocation
from lifecycles.errors import require_extra

_OPENING, _PORT = "honey", 8765

FLAGS = (
    Argument(
        "model",
        "[MODEL]",
        f"A catalogue name, or a model file's path. By default, {_OPENING}.",
        required=False,
        default=_OPENING,
    ),
    *flags.SETTINGS,
    flags.SEED,
    Flag("port", "N", f"{_PORT} by default. 0 takes any free one.", "Run", values.whole),
)


def command(given: Invocation) -> None:
    """Watch a model's agents beside its equations, in a browser on this machine."""
    for library in ("solara", "solara_assets", "altair", "uvicorn"):
        require_extra("dashboard", library, "the dashboard")

    from abm.streams import choose_seed
    from broodcast.dashboard.choice import Choice
    from broodcast.dashboard.server import serve

    seed = choose_seed(given.take("seed"))
    opening = partial(Choice.as_typed, given.model_name, given.settings, seed)
    opening()  # A bad model or setting is refused here, before anything is served.
    serve(opening, given.take("port", _PORT))
