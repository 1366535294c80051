"""The command line of `yield`."""

import broodcast
from broodcast.cli import flags
from broodcast.cli.invocation import Invocation

FLAGS = (flags.TABLE_FILE, *flags.UNDATED_TABLE, *flags.OUTPUT)


def command(given: Invocation) -> None:
    """How honey production follows the number of colonies, in five-year windows."""
    given.carry_out(broodcast.honey_yield)
