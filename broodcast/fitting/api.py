"""The functions under `fit` and `run --observe`."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import TYPE_CHECKING

from abm.streams import choose_seed
from broodcast.fitting.reading import read_counts
from broodcast.fitting.result import Fit
from broodcast.progress import showing_progress
from broodcast.sheets import Reading, Source
from experiments.fitting.counts import countable
from experiments.fitting.inference import infer, require_equations
from experiments.fitting.noise import Noise, read_noise
from experiments.fitting.simulated import simulated_counts
from experiments.workers import choose_workers
from lifecycles.errors import BroodcastError, located, unknown
from lifecycles.loading import ModelLike, as_model
from lifecycles.model import Model
from lifecycles.typed_numbers import read_number

if TYPE_CHECKING:
    import pandas as pd

    from broodcast.results import Runs


def fit(
    model: ModelLike,
    counts: Source,
    *,
    free: Sequence[str] | None = None,
    noise: str = "poisson",
    method: str = "likelihood",
    priors: Mapping[str, str] | None = None,
    steps: int | None = None,
    first: float | None = None,
    seed: int | None = None,
    workers: int | None = None,
    sheet: str | int | None = None,
    dates: str | None = None,
    decimal: str | None = None,
    columns: Mapping[str, str | Sequence[str]] | None = None,
    words: Mapping[str, float | str | None] | None = None,
    progress: bool = False,
) -> Fit:
    """Fit a model's equations to a file or DataFrame with a time column and columns of stages.

    `free` names parameters, or stages whose starts are unknown. `noise` is "poisson", "normal" or
    "binomial:P", and `method` is "likelihood", "least-squares" or "mcmc". `priors` are as in
    `{"mu": "uniform(0.02, 0.07)"}`, and `steps` is the most that mcmc may take. `first` is the
    model's time at the earliest row. The rest of the keywords say how to read the table.

        fit("foulbrood", counts, free=["tau"], noise="binomial:0.8")   # a fifth were missed
        fit("foulbrood", counts, free=["tau"])        # not wider: as sure, and in the wrong place
    """
    chosen, noise = as_model(model), str(noise)
    require_equations(chosen)
    if first is not None:
        with located("--first"):
            if (first := read_number(first)) < 0:
                raise BroodcastError("the model starts at time 0, so nothing can be earlier")
    reading = Reading(sheet=sheet, dates=dates, decimal=decimal, columns=columns, words=words)
    whole = noise.strip().lower().startswith(("poisson", "binomial"))
    found, notes = read_counts(chosen, counts, reading, first, whole)
    with showing_progress(progress) as report:
        inference = infer(
            chosen,
            found,
            free=free,
            noise=noise,
            method=method,
            priors=priors or {},
            steps=steps,
            seed=choose_seed(seed),
            workers=choose_workers(workers),
            progress=report,
        )
    return Fit(**vars(replace(inference, notes=(*notes, *inference.notes))))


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
    import pandas as pd

    if (paths := getattr(runs, "paths", None)) is None:
        raise BroodcastError("observe takes the result of run, with its paths kept")
    names, law = what_to_count(runs.model, stages, noise)
    weights = countable(runs.model)
    there = {name: paths[0] @ weights[name] for name in names}
    values = simulated_counts(runs.time, there, law, choose_seed(seed)).value
    table = pd.DataFrame(values.reshape(len(names), -1).T, columns=names)
    table = table if law.kind == "normal" else table.astype("int64")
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
