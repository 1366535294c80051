"""The command line of `spray`."""

import broodcast
from broodcast.cli import flags
from broodcast.cli.flags import Flag
from broodcast.cli.invocation import Invocation
from broodcast.commands.traps.cli import CATCHES
from lifecycles.errors import BroodcastError, located

FLAGS = (
    Flag("traps", "FILE", "Take the pupae from weekly catches.", "Question"),
    Flag("first_catch", "DATE", "Give the answer as dates.", "Question"),
    *CATCHES,
    *flags.SETTINGS,
    flags.REPLICATES.saying("Simulate the spread under chance."),
    flags.SEED,
    flags.WORKERS,
    *flags.OUTPUT,
)


def command(given: Invocation) -> None:
    """The best day to spray against the casebearer. The insecticide is --set k, c and d."""
    from abm.streams import choose_seed
    from broodcast.sheets import Reading
    from broodcast.sheets.calendar import one_date

    model, options = given.model("casebearer"), given.options
    reading = {flag.option: given.take(flag.option) for flag in CATCHES if flag.option in options}
    parameters = given.settings.get("parameters", {})
    if "a" in parameters or parameters.get("k") == 0:
        raise BroodcastError(
            "spray tries every day a, and no spray as well, so leave out --set a and --set k=0. "
            "For one chosen day, use: broodcast run casebearer"
        )
    if "traps" in options and "P" in given.settings.get("initial", {}):
        raise BroodcastError("--traps and --initial P both give the pupae. Choose one")
    if "traps" not in options and reading.keys() - {"dates"}:
        raise BroodcastError("--prior, and the flags that read a table, need --traps FILE")
    order = Reading(dates=reading.get("dates")).dates
    if "first_catch" in options:
        with located("--first-catch"):
            options["first_catch"] = one_date(options["first_catch"], order)
    given.check_folder()
    options["seed"] = choose_seed(options.get("seed"))
    if "traps" in options:
        options["traps"] = broodcast.traps(options["traps"], seed=options["seed"], **reading)
    given.carry_out(broodcast.spray, model)
