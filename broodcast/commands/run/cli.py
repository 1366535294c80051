"""The command line of `run`."""

import broodcast
from broodcast.cli import flags, values
from broodcast.cli.flags import Flag
from broodcast.cli.invocation import Invocation
from lifecycles.errors import BroodcastError

FLAGS = (
    *flags.MODEL,
    flags.ENGINE.saying(
        "exact, leap, agents or ode. By default exact, or agents where the model needs them."
    ),
    flags.TOLERANCE,
    flags.REPLICATES.saying("1000 by default, or fewer for slow agents."),
    *flags.EXECUTION,
    flags.EVERY,
    *flags.RESUMABLE_OUTPUT,
    Flag("histories", None, "Follow each agent's life, and report on them.", "Output"),
    Flag("observe", "FILE", "Write noisy counts of the equations, for fit.", "Observing"),
    Flag("stages", "A,B", "What is counted. By default, every stage.", "Observing", values.names),
    Flag("noise", "KIND", "poisson (the default), normal:SD or binomial:P.", "Observing"),
)


def command(given: Invocation) -> None:
    """Run an ensemble of a model, beside its equations."""
    if "observe" in given.options:
        from broodcast.commands.run.observing import run_and_observe

        run_and_observe(given)
        return
    if given.options.keys() & {"stages", "noise"}:
        raise BroodcastError("--stages and --noise go with --observe FILE")
    given.options["keep_paths"] = given.out is not None
    given.carry_out(broodcast.run, given.model())
