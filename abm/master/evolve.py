"""The distribution of a finite state projection through time, by uniformization (Jensen 1953).

Munsky and Khammash (2006) take a matrix exponential. While the propensities are constant, it is
computed here as a Poisson mixture of the powers of a stochastic matrix. That adds only positive
terms, and so keeps the digits of the smallest probabilities. The Poisson weights are cut on both
sides, as by Fox and Glynn (1988), but at points that come from Bernstein's inequality.

While the propensities vary with time, the equation is integrated by the Runge-Kutta method DOP853
(Hairer, Norsett and Wanner 1993). A pulse is one product with its transition matrix.
"""

import math
from dataclasses import dataclass
from itertools import pairwise

import numpy as np
from scipy import sparse
from scipy.integrate import DOP853
from scipy.special import gammaln, xlogy

from abm.master.chain import Chain, Unsuitable
from abm.master.space import Space
from lifecycles.arrays import Floats
from lifecycles.expressions.graph import forcings_of
from lifecycles.timetable import bounds_over_time, timetable

# Poisson weights are cut where their tail is below exp(-700), about the smallest double.
_LOG_TAIL = 700
# A product with the matrix costs this many entries besides its own. A changing rate costs this
# many products for each that a constant one needs.
_OVERHEAD, _TIME_VARYING_COST = 6_000, 30


@dataclass(frozen=True)
class Stretch:
    """An interval of time with no pulse or jump inside. `constant` is about its propensities."""

    start: float
    end: float
    constant: bool


def stretches(chain: Chain) -> list[Stretch]:
    """The run, cut at each pulse and at each jump in a propensity."""
    time, until = chain.kinetics.time, chain.model.until
    bounds, pulses = bounds_over_time(forcings_of(chain.propensities), time), dict(chain.calendar)
    found = []
    for start, end in timetable(chain.propensities, time, until):
        limits = bounds(start, end)
        constant = limits[: len(limits) // 2] == limits[len(limits) // 2 :]
        cuts = [start, *(t for t in pulses if start < t < end), end]
        found += [Stretch(a, b, constant) for a, b in pairwise(cuts)]
    return found


def work(space: Space, plan: list[Stretch]) -> float:
    """The cost of `evolve`, in matrix entries, each of which takes about a nanosecond."""
    products = 0.0
    for stretch in plan:
        fastest = max(space.propensities(t).sum(axis=0).max() for t in (stretch.start, stretch.end))
        expected = fastest * (stretch.end - stretch.start)
        products += (
            expected + _poisson_radius(expected)
            if stretch.constant
            else _TIME_VARYING_COST * (expected + 9)
        )
    return products * (space.effects.nnz / 2 + space.length + _OVERHEAD)


def evolve(space: Space, plan: list[Stretch], times: Floats, floor: float) -> tuple[Floats, Floats]:
    """The probability of a first passage by each time, and the distribution at the end.

    Where propensities vary with time, probabilities below `floor` have no right digits.
    """
    distribution, cdf = np.eye(1, space.length)[0], np.zeros(len(times))
    matrices = [space.pulse(number) for number in range(len(space.chain.pulses))]
    pulses_to_come = space.chain.calendar[::-1]
    for stretch in [*plan, None]:
        middle = math.inf if stretch is None else (stretch.start + stretch.end) / 2
        while pulses_to_come and pulses_to_come[-1][0] <= middle:
            time, number = pulses_to_come.pop()
            distribution = matrices[number] @ distribution
            cdf[times >= time] = distribution[space.absorbing]
        if stretch is not None:
            inside = (times > stretch.start) & (times < stretch.end)
            if stretch.constant:
                distribution, cdf[inside] = _uniformization(
                    space, stretch, distribution, times[inside]
                )
            else:
                distribution, cdf[inside] = _runge_kutta(
                    space, stretch, distribution, times[inside], floor
                )
            cdf[times >= stretch.end] = distribution[space.absorbing]
    return cdf.clip(0, 1), distribution


def _poisson_radius(mean: float) -> float:
    """How far a Poisson count can stray from its mean, by Bernstein's inequality."""
    return _LOG_TAIL / 3 + math.sqrt(_LOG_TAIL**2 / 9 + 2 * mean * _LOG_TAIL)


def _poisson_weights(mean: float) -> tuple[slice, Floats]:
    """The counts between the left and right truncation points, and their probabilities."""
    first, last = max(0, int(mean - _poisson_radius(mean))), int(mean + _poisson_radius(mean))
    numbers = np.arange(first, last)
    weights = np.exp(xlogy(numbers, mean) - mean - gammaln(numbers + 1))
    return slice(first, last), weights / weights.sum()


def _uniformization(
    space: Space, stretch: Stretch, distribution: Floats, times: Floats
) -> tuple[Floats, Floats]:
    """The distribution at the stretch's end, and the absorbed probability at each time."""
    generator = space.generator((stretch.start + stretch.end) / 2)
    rate = float(-generator.diagonal().min()) or 1.0
    step = sparse.csr_array(generator / rate + sparse.eye_array(space.length))
    window, weights = _poisson_weights(rate * (stretch.end - stretch.start))
    absorbed, end = np.empty(window.stop), np.zeros(space.length)
    for number in range(window.stop):
        absorbed[number] = distribution[space.absorbing]
        if number >= window.start:
            end += weights[number - window.start] * distribution
        distribution = np.asarray(step @ distribution)
    along = (_poisson_weights(rate * (time - stretch.start)) for time in times)
    return end, np.array([absorbed[part] @ weights for part, weights in along])


def _runge_kutta(
    space: Space, stretch: Stretch, distribution: Floats, times: Floats, floor: float
) -> tuple[Floats, Floats]:
    def derivative(elapsed: float, probabilities: Floats) -> Floats:
        propensities = space.propensities(min(stretch.start + elapsed, stretch.end))
        return np.asarray(space.effects @ (propensities * probabilities[: space.absorbing]).ravel())

    length, cdf = stretch.end - stretch.start, list[float]()
    solver = DOP853(
        derivative, 0, distribution, length, rtol=1e-9, atol=floor, first_step=1e-6 * length
    )
    while solver.status == "running":
        if solver.step():  # A message, which only a failure has.
            raise Unsuitable(
                f"its rates change too sharply near t = {stretch.start + solver.t:.6g}"
            )
        remaining = times[len(cdf) :]
        if len(passed := remaining[remaining - stretch.start <= solver.t]):
            path = solver.dense_output()
            cdf += [path(time - stretch.start)[space.absorbing] for time in passed]
    return np.maximum(solver.y, 0), np.array(cdf)
