"""The command line of `yield`."""

import broodcast
from broodcast.cli import flags
from broodcast.cli.invocation import Invocation

_MORE = flags.Argument(
    "more_files",
    "[FILE]...",
    "More of them, such as one for each year.",
    required=False,
    repeatable=True,
)
FLAGS = (flags.TABLE_FILE, _MORE, *flags.UNDATED_TABLE, *flags.OUTPUT)


def command(given: Invocation) -> None:
    """How honey production follows the number of colonies, in five-year windows."""
    if more := given.take("more_files"):
        given.options["file"] = [given.options["file"], *more]
    given.carry_out(broodcast.honey_yield)
