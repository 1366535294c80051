"""The command line of `fit`."""

from functools import partial

import broodcast
from broodcast.cli import flags, values
from broodcast.cli.flags import Flag
from broodcast.cli.invocation import Invocation

FLAGS = (
    *flags.MODEL,
    flags.TABLE_FILE,
    Flag("free", "A,B", "The parameters to fit, or stages for their starts.", "Fit", values.names),
    Flag(
        "noise",
        "KIND",
        "poisson (the default), normal, or an undercount: binomial:0.8 or binomial:A=0.85,B=0.8.",
        "Fit",
    ),
    Flag("method", "NAME", "likelihood (the default), least-squares or mcmc.", "Fit"),
    Flag(
        "priors",
        "NAME=PRIOR",
        "As in 'mu=uniform(0.02, 0.07)'. Repeatable.",
        "Fit",
        partial(values.by_name, form="PRIOR"),
        repeatable=True,
    ),
    Flag("steps", "N", "The most steps for mcmc, 10000 by default.", "Fit", values.count),
    Flag("first", "TIME", "The model's time at the earliest row.", "Fit", values.number),
    *flags.TABLE,
    flags.SEED,
    flags.WORKERS,
    *flags.OUTPUT,
)


def command(given: Invocation) -> None:
    """Fit a model's parameters to counts over time, with intervals."""
    given.carry_out(broodcast.fit, given.model(), given.take("file"))
