"""Confidence bands for the fitted path and its equilibrium, from draws or the delta method."""

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np

from experiments.fitting.estimation import Estimation
from experiments.fitting.problem import Problem, slopes
from lifecycles.arrays import Floats
from lifecycles.errors import BroodcastError
from lifecycles.model import agents_only
from odes.batch.compiled import with_values
from odes.batch.family import Paths
from odes.steady.phases import timeline

# With the compiled solver and without: the draws in a band, and the multiples of the run that are
# solved to see a path settle.
_DRAWS, _HORIZONS = {True: 1_000, False: 120}, {True: (4, 16, 64), False: (4, 16)}
# A stage has settled if it is the same at these shares of the horizon, to this share or this many.
_LATE, _RELATIVE, _ABSOLUTE = np.array([0.53, 0.71, 1]), 1e-4, 1e-3


@dataclass(frozen=True)
class Interval:
    """An estimate, and its 95% interval."""

    estimate: float
    low: float
    high: float


def band(problem: Problem, found: Estimation, paths: Paths, weights: Floats) -> Floats:
    """The path at the estimate and the ends of its band, each by time and row of `weights`."""

    def follow(places: Floats) -> Floats:
        return np.asarray(paths(problem.unknowns.values(places)) @ weights.T)

    paths.confirm(problem.unknowns.values(found.place))
    [centre] = follow(found.place[np.newaxis])
    if found.chain is not None:
        drawn = follow(evenly(found.chain, _DRAWS[paths.quick]))
        # A path that has run away is above every other.
        ends = np.quantile(np.nan_to_num(drawn, nan=np.inf), [0.025, 0.975], 0, method="nearest")
        return np.array([centre, *ends])
    # The delta method, on a scale that is logarithmic for large numbers.
    gradient = slopes(lambda places: np.log1p(follow(places)), found.place)
    variance = np.einsum("tsi,ij,tsj->ts", gradient, found.shape.covariance, gradient)
    half = found.shape.multiple * np.sqrt(variance.clip(0))
    with np.errstate(over="ignore"):
        low, high = (centre + (1 + centre) * np.expm1(sign * half) for sign in (-1, 1))
    # Where the likelihood bends, paths that fit can lie outside that.
    for path in follow(np.array(found.outermost)) if found.outermost else ():
        low, high = np.fmin(low, path), np.fmax(high, path)
    return np.array([centre, low.clip(0), high])


def equilibrium(problem: Problem, found: Estimation, until: float) -> Mapping[str, Interval]:
    """For the stages that settle when the equations are run on."""
    paths, values = problem.paths, problem.unknowns.values(found.place)
    model = with_values(paths.model, dict(zip(paths.names, values.tolist(), strict=True)))
    settled, longer = np.zeros(len(model.stages), bool), paths
    try:
        horizons = [until * factor for factor in _HORIZONS[paths.quick]]
        if not agents_only(model) and timeline([model.replace(until=horizons[0])]).obstacle:
            return {}
        for horizon in horizons:
            [counts] = paths.at(horizon * _LATE)(values[np.newaxis])
            still = np.isclose(counts, counts[-1], _RELATIVE, _ABSOLUTE).all(axis=0)
            if still.sum() > settled.sum():
                # Twice as long, since other values may settle more slowly.
                settled, longer = still, paths.at(np.array([2 * horizon]))
            if still.all():
                break
    except BroodcastError:  # A delay or a period may go too often into so long a run.
        pass
    if not settled.any():
        return {}
    ends = band(problem, found, longer, np.eye(len(settled))[settled])[:, 0].T
    ends = np.where(ends < _ABSOLUTE, 0, ends)
    names = (stage for stage, still in zip(model.stages, settled, strict=True) if still)
    return {name: Interval(*row) for name, row in zip(names, ends.tolist(), strict=True)}


def evenly(chain: Floats, count: int) -> Floats:
    """Some of a chain's places, from all its steps and each walker in turn."""
    steps, walkers, _ = chain.shape
    count = min(count, steps * walkers)
    return np.asarray(chain[np.arange(count) * steps // count, np.arange(count) % walkers])
