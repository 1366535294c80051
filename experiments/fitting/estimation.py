"""The best values and their intervals, by each of the three methods."""

import math
from dataclasses import dataclass, replace

import numpy as np

from experiments.execution.progress import Progress, silent
from experiments.fitting import chains
from experiments.fitting.curvature import Curvature, curvature
from experiments.fitting.problem import Function, Problem
from experiments.fitting.profiles import Better, Profiles, allowed_rise
from experiments.fitting.search import Optimum, descend, optima
from lifecycles.arrays import Floats
from lifecycles.errors import BroodcastError

METHODS = ("likelihood", "least-squares", "mcmc")
_MOST_RESTARTS = 8


@dataclass(frozen=True)
class Estimation:
    """In places. An end of an interval is infinite if the counts set none."""

    place: Floats
    low: Floats
    high: Floats
    # The best fit to the counts alone, and the slopes there.
    optimum: Optimum
    shape: Curvature
    # Other optima that fit about as well.
    rivals: tuple[Floats, ...] = ()
    # From the profiles: the furthest places each way that still fit.
    outermost: tuple[Floats, ...] = ()
    # By step and walker.
    chain: Floats | None = None
    mixing: chains.Mixing | None = None


def estimate(
    problem: Problem,
    method: str,
    seed: int = 0,
    steps: int = chains.STEPS,
    progress: Progress = silent,
) -> Estimation:
    weighted, unknowns = method != "least-squares", problem.unknowns
    # Far from the best fit, a path may overflow or be undefined. It is then passed over.
    with np.errstate(all="ignore"):
        residuals = _criterion(problem, weighted)
        best, *others = optima(problem, residuals, progress)
        if problem.paths.quick and not problem.paths.confirm(unknowns.values(best.place)):
            best, *others = optima(problem, residuals, progress)
        if best.cost == np.inf:
            raise BroodcastError("the equations could not be solved at any values that were tried")
        if method == "likelihood":
            return _by_profiles(problem, residuals, [best, *others], progress)
        shape = curvature(problem, best.place, weighted=weighted)
        low, high = (best.place + sign * shape.multiple * shape.sd for sign in (-1, 1))
        low[low < unknowns.lower], high[high > unknowns.upper] = -np.inf, np.inf
        found = Estimation(best.place, low, high, best, shape)
        if method == "mcmc":
            problem.paths.most_steps = math.inf  # To pass values over would trim the posterior.
            chain, mixing = chains.sample(problem, best.place, steps, seed, progress)
            low, middle, high = np.quantile(chain, [0.025, 0.5, 0.975], axis=(0, 1))
            found = replace(found, place=middle, low=low, high=high, chain=chain, mixing=mixing)
        return replace(found, rivals=_rivals(problem, found, [best, *others]))


def _criterion(problem: Problem, weighted: bool) -> Function:
    # SciPy's test of the gradient is absolute, so an unknown scale is put near that of the noise.
    near = float(problem.deviance(0.9 * problem.counts.value + 1))
    if weighted:
        return lambda places: problem.residuals(problem.predicted(places), near)
    return lambda places: problem.errors(problem.predicted(places))


def _by_profiles(
    problem: Problem, residuals: Function, found: list[Optimum], progress: Progress
) -> Estimation:
    """The intervals are widened to hold any rival."""
    unknowns, best = problem.unknowns, found[0]
    for _ in range(_MOST_RESTARTS):
        shape = curvature(problem, best.place, weighted=True)
        profiles = Profiles(problem, best.place, shape)
        try:
            low, high = profiles.ends(progress)
            rivals = _rivals(problem, Estimation(best.place, low, high, best, shape), found)
            for rival in rivals:
                profiles.consider(rival)
            low, high = profiles.ends(progress)
        except Better as better:
            best = descend(residuals, better.place, unknowns.lower, unknowns.upper)
        else:
            return Estimation(best.place, low, high, best, shape, rivals, profiles.outermost)
    nowhere, shape = np.full(len(best.place), np.inf), curvature(problem, best.place, weighted=True)
    return Estimation(best.place, -nowhere, nowhere, replace(best, settled=False), shape)


def _rivals(problem: Problem, found: Estimation, others: list[Optimum]) -> tuple[Floats, ...]:
    places = np.array([found.optimum.place, *(other.place for other in others)])
    deviances = problem.deviance(problem.predicted(places))
    close = deviances < deviances[0] + allowed_rise(problem, found.shape)
    outside = ((places < found.low) | (places > found.high)).any(axis=1)
    apart = np.abs(places - places[0]).max(axis=1) > 0.01
    return tuple(places[close & outside & apart])
