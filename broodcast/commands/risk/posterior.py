"""A risk that allows for what a fit leaves unknown: it is found again for each of many draws."""

import os
from collections.abc import Iterator
from dataclasses import replace

import numpy as np
from scipy import stats

from broodcast.commands import reopening
from broodcast.commands.fit.result import Fit
from broodcast.commands.risk.assessment import assess
from broodcast.commands.risk.result import Posterior, Risk
from experiments.execution.options import Options
from experiments.extinction.posterior import (
    DRAWS,
    curves_by_ensembles,
    curves_by_master,
    replicates_for_each,
    spread,
    valid_draws,
)
from experiments.extinction.question import ask, median_time
from experiments.summary import Z_95
from lifecycles.arrays import Floats, read_only
from lifecycles.errors import BroodcastError, quoted
from lifecycles.model import Model
from lifecycles.passage import Passage
from odes.batch.compiled import with_values

# For each draw: the work of the master equation under auto, and when it is named.
_QUICK_WORK, _MOST_WORK = 5e7, 5e9
_FEW = 50


def as_fit(given: Fit | str | os.PathLike[str]) -> Fit:
    found = reopening.open(given) if isinstance(given, str | os.PathLike) else given
    if not isinstance(found, Fit):
        kind = getattr(found, "_command", type(found).__name__)
        raise BroodcastError(f"`posterior` takes the results of fit, not those of {kind}")
    return found


def assess_over(
    fit: Fit, model: Model, passage: Passage, method: str, every: float, options: Options
) -> Risk:
    """The curve is the mean over the draws, and its interval holds 95% of their risks."""
    if method == "splitting" or options.precision:
        raise BroodcastError("`posterior` goes with neither `method='splitting'` nor `precision`")
    _require_the_same(model, fit)
    names = tuple(fit.parameters)
    centre = with_values(model, {name: p.estimate for name, p in fit.parameters.items()})
    drawn = list(valid_draws(centre, names, plausible(fit, DRAWS, options.seed)))
    options, question = options.for_sampling(model), ask(centre, passage, every, options.progress)
    curves = None
    if method == "master" or (method == "auto" and not options.asks_for_sampling):
        work = _MOST_WORK if method == "master" else _QUICK_WORK
        curves = curves_by_master(question, drawn, work, options)
        if curves is None and method == "master":
            raise BroodcastError(
                f"the master equation cannot be solved {len(drawn)} times for this model. Use "
                "`method='ensemble'`."
            )
    settled = method if method != "auto" else "ensemble" if curves is None else "master"
    # Whoever asks for few replicates gets no more than their sum at the estimates.
    few = options.replicates and not options.engine.has_individuals and options.replicates <= _FEW
    once = replace(options, replicates=len(drawn) * (options.replicates or 0) if few else None)
    alone = assess(centre, passage, settled, every, once)
    shown, replicates = np.isin(question.times, alone.time), None
    if curves is None:
        replicates = options.replicates or replicates_for_each(question, options)
        curves = curves_by_ensembles(
            question, passage, drawn, replace(options, replicates=replicates)
        )
    mean = curves.mean(axis=0)
    low, high = spread(curves[:, shown], replicates)
    error = float(curves[:, -1].std(ddof=1)) / len(drawn) ** 0.5
    return replace(
        alone,
        model=centre,
        method=settled,
        reason="",
        engine=options.engine.name if replicates else None,
        tolerance=options.tolerance if replicates else None,
        seed=options.seed,
        replicates=replicates,
        curve=read_only(mean[shown]),
        curve_low=read_only(np.minimum(low, mean[shown])),
        curve_high=read_only(np.maximum(high, mean[shown])),
        mean_time=None,
        median_time=median_time(question.times, mean),
        times=None,
        states=None,
        truncation_error=None,
        quasi_stationary=None,
        notes=(
            *_notes_on_changes(model, fit),
            *(f"Warning from the fit: {warning}" for warning in fit.warnings),
        ),
        posterior=Posterior(names, fit.method, len(drawn), error, alone.probability),
    )


def plausible(fit: Fit, count: int, seed: int) -> Floats:
    """Values that the fit finds plausible, by draw and name.

    Without mcmc, they are from a normal distribution, stretched to each side of each interval.
    """
    random = np.random.default_rng(np.random.SeedSequence(seed, spawn_key=(7,)))
    if fit.draws is not None:
        drawn = np.transpose(list(fit.draws.values()))
        return np.asarray(drawn[random.permutation(len(drawn))[:count]])
    estimate, low, high = np.transpose([list(vars(p).values()) for p in fit.parameters.values()])
    doubtful = fit.unidentified or fit.bounded or fit.rivals
    if doubtful or not (np.isfinite(low).all() and np.isfinite(high).all() and low.all()):
        raise BroodcastError(
            "`posterior`: this fit has values that the data do not fix, or whose intervals end at "
            "a bound, so no normal distribution can stand for it. Fit again with "
            "`method='mcmc'`."
        )
    correlation = [list(row.values()) for row in fit.correlation.values()]
    scores = stats.multivariate_normal(cov=correlation, allow_singular=True).rvs(count, random)
    scores = np.reshape(scores, (count, -1)) / Z_95
    end = np.where(scores < 0, low, high)
    ratio = np.where(low > 0, end / np.where(low > 0, estimate, 1), 1)
    moved = estimate + (end - estimate) * np.abs(scores)
    return np.asarray(np.where(low > 0, estimate * ratio ** np.abs(scores), moved))


def _require_the_same(model: Model, fit: Fit) -> None:
    known = {*model.parameters, *model.stages}
    if model.name != fit.model.name or not known >= set(fit.parameters):
        raise BroodcastError(
            f"`posterior` is a fit of {', '.join(fit.parameters)} in {quoted(fit.model.name)}, "
            f"which does not go with this model, {quoted(model.name)}"
        )


def _notes_on_changes(model: Model, fit: Fit) -> Iterator[str]:
    now, then = ({"size": m.size, **m.parameters, **m.initial} for m in (model, fit.model))
    changed = [n for n in now if n in then and now[n] != then[n] and n not in fit.parameters]
    if changed:
        values = ", ".join(f"{name} = {now[name]:g}, not {then[name]:g}" for name in changed[:8])
        yield f"This is not the population that was fitted. It has {values}."
