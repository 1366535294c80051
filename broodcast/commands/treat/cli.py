"""The command `treat`."""

from collections.abc import Callable
from typing import Annotated

import typer

from broodcast.cli import flags
from broodcast.cli.delivery import check_folder, deliver, run_options
from broodcast.cli.flags import option

Varroa = Annotated[
    str,
    typer.Argument(
        metavar="[MODEL]", help="varroa (the default), or your own copy.", show_default=False
    ),
]
Mites = Annotated[str, option("--mites", "N", "Mites on the bees today, in all.", "Question")]
Day = Annotated[
    str, option("--day", "D", "Today, in days since the brood season opened.", "Question")
]
Limit = Annotated[str, option("--limit", "L", "The most mites on bees to accept.", "Question")]
Until = Annotated[str, option("--until", "DAYS", "How far ahead, 365 by default.", "Question")]


def treat(
    mites: Mites,
    day: Day,
    limit: Limit,
    model: Varroa = "varroa",
    until: Until = "365",
    parameters: flags.Set = None,
    replicates: flags.Samples = None,
    seed: flags.Seed = None,
    workers: flags.Workers = None,
    max_events: flags.MaxEvents = None,
    out: flags.Out = None,
    force: flags.Force = False,
    as_json: flags.Json = False,
) -> None:
    """Rank the treatments for a colony's mites, each on its best dates."""
    from broodcast.commands.treat import api
    from lifecycles.format.typed_numbers import read_whole

    chosen = flags.chosen_model(model, None, parameters, None, None, None)
    check_folder(out, force)
    found = api.treat(
        chosen,
        mites=read_whole("--mites", mites, least=1),
        day=read_whole("--day", day, least=0),
        limit=flags.number("--limit", limit),
        until=flags.number("--until", until),
        **run_options(replicates, seed, workers, max_events),
    )
    deliver(found, out, force, as_json)


COMMANDS: dict[str, Callable[..., None]] = {"treat": treat}
