"""`run --observe`: write noisy counts of a path, as a table that `fit` reads."""

from __future__ import annotations

from collections.abc import Sequence
from pathlib import Path
from typing import TYPE_CHECKING

import pandas as pd

from abm.streams import choose_seed
from broodcast.cli.invocation import Invocation
from broodcast.commands.run.api import run
from broodcast.output.csv_files import write_csv
from broodcast.output.single_files import draft_of, require_free
from experiments.ensemble import engine_of
from experiments.execution.engines import ODE
from experiments.fitting.counts import countable
from experiments.fitting.noise import Noise, read_noise
from experiments.fitting.simulated import simulated_counts
from lifecycles.errors import BroodcastError, quoted, unknown
from lifecycles.inputs import resolved
from lifecycles.model import Model
from odes.counterpart import has_equations

if TYPE_CHECKING:
    from broodcast.commands.run.result import Runs


def check_file(file: str, given: Invocation) -> Path:
    """The path to write the counts to. Someone's real counts may be there already."""
    path = resolved(file)
    if path.suffix.lower() != ".csv":
        raise BroodcastError(
            f"--observe takes the name of a .csv file to write, not {quoted(file)}. Choose what is "
            "counted with --stages."
        )
    if given.out is not None and resolved(given.out) in path.parents:
        raise BroodcastError("the file of --observe must be outside the folder of --out")
    require_free(path, given.force, given.inputs)
    return path


def write_counts(path: Path, table: pd.DataFrame) -> None:
    with draft_of(path) as draft:
        write_csv(draft, [table])


def observe(
    runs: Runs,
    *,
    stages: Sequence[str] | None = None,
    noise: str = "poisson",
    seed: int | None = None,
) -> pd.DataFrame:
    """Noisy counts of a run's first path, at its output times, as a table that `fit` reads.

    `noise` is "poisson", "normal:SD" or "binomial:P".

        observe(run("foulbrood", engine="ode", every=7))  # what fit supposes: error in counting
        observe(run("foulbrood", every=7))                # a colony's luck too: fit is too sure
    """
    if (paths := getattr(runs, "paths", None)) is None:
        raise BroodcastError("observe takes the result of run, with its paths kept")
    names, counting = what_to_count(runs.model, stages, noise)
    weights = countable(runs.model)
    there = {name: paths[0] @ weights[name] for name in names}
    values = simulated_counts(runs.time, there, counting, choose_seed(seed)).value
    table = pd.DataFrame(values.reshape(len(names), -1).T, columns=names)
    table = table if counting.kind == "normal" else table.astype("int64")
    table.insert(0, "time", runs.time)
    return table


def what_to_count(
    model: Model, stages: Sequence[str] | None, noise: str
) -> tuple[list[str], Noise]:
    known = [name for name in countable(model) if name != "time"]
    names = [stages] if isinstance(stages, str) else list(dict.fromkeys(stages or model.stages))
    for name in names:
        if name not in known:
            raise BroodcastError(f"--stages: {unknown('stage', name, known)}")
    return names, read_noise(str(noise), names, known)


def run_and_observe(given: Invocation) -> None:
    """The command `run --observe`. With no engine named, the equations are observed."""
    if given.resume:
        raise BroodcastError("a run with --observe keeps no work, so it cannot take --resume")
    model, options, file = given.model(), given.options, given.take_output("observe")
    given.check_folder(run, model)
    names, noise = what_to_count(model, given.take("stages"), given.take("noise") or "poisson")
    path = check_file(file, given)
    seed = options["seed"] = choose_seed(options.get("seed"))
    options.setdefault("replicates", 1)
    if has_equations(model) and "histories" not in options:
        options.setdefault("engine", ODE.name)
    runs = given.call(run, model)
    write_counts(path, observe(runs, stages=names, noise=noise.text, seed=seed))
    stochastic = engine_of(runs).stochastic
    said = [
        f"Wrote {len(runs.time):,} rows of {', '.join(names)} to {path}: "
        f"{'the first replicate' if stochastic else 'the equations'}, counted with {noise.text} "
        f"noise and seed {seed}."
    ]
    if stochastic:
        said.append(
            "A replicate strays from the equations by its own luck. fit allows only for error in "
            "counting, so its intervals for this file will be too narrow."
        )
    record = {"file": str(path), "stages": names, "noise": noise.text, "seed": seed}
    given.deliver(runs, said, {"observed": record})
