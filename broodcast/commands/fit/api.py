"""The function under `fit`."""

from __future__ import annotations

from collections.abc import Mapping, Sequence

from broodcast.commands.fit.gathering import gather
from broodcast.commands.fit.reading import read_counts
from broodcast.commands.fit.result import Fit
from broodcast.commands.work import working
from broodcast.output.spelling import as_flags
from broodcast.sheets import Reading, Source
from experiments.fitting.inference import fitted, require_equations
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
    with working(locals()) as options:
        chosen, noise, priors = as_model(model), str(noise), priors or {}
        require_equations(chosen)
        if first is not None:
            with located("`first`"):
                if (first := read_number(first)) < 0:
                    raise BroodcastError("the model starts at time 0, so nothing can be earlier")
        reading = Reading(sheet=sheet, dates=dates, decimal=decimal, columns=columns, words=words)
        whole = noise.strip().lower().startswith(("poisson", "binomial"))
        found, notes = read_counts(chosen, counts, reading, first, whole)
        with fitted(
            chosen,
            found,
            options,
            free=free,
            noise=noise,
            method=method,
            priors=priors,
            steps=steps,
        ) as fitting:
            return gather(fitting, method, options.seed, priors, [as_flags(n) for n in notes])
