"""The command line of `treat`."""

import broodcast
from broodcast.cli import flags, values
from broodcast.cli.flags import Argument, Flag
from broodcast.cli.invocation import Invocation

FLAGS = (
    Argument(
        "model",
        "[MODEL]",
        "varroa (the default), or your own copy.",
        required=False,
        default="varroa",
    ),
    Flag("mites", "N", "Mites on the bees today, in all.", "Question", values.count, required=True),
    Flag(
        "day",
        "D",
        "Today, in days since the brood season opened.",
        "Question",
        values.whole,
        required=True,
    ),
    Flag(
        "limit", "L", "The most mites on bees to accept.", "Question", values.number, required=True
    ),
    Flag("until", "DAYS", "How far ahead, 365 by default.", "Question", values.number),
    flags.SET,
    flags.REPLICATES,
    flags.SEED,
    flags.WORKERS,
    flags.MAX_EVENTS,
    *flags.OUTPUT,
)


def command(given: Invocation) -> None:
    """Rank the treatments for a colony's mites, each on its best dates."""
    given.carry_out(broodcast.treat, given.model())
