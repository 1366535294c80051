"""The command line of `compare`."""

import re

import broodcast
from broodcast.cli import flags, values
from broodcast.cli.flags import Flag
from broodcast.cli.invocation import Invocation
from lifecycles.errors import BroodcastError


def _sizes(flag: str, text: str) -> list[float]:
    if re.search(r",0[0-9]{2}\b", text):
        raise BroodcastError(f"{flag}: commas separate the sizes, so write 1000 and not 1,000")
    return [values.number(flag, part) for part in re.split(r"[,;\s]+", text) if part]


FLAGS = (
    *flags.MODEL,
    Flag("sizes", "A,B,C", "By default 1, 10 and 100 times the size.", "Run", _sizes),
    flags.REPLICATES.saying("1000 by default, or fewer for a slow model."),
    Flag("agent_replicates", "N", "By default, as many as run quickly.", "Run", values.count),
    *flags.EXECUTION,
    flags.EVERY,
    *flags.RESUMABLE_OUTPUT,
)


def command(given: Invocation) -> None:
    """Run a model as agents, on the exact engine and as equations, and compare the three."""
    given.carry_out(broodcast.compare, given.model())
