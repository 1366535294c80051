"""The commands about extinction."""

from collections.abc import Callable

import broodcast
from broodcast.cli import flags
from broodcast.cli.delivery import carry_out, run_options
from broodcast.commands.fit import cli as fitting


def risk(
    model: flags.ModelName,
    preset: flags.Preset = None,
    parameters: flags.Set = None,
    initial: flags.Initial = None,
    size: flags.Size = None,
    until: flags.Until = None,
    of: flags.Of = None,
    below: flags.Below = "0",
    posterior: flags.Posterior = None,
    method: flags.Method = "auto",
    precision: flags.Precision = None,
    every: flags.Every = "1",
    engine: flags.Sampler = None,
    tolerance: flags.Tolerance = None,
    replicates: flags.Samples = None,
    seed: flags.Seed = None,
    workers: flags.Workers = None,
    scheduler: flags.Scheduler = None,
    max_events: flags.MaxEvents = None,
    out: flags.Out = None,
    force: flags.Force = False,
    resume: flags.Resume = False,
    as_json: flags.Json = False,
) -> None:
    """The chance that a population dies out, or falls to a level."""
    chosen = flags.chosen_model(model, preset, parameters, initial, size, until)
    fit = None if posterior is None else fitting.open_fit(posterior, parameters, initial)
    options = run_options(replicates, seed, workers, max_events) | {
        "posterior": fit,
        "of": of,
        "below": flags.number("--below", below),
        "method": method,
        "precision": flags.optional_number("--precision", precision),
        "every": flags.number("--every", every),
        "engine": engine,
        "tolerance": flags.optional_number("--tolerance", tolerance),
        "scheduler": scheduler,
    }
    carry_out(broodcast.risk, model, chosen, options, out, force, resume, as_json)


def allee(
    model: flags.ModelName,
    preset: flags.Preset = None,
    parameters: flags.Set = None,
    initial: flags.Initial = None,
    size: flags.Size = None,
    until: flags.Until = None,
    of: flags.Of = None,
    below: flags.Below = "0",
    survival: flags.Survival = "0.95",
    engine: flags.Sampler = None,
    tolerance: flags.Tolerance = None,
    replicates: flags.Samples = None,
    seed: flags.Seed = None,
    workers: flags.Workers = None,
    scheduler: flags.Scheduler = None,
    max_events: flags.MaxEvents = None,
    out: flags.Out = None,
    force: flags.Force = False,
    resume: flags.Resume = False,
    as_json: flags.Json = False,
) -> None:
    """Survival against starting size, and the smallest population that is safe."""
    chosen = flags.chosen_model(model, preset, parameters, initial, size, until)
    options = run_options(replicates, seed, workers, max_events) | {
        "of": of,
        "below": flags.number("--below", below),
        "survival": flags.number("--survival", survival),
        "engine": engine,
        "tolerance": flags.optional_number("--tolerance", tolerance),
        "scheduler": scheduler,
    }
    carry_out(broodcast.allee, model, chosen, options, out, force, resume, as_json)


def sweep(
    model: flags.ModelName,
    preset: flags.Preset = None,
    parameters: flags.Set = None,
    initial: flags.Initial = None,
    size: flags.Size = None,
    until: flags.Until = None,
    of: flags.Of = None,
    below: flags.Below = "0",
    vary: flags.Grid = None,
    engine: flags.Sampler = None,
    tolerance: flags.Tolerance = None,
    replicates: flags.Samples = None,
    seed: flags.Seed = None,
    workers: flags.Workers = None,
    scheduler: flags.Scheduler = None,
    max_events: flags.MaxEvents = None,
    out: flags.Out = None,
    force: flags.Force = False,
    resume: flags.Resume = False,
    as_json: flags.Json = False,
) -> None:
    """The risk over one or two parameters, starts or the size."""
    chosen = flags.chosen_model(model, preset, parameters, initial, size, until)
    options = run_options(replicates, seed, workers, max_events) | {
        "of": of,
        "below": flags.number("--below", below),
        "vary": flags.ranges(vary, "LOW:HIGH:POINTS"),
        "engine": engine,
        "tolerance": flags.optional_number("--tolerance", tolerance),
        "scheduler": scheduler,
    }
    carry_out(broodcast.sweep, model, chosen, options, out, force, resume, as_json)


COMMANDS: dict[str, Callable[..., None]] = {"risk": risk, "allee": allee, "sweep": sweep}
