"""The command line of `sweep`."""

from functools import partial

import broodcast
from broodcast.cli import flags, values
from broodcast.cli.flags import Flag
from broodcast.cli.invocation import Invocation
from lifecycles.errors import BroodcastError

FLAGS = (
    *flags.MODEL,
    *flags.PASSAGE,
    Flag(
        "vary",
        "NAME=LOW:HIGH:POINTS",
        "A parameter, stage or size. Up to two.",
        "Question",
        partial(values.ranges, form="LOW:HIGH:POINTS"),
        repeatable=True,
    ),
    *flags.ENSEMBLE,
    *flags.RESUMABLE_OUTPUT,
)


def command(given: Invocation) -> None:
    """The risk over one or two parameters, starts or the size."""
    if "vary" not in given.options:
        raise BroodcastError("a sweep needs --vary NAME=LOW:HIGH:POINTS, once or twice")
    given.carry_out(broodcast.sweep, given.model())
