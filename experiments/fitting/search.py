"""Find the best fit by multi-start least squares, from a Sobol pattern of starting values."""

from dataclasses import dataclass

import numpy as np
from scipy.optimize import least_squares
from scipy.stats import qmc

from experiments.execution.progress import Progress
from experiments.fitting.problem import Function, Problem, slopes
from lifecycles.arrays import Floats

# The spreads of the places that are looked at. The widest is a factor of about 30.
_SPREADS = (0.4, 1.2, 3.5)
# How many are looked at for each spread, and how many of them are descended from.
_LOOKS, _DESCENTS = {True: 128, False: 8}, {True: 4, False: 1}
_MOST_STEPS = 60
# Two optima are one if they are this near in each coordinate.
_SAME = 1e-2


@dataclass(frozen=True)
class Optimum:
    place: Floats
    # The sum of the squared residuals.
    cost: float
    settled: bool


def descend(
    residuals: Function, start: Floats, lower: Floats, upper: Floats, tolerance: float = 1e-9
) -> Optimum:
    """To the nearest least sum of squares. The cost is infinite if the start is invalid."""
    start = np.clip(start, lower + 1e-9 * (upper - lower), upper - 1e-9 * (upper - lower))
    first = residuals(start[np.newaxis])[0]
    if not np.isfinite(cost := float(first @ first)):
        return Optimum(start, np.inf, False)
    if not len(start):
        return Optimum(start, cost, True)
    # SciPy's first step is as long as the start is far from 0, so it is put at a distance of 0.3.
    origin = start - 0.3 / np.sqrt(len(start))

    def errors(moved: Floats) -> Floats:
        return np.asarray(residuals(origin + moved[np.newaxis])[0])

    def jacobian(moved: Floats) -> Floats:
        return slopes(residuals, origin + moved)

    found = least_squares(
        errors,
        start - origin,
        jacobian,
        bounds=(lower - origin, upper - origin),
        ftol=tolerance,
        max_nfev=_MOST_STEPS * len(start),
    )
    return Optimum(origin + found.x, 2 * float(found.cost), found.status > 0)


def optima(problem: Problem, residuals: Function, progress: Progress) -> list[Optimum]:
    """The best comes first. The starts are a fixed pattern, so no seed is needed."""
    lower, upper, quick = problem.unknowns.lower, problem.unknowns.upper, problem.paths.quick
    pattern = 2 * qmc.Sobol(len(lower), scramble=False).random(_LOOKS[quick]) - 1

    def tamed(places: Floats) -> Floats:
        return problem.tamed_errors(problem.predicted(places, thorough=False))

    starts = [np.zeros(len(lower))]
    for spread in _SPREADS:
        low, high = np.maximum(lower, -spread), np.minimum(upper, spread)
        places = (low + high + 0.98 * pattern * (high - low)) / 2
        starts += list(places[np.argsort((tamed(places) ** 2).sum(axis=1))[: _DESCENTS[quick]]])
    rough: list[Optimum] = []
    for start in starts:
        progress("descending from each start", len(rough), len(starts))
        rough.append(descend(tamed, start, lower, upper, 1e-4))
    places = np.array([optimum.place for optimum in _distinct(rough)][: 1 + _DESCENTS[quick]])
    return _distinct([descend(residuals, place, lower, upper) for place in places])


def _distinct(found: list[Optimum]) -> list[Optimum]:
    kept: list[Optimum] = []
    for optimum in sorted(found, key=lambda optimum: optimum.cost):
        if all(np.abs(optimum.place - other.place).max() > _SAME for other in kept):
            kept.append(optimum)
    return kept
