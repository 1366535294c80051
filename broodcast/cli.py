"""The command line. Each command imports what it needs, so that `--help` is quick."""

import json
import sys
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

import broodcast
from broodcast import flags
from broodcast.exits import clean_exits
from lifecycles.errors import BroodcastError

if TYPE_CHECKING:
    from broodcast.result import Result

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


@app.command()
def models(as_json: flags.Json = False) -> None:
    """List the catalogue's models."""
    from broodcast import descriptions
    from broodcast.display import print_blocks

    catalogue = [broodcast.load(name) for name in broodcast.models()]
    if as_json:
        _print_json({"models": [descriptions.record(model) for model in catalogue]})
    else:
        print_blocks(descriptions.catalogue(catalogue))


@app.command()
def show(
    model: flags.ModelName,
    preset: flags.Preset = None,
    parameters: flags.Set = None,
    initial: flags.Initial = None,
    size: flags.Size = None,
    until: flags.Until = None,
    toml: flags.Toml = False,
    as_json: flags.Json = False,
) -> None:
    """Describe a model: its stages, parameters, transitions and equations."""
    from broodcast import descriptions
    from broodcast.display import print_blocks
    from lifecycles.loading import locate
    from lifecycles.text_files import read_text

    if toml and as_json:
        raise BroodcastError("choose one of --toml and --json")
    chosen = flags.chosen_model(model, preset, parameters, initial, size, until)
    if toml:
        # Unchanged, the file itself is better, because it has its comments.
        changed = preset or parameters or initial or size or until
        sys.stdout.buffer.write(
            (chosen.to_toml() if changed else read_text(locate(model))).encode()
        )
    elif as_json:
        record = descriptions.record(chosen)
        _print_json(record | {"models": [record]})
    else:
        print_blocks([descriptions.heading(chosen), *descriptions.describe(chosen)])


@app.command()
def run(
    model: flags.ModelName,
    preset: flags.Preset = None,
    parameters: flags.Set = None,
    initial: flags.Initial = None,
    size: flags.Size = None,
    until: flags.Until = None,
    engine: flags.Engine = None,
    replicates: flags.Replicates = None,
    seed: flags.Seed = None,
    workers: flags.Workers = None,
    max_events: flags.MaxEvents = None,
    every: flags.Every = "1",
    out: flags.Out = None,
    force: flags.Force = False,
    histories: flags.Histories = False,
    as_json: flags.Json = False,
) -> None:
    """Run an ensemble of a model, beside its equations."""
    chosen = flags.chosen_model(model, preset, parameters, initial, size, until)
    if histories and out is None:
        raise BroodcastError("--histories writes a file, so it needs --out FOLDER")
    _check_folder(out, force)
    runs = broodcast.run(
        chosen,
        engine=engine,
        keep_paths=out is not None,
        histories=histories,
        every=flags.number("--every", every),
        **_run_options(replicates, seed, workers, max_events),
    )
    _deliver(runs, out, force, as_json)


@app.command()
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
    max_events: flags.MaxEvents = None,
    every: flags.Every = "1",
    out: flags.Out = None,
    force: flags.Force = False,
    as_json: flags.Json = False,
) -> None:
    """Run a model as agents, on the exact engine and as equations, and compare the three."""
    chosen = flags.chosen_model(model, preset, parameters, initial, size, until)
    _check_folder(out, force)
    comparison = broodcast.compare(
        chosen,
        agent_replicates=flags.whole("--agent-replicates", agent_replicates),
        sizes=flags.size_list(sizes),
        every=flags.number("--every", every),
        **_run_options(replicates, seed, workers, max_events),
    )
    _deliver(comparison, out, force, as_json)


@app.command()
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
    _check_folder(out, force)
    analysis = broodcast.analyse(
        chosen,
        vary=flags.ranges(vary, "LOW:HIGH"),
        seed=flags.whole("--seed", seed, least=0),
        progress=True,
    )
    _deliver(analysis, out, force, as_json)


@app.command()
def verify(
    model: flags.AnyModel = None,
    parameters: flags.Set = None,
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
    _check_folder(out, force)
    ledger = broodcast.verify(
        chosen,
        seed=flags.whole("--seed", seed, least=0),
        workers=flags.whole("--workers", workers),
        progress=True,
    )
    _deliver(ledger, out, force, as_json)
    raise typer.Exit(int(not ledger.passed))


@app.command()
def risk(
    model: flags.ModelName,
    preset: flags.Preset = None,
    parameters: flags.Set = None,
    initial: flags.Initial = None,
    size: flags.Size = None,
    until: flags.Until = None,
    of: flags.Of = None,
    below: flags.Below = "0",
    method: flags.Method = "auto",
    precision: flags.Precision = None,
    every: flags.Every = "1",
    engine: flags.Sampler = None,
    replicates: flags.Samples = None,
    seed: flags.Seed = None,
    workers: flags.Workers = None,
    max_events: flags.MaxEvents = None,
    out: flags.Out = None,
    force: flags.Force = False,
    as_json: flags.Json = False,
) -> None:
    """The chance that a population dies out, or falls to a level."""
    chosen = flags.chosen_model(model, preset, parameters, initial, size, until)
    _check_folder(out, force)
    found = broodcast.risk(
        chosen,
        of=of,
        below=flags.number("--below", below),
        method=method,
        precision=None if precision is None else flags.number("--precision", precision),
        every=flags.number("--every", every),
        engine=engine,
        **_run_options(replicates, seed, workers, max_events),
    )
    _deliver(found, out, force, as_json)


@app.command()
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
    replicates: flags.Samples = None,
    seed: flags.Seed = None,
    workers: flags.Workers = None,
    max_events: flags.MaxEvents = None,
    out: flags.Out = None,
    force: flags.Force = False,
    as_json: flags.Json = False,
) -> None:
    """Survival against starting size, and the smallest population that is safe."""
    chosen = flags.chosen_model(model, preset, parameters, initial, size, until)
    _check_folder(out, force)
    found = broodcast.allee(
        chosen,
        of=of,
        below=flags.number("--below", below),
        survival=flags.number("--survival", survival),
        engine=engine,
        **_run_options(replicates, seed, workers, max_events),
    )
    _deliver(found, out, force, as_json)


@app.command()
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
    replicates: flags.Samples = None,
    seed: flags.Seed = None,
    workers: flags.Workers = None,
    max_events: flags.MaxEvents = None,
    out: flags.Out = None,
    force: flags.Force = False,
    as_json: flags.Json = False,
) -> None:
    """The risk over one or two parameters, starts or the size."""
    chosen = flags.chosen_model(model, preset, parameters, initial, size, until)
    _check_folder(out, force)
    found = broodcast.sweep(
        chosen,
        of=of,
        below=flags.number("--below", below),
        vary=flags.ranges(vary, "LOW:HIGH:POINTS"),
        engine=engine,
        **_run_options(replicates, seed, workers, max_events),
    )
    _deliver(found, out, force, as_json)


def _run_options(
    replicates: str | None,
    seed: str | None,
    workers: str | None,
    max_events: str | None,
) -> dict[str, Any]:
    return {
        "replicates": flags.whole("--replicates", replicates),
        "seed": flags.whole("--seed", seed, least=0),
        "workers": flags.whole("--workers", workers),
        "max_events": flags.whole("--max-events", max_events),
        "progress": True,
    }


def _check_folder(out: str | None, force: bool) -> None:
    from broodcast.folders import check_destination

    if out is not None:
        check_destination(out, force)


def _deliver(result: "Result", out: str | None, force: bool, as_json: bool) -> None:
    """Print the findings even if they cannot be saved, and save them even if no one is reading."""
    from broodcast.display import print_blocks

    report: Path | None = None
    try:
        report = None if out is None else result.save(out, force=force).absolute()
    except BroodcastError:
        if not as_json:
            print_blocks(result._findings())
        raise
    if as_json:
        _print_json(result.to_dict() | ({"report": str(report)} if report else {}))
    else:
        print_blocks(result._findings())
        if report:
            print(f"\nThe report is {report}")


def _print_json(record: dict[str, Any]) -> None:
    print(json.dumps(record, allow_nan=False))
