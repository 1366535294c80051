"""The functions under `fit` and `run --observe`."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import replace

from abm.streams import choose_seed
from broodcast.commands.fit.reading import read_counts
from broodcast.commands.fit.result import Fit
from broodcast.output.progress import showing_progress
from broodcast.sheets import Reading, Source
from experiments.execution.workers import choose_workers
from experiments.fitting.inference import infer, require_equations
from lifecycles.errors import BroodcastError, located
from lifecycles.format.typed_numbers import read_number
from lifecycles.loading import ModelLike, as_model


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
        with located("`first`"):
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
