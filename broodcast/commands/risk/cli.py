"""The command line of `risk`."""

import broodcast
from broodcast.cli import flags, values
from broodcast.cli.flags import Flag
from broodcast.cli.invocation import Invocation
from lifecycles.errors import BroodcastError

FLAGS = (
    *flags.MODEL,
    *flags.PASSAGE,
    Flag("posterior", "FOLDER", "Carry over the uncertainty of this fit.", "Question"),
    Flag("method", "NAME", "auto (the default), ensemble, master or splitting.", "Run"),
    Flag("precision", "WIDTH", "Sample until the interval is this narrow.", "Run", values.number),
    *flags.ENSEMBLE,
    flags.EVERY,
    *flags.RESUMABLE_OUTPUT,
)


def command(given: Invocation) -> None:
    """The chance that a population dies out, or drops to a level."""
    model = given.model()
    if "posterior" in given.options:
        _open_posterior(given)
    given.carry_out(broodcast.risk, model)


def _open_posterior(given: Invocation) -> None:
    """Its draws would silently replace a value that the user has set, so that is refused."""
    from broodcast.commands.risk.posterior import as_fit

    fit = given.options["posterior"] = as_fit(given.options["posterior"])
    for flag in (flags.SET, flags.INITIAL):
        for name in given.settings.get(flag.option, {}):
            if name in fit.parameters:
                raise BroodcastError(
                    f"{flag.name} {name} clashes with --posterior, which draws {name}"
                )
