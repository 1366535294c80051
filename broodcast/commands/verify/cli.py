"""The command line of `verify`."""

import typer

import broodcast
from broodcast.cli import flags
from broodcast.cli.flags import Argument, Flag
from broodcast.cli.invocation import Invocation
from lifecycles.errors import BroodcastError

FLAGS = (
    Argument("model", "[MODEL]", "By default, every one.", required=False),
    flags.SET,
    Flag("usda", "FILE", "The USDA honey statistics, to check on.", "Question"),
    flags.SEED,
    flags.WORKERS,
    *flags.OUTPUT,
)


def command(given: Invocation) -> None:
    """Check the sources' published numbers. The exit status is 1 if one fails."""
    if given.settings and not given.names_a_model:
        raise BroodcastError("--set needs a MODEL")
    model = given.model() if given.names_a_model else None
    ledger = given.carry_out(broodcast.verify, model)
    raise typer.Exit(0 if ledger.passed else 1)
