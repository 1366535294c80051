"""The command line of `traps`."""

import re

import broodcast
from broodcast.cli import flags, values
from broodcast.cli.flags import Argument, Flag
from broodcast.cli.invocation import Invocation
from lifecycles.errors import BroodcastError, quoted


def _prior(flag: str, text: str) -> list[float]:
    parts = re.split("[;:]" if re.search("[;:]", text) else ",", text)
    if len(parts) != 2:
        raise BroodcastError(f"{flag} takes two numbers, as in 5,2 or 2.5,1, not {quoted(text)}")
    return [values.number(flag, part) for part in parts]


# How a sheet of catches is read and judged. `spray` takes these too.
CATCHES = (
    Flag("prior", "A,B", "A Beta for the chance of capture: 5,2.", "Question", _prior),
    Flag("gaps", "MEANING", "A missing count is zero, or is in a later one.", flags.TABLE_PANEL),
    *flags.TABLE,
)
FLAGS = (
    Argument(
        "file", "FILE", "Weekly catches as CSV, TSV or xlsx, or la-esperanza for the example."
    ),
    *CATCHES,
    flags.REPLICATES.saying("For the test of fit. 10,000 by default."),
    flags.SEED,
    *flags.OUTPUT,
)


def command(given: Invocation) -> None:
    """The overwintering casebearer population, from weekly trap catches."""
    given.carry_out(broodcast.traps)
