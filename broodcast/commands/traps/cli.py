"""The commands, by name."""

import re
from collections.abc import Callable
from typing import Annotated

import typer

import broodcast
from broodcast.cli import flags
from broodcast.cli import sheet_flags as table
from broodcast.cli.delivery import check_folder, deliver
from broodcast.cli.flags import assignments, option
from lifecycles.errors import BroodcastError, quoted

_Catches = Annotated[
    str,
    typer.Argument(
        metavar="FILE",
        help="Weekly catches as CSV, TSV or xlsx, or la-esperanza for the example.",
        show_default=False,
    ),
]
_Prior = Annotated[
    str | None, option("--prior", "A,B", "A Beta for the chance of capture: 5,2.", "Question")
]
_Gaps = Annotated[
    str | None,
    option("--gaps", "MEANING", "A missing count is zero, or is in a later one.", table.PANEL),
]
_Traps = Annotated[
    str | None, option("--traps", "FILE", "Take the pupae from weekly catches.", "Question")
]
_FirstCatch = Annotated[
    str | None, option("--first-catch", "DATE", "Give the answer as dates.", "Question")
]
_Samples = Annotated[
    str | None, option("--replicates", "N", "For the test of fit. 10,000 by default.", "Run")
]
_Seasons = Annotated[
    str | None, option("--replicates", "N", "Simulate the spread under chance.", "Run")
]


def traps(
    file: _Catches,
    prior: _Prior = None,
    gaps: _Gaps = None,
    sheet: table.Sheet = None,
    dates: table.Dates = None,
    decimal: table.Decimal = None,
    columns: table.Columns = None,
    words: table.Words = None,
    replicates: _Samples = None,
    seed: flags.Seed = None,
    out: flags.Out = None,
    force: flags.Force = False,
    as_json: flags.Json = False,
) -> None:
    """The overwintering casebearer population, from weekly trap catches."""
    from broodcast.commands.traps import api

    check_folder(out, force)
    found = api.traps(
        file,
        prior=_prior(prior),
        gaps=gaps,
        replicates=flags.whole("--replicates", replicates),
        seed=flags.whole("--seed", seed, least=0),
        progress=True,
        **table.reading_options(sheet, dates, decimal, columns, words),
    )
    deliver(found, out, force, as_json)


def spray(
    file: _Traps = None,
    first_catch: _FirstCatch = None,
    prior: _Prior = None,
    preset: flags.Preset = None,
    parameters: flags.Set = None,
    initial: flags.Initial = None,
    size: flags.Size = None,
    until: flags.Until = None,
    gaps: _Gaps = None,
    sheet: table.Sheet = None,
    dates: table.Dates = None,
    decimal: table.Decimal = None,
    columns: table.Columns = None,
    words: table.Words = None,
    replicates: _Seasons = None,
    seed: flags.Seed = None,
    workers: flags.Workers = None,
    out: flags.Out = None,
    force: flags.Force = False,
    as_json: flags.Json = False,
) -> None:
    """The best day to spray against the casebearer. The insecticide is --set k, c and d."""
    from abm.streams import choose_seed
    from broodcast.commands.traps import api
    from broodcast.sheets import Reading
    from broodcast.sheets.calendar import one_date
    from lifecycles.errors import located

    model = flags.chosen_model("casebearer", preset, parameters, initial, size, until)
    values = assignments("--set", parameters)
    if "a" in values or values.get("k") == 0:
        raise BroodcastError(
            "spray tries every day a, and no spray as well, so leave out --set a and --set k=0. "
            "For one chosen day, use: broodcast run casebearer"
        )
    if file is not None and "P" in assignments("--initial", initial):
        raise BroodcastError("--traps and --initial P both give the pupae. Choose one")
    if file is None and any((prior, gaps, sheet, decimal, columns, words)):
        raise BroodcastError("--prior, and the flags that read a table, need --traps FILE")
    reading = table.reading_options(sheet, dates, decimal, columns, words)
    order = Reading(**reading).dates
    with located("--first-catch"):
        date = None if first_catch is None else one_date(first_catch, order)
    check_folder(out, force)
    drawn, census = choose_seed(flags.whole("--seed", seed, least=0)), None
    if file is not None:
        census = api.traps(file, prior=_prior(prior), gaps=gaps, seed=drawn, **reading)
    found = broodcast.spray(
        model,
        traps=census,
        first_catch=date,
        replicates=flags.whole("--replicates", replicates),
        seed=drawn,
        workers=flags.whole("--workers", workers),
        progress=True,
    )
    deliver(found, out, force, as_json)


def honey_yield(
    file: table.File,
    sheet: table.Sheet = None,
    decimal: table.Decimal = None,
    columns: table.Columns = None,
    words: table.Words = None,
    out: flags.Out = None,
    force: flags.Force = False,
    as_json: flags.Json = False,
) -> None:
    """How honey production follows the number of colonies, in five-year windows."""

    check_folder(out, force)
    reading = table.reading_options(sheet, None, decimal, columns, words)
    del reading["dates"]
    deliver(broodcast.honey_yield(file, **reading), out, force, as_json)


def _prior(text: str | None) -> list[float] | None:
    if text is None:
        return None
    parts = re.split("[;:]" if re.search("[;:]", text) else ",", text)
    if len(parts) != 2:
        raise BroodcastError(f"--prior takes two numbers, as in 5,2 or 2.5,1, not {quoted(text)}")
    return [flags.number("--prior", part) for part in parts]


COMMANDS: dict[str, Callable[..., None]] = {"traps": traps, "spray": spray, "yield": honey_yield}
