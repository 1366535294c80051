"""The command line of `dashboard`."""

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

    model, seed = given.model(), choose_seed(given.take("seed"))
    opening = Choice.of(given.model_name, model.preset, seed, model.until)
    serve(opening.with_model(model), given.take("port", _PORT))
