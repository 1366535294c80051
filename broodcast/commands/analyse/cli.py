"""The command line of `analyse`."""

from functools import partial

import broodcast
from broodcast.cli import flags, values
from broodcast.cli.flags import Flag
from broodcast.cli.invocation import Invocation

FLAGS = (
    *flags.MODEL,
    Flag(
        "vary",
        "NAME=LOW:HIGH",
        "Follow equilibria over this range.",
        "Run",
        partial(values.ranges, form="LOW:HIGH"),
        repeatable=True,
    ),
    flags.SEED,
    *flags.OUTPUT,
)


def command(given: Invocation) -> None:
    """Find a model's equilibria and their stability, and follow them as a parameter moves."""
    given.carry_out(broodcast.analyse, given.model())
