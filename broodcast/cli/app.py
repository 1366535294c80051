"""The command line. Each command imports what it needs, so that `--help` is quick."""

from collections.abc import Callable
from typing import Annotated

import typer

import broodcast
from broodcast.cli import flags
from broodcast.cli.delivery import carry_out, check_folder, deliver, run_options
from broodcast.cli.exits import clean_exits
from broodcast.commands.fit import cli as fitting
from broodcast.commands.risk import cli as extinction
from broodcast.commands.show import cli as model_commands
from broodcast.commands.traps import cli as field
from broodcast.commands.treat import cli as treatment
from broodcast.dashboard import cli as dashboard
from lifecycles.errors import BroodcastError

app = typer.Typer(add_completion=False, no_args_is_help=True, pretty_exceptions_enable=False)


def main() -> None:
    with clean_exits():
        app(prog_name="broodcast")


def _version(asked: bool) -> None:
    if asked:
        print(f"broodcast {broodcast.__version__}")
        raise typer.Exit


@app.callback()
def _about(
    version: Annotated[
        bool, typer.Option("--version", callback=_version, is_eager=True, help="Print the version.")
    ] = False,
) -> None:
    """Population models as individuals subject to chance, beside their differential equations."""


def run(
    model: flags.ModelName,
    preset: flags.Preset = None,
    parameters: flags.Set = None,
    initial: flags.Initial = None,
    size: flags.Size = None,
    until: flags.Until = None,
    engine: flags.Engine = None,
    tolerance: flags.Tolerance = None,
    replicates: flags.Replicates = None,
    seed: flags.Seed = None,
    workers: flags.Workers = None,
    scheduler: flags.Scheduler = None,
    max_events: flags.MaxEvents = None,
    every: flags.Every = "1",
    out: flags.Out = None,
    force: flags.Force = False,
    resume: flags.Resume = False,
    histories: flags.Histories = False,
    observe: flags.Observe = None,
    stages: flags.Observed = None,
    noise: flags.ObservedNoise = None,
    as_json: flags.Json = False,
) -> None:
    """Run an ensemble of a model, beside its equations."""
    chosen = flags.chosen_model(model, preset, parameters, initial, size, until)
    options = run_options(replicates, seed, workers, max_events) | {
        "engine": engine,
        "tolerance": flags.optional_number("--tolerance", tolerance),
        "histories": histories,
        "every": flags.number("--every", every),
        "scheduler": scheduler,
    }
    if observe is None:
        if stages is not None or noise is not None:
            raise BroodcastError("--stages and --noise go with --observe FILE")
        options["keep_paths"] = out is not None
        carry_out(broodcast.run, model, chosen, options, out, force, resume, as_json)
    elif resume:
        raise BroodcastError("a run with --observe keeps no work, so it cannot take --resume")
    else:
        check_folder(out, force)
        fitting.run_and_observe(chosen, options, observe, stages, noise, out, force, as_json)


def compare(
    model: flags.ModelName,
    preset: flags.Preset = None,
    parameters: flags.Set = None,
    initial: flags.Initial = None,
    size: flags.Size = None,
    until: flags.Until = None,
    sizes: flags.Sizes = None,
    replicates: flags.Replicates = None,
    agent_replicates: flags.AgentReplicates = None,
    seed: flags.Seed = None,
    workers: flags.Workers = None,
    scheduler: flags.Scheduler = None,
    max_events: flags.MaxEvents = None,
    every: flags.Every = "1",
    out: flags.Out = None,
    force: flags.Force = False,
    resume: flags.Resume = False,
    as_json: flags.Json = False,
) -> None:
    """Run a model as agents, on the exact engine and as equations, and compare the three."""
    chosen = flags.chosen_model(model, preset, parameters, initial, size, until)
    options = run_options(replicates, seed, workers, max_events) | {
        "agent_replicates": flags.whole("--agent-replicates", agent_replicates),
        "sizes": flags.size_list(sizes),
        "every": flags.number("--every", every),
        "scheduler": scheduler,
    }
    carry_out(broodcast.compare, model, chosen, options, out, force, resume, as_json)


def analyse(
    model: flags.ModelName,
    preset: flags.Preset = None,
    parameters: flags.Set = None,
    initial: flags.Initial = None,
    size: flags.Size = None,
    until: flags.Until = None,
    vary: flags.Vary = None,
    seed: flags.Seed = None,
    out: flags.Out = None,
    force: flags.Force = False,
    as_json: flags.Json = False,
) -> None:
    """Find a model's equilibria and their stability, and follow them as a parameter moves."""
    chosen = flags.chosen_model(model, preset, parameters, initial, size, until)
    check_folder(out, force)
    analysis = broodcast.analyse(
        chosen,
        vary=flags.ranges(vary, "LOW:HIGH"),
        seed=flags.whole("--seed", seed, least=0),
        progress=True,
    )
    deliver(analysis, out, force, as_json)


def verify(
    model: flags.AnyModel = None,
    parameters: flags.Set = None,
    usda: flags.Usda = None,
    seed: flags.Seed = None,
    workers: flags.Workers = None,
    out: flags.Out = None,
    force: flags.Force = False,
    as_json: flags.Json = False,
) -> None:
    """Check the sources' published numbers. The exit status is 1 if one fails."""
    if parameters and model is None:
        raise BroodcastError("--set needs a MODEL")
    chosen = (
        None if model is None else flags.chosen_model(model, None, parameters, None, None, None)
    )
    check_folder(out, force)
    ledger = broodcast.verify(
        chosen,
        usda=usda,
        seed=flags.whole("--seed", seed, least=0),
        workers=flags.whole("--workers", workers),
        progress=True,
    )
    deliver(ledger, out, force, as_json)
    raise typer.Exit(int(not ledger.passed))


COMMANDS: dict[str, Callable[..., None]] = {
    "run": run,
    "compare": compare,
    "analyse": analyse,
    "verify": verify,
}

_GROUPS = (extinction, field, fitting, treatment, dashboard)
for group in (model_commands.COMMANDS, COMMANDS, *(module.COMMANDS for module in _GROUPS)):
    for name, command in group.items():
        app.command(name)(command)
