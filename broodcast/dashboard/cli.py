"""The commands, by name."""

from collections.abc import Callable
from typing import Annotated

import typer

from broodcast.cli import flags
from lifecycles.errors import require_extra

_Opening = Annotated[
    str,
    typer.Argument(
        metavar="[MODEL]",
        help="A catalogue name, or a model file's path. By default, honey.",
        show_default=False,
    ),
]
_Port = Annotated[
    str,
    typer.Option(
        "--port", metavar="N", help="8765 by default. 0 takes any free one.", show_default=False
    ),
]


def dashboard(
    model: _Opening = "honey",
    preset: flags.Preset = None,
    parameters: flags.Set = None,
    initial: flags.Initial = None,
    size: flags.Size = None,
    until: flags.Until = None,
    seed: flags.Seed = None,
    port: _Port = "8765",
) -> None:
    """Watch a model's agents beside its equations, in a browser on this machine."""
    for library in ("solara", "solara_assets", "altair", "uvicorn"):
        require_extra("dashboard", library, "the dashboard")

    from abm.streams import choose_seed
    from broodcast.dashboard.choice import Choice
    from broodcast.dashboard.server import serve
    from lifecycles.format.typed_numbers import read_whole

    chosen = flags.chosen_model(model, preset, parameters, initial, size, until)
    drawn = choose_seed(flags.whole("--seed", seed, least=0))
    opening = Choice.of(model, preset, drawn, chosen.until)
    serve(opening.with_model(chosen), read_whole("--port", port, least=0))


COMMANDS: dict[str, Callable[..., None]] = {"dashboard": dashboard}
