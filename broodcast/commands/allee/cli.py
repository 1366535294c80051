"""The command line of `allee`."""

import broodcast
from broodcast.cli import flags, values
from broodcast.cli.flags import Flag
from broodcast.cli.invocation import Invocation

FLAGS = (
    *flags.MODEL,
    *flags.PASSAGE,
    Flag("survival", "P", "The chance wanted, 0.95 by default.", "Question", values.number),
    *flags.ENSEMBLE,
    *flags.RESUMABLE_OUTPUT,
)


def command(given: Invocation) -> None:
    """Survival against starting size, and the smallest population that is safe."""
    given.carry_out(broodcast.allee, given.model())
