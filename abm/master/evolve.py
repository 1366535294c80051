"""Carry the probabilities of the states through time.

While the rates are constant this is uniformisation, which adds only positive terms and so keeps the
digits of the smallest. While they change it is a Runge-Kutta method with a relative tolerance.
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
_OVERHEAD, _CHANGING = 6_000, 30


@dataclass(frozen=True)
class Stretch:
    start: float
    end: float
    constant: bool


def stretches(chain: Chain) -> list[Stretch]:
    """They cover the run, and end at each pulse and at each jump in a rate."""
    time, until = chain.kinetics.time, chain.model.until
    bounds, pulses = bounds_over_time(forcings_of(chain.rates), time), dict(chain.calendar)
    found = []
    for start, end in timetable(chain.rates, time, until):
        limits = bounds(start, end)
        constant = limits[: len(limits) // 2] == limits[len(limits) // 2 :]
        cuts = [start, *(t for t in pulses if start < t < end), end]
        found += [Stretch(a, b, constant) for a, b in pairwise(cuts)]
    return found


def work(space: Space, plan: list[Stretch]) -> float:
    """In entries of a matrix, each of which takes about a nanosecond."""
    products = 0.0
    for stretch in plan:
        fastest = max(space.rates(t).sum(axis=0).max() for t in (stretch.start, stretch.end))
        expected = fastest * (stretch.end - stretch.start)
        products += expected + _reach(expected) if stretch.constant else _CHANGING * (expected + 9)
    return products * (space.effects.nnz / 2 + space.length + _OVERHEAD)


def evolve(space: Space, plan: list[Stretch], times: Floats, floor: float) -> tuple[Floats, Floats]:
    """The chance of having fallen by each time, and the last probabilities of states and sinks.

    Where rates change, probabilities below `floor` have no right digits.
    """
    now, curve = np.eye(1, space.length)[0], np.zeros(len(times))
    matrices = [space.pulse(number) for number in range(len(space.chain.pulses))]
    waiting = space.chain.calendar[::-1]
    for stretch in [*plan, None]:
        middle = math.inf if stretch is None else (stretch.start + stretch.end) / 2
        while waiting and waiting[-1][0] <= middle:
            time, number = waiting.pop()
            now = matrices[number] @ now
            curve[times >= time] = now[space.fallen]
        if stretch is not None:
            inside = (times > stretch.start) & (times < stretch.end)
            if stretch.constant:
                now, curve[inside] = _uniformised(space, stretch, now, times[inside])
            else:
                now, curve[inside] = _integrated(space, stretch, now, times[inside], floor)
            curve[times >= stretch.end] = now[space.fallen]
    return curve.clip(0, 1), now


def _reach(mean: float) -> float:
    """How far a Poisson count can stray from its mean, by Bernstein's inequality."""
    return _LOG_TAIL / 3 + math.sqrt(_LOG_TAIL**2 / 9 + 2 * mean * _LOG_TAIL)


def _weights(mean: float) -> tuple[slice, Floats]:
    first, last = max(0, int(mean - _reach(mean))), int(mean + _reach(mean))
    numbers = np.arange(first, last)
    weights = np.exp(xlogy(numbers, mean) - mean - gammaln(numbers + 1))
    return slice(first, last), weights / weights.sum()


def _uniformised(
    space: Space, stretch: Stretch, now: Floats, times: Floats
) -> tuple[Floats, Floats]:
    generator = space.generator((stretch.start + stretch.end) / 2)
    pace = float(-generator.diagonal().min()) or 1.0
    step = sparse.csr_array(generator / pace + sparse.eye_array(space.length))
    window, weights = _weights(pace * (stretch.end - stretch.start))
    fallen, end = np.empty(window.stop), np.zeros(space.length)
    for number in range(window.stop):
        fallen[number] = now[space.fallen]
        if number >= window.start:
            end += weights[number - window.start] * now
        now = np.asarray(step @ now)
    along = (_weights(pace * (time - stretch.start)) for time in times)
    return end, np.array([fallen[part] @ shares for part, shares in along])


def _integrated(
    space: Space, stretch: Stretch, now: Floats, times: Floats, floor: float
) -> tuple[Floats, Floats]:
    def velocity(elapsed: float, chances: Floats) -> Floats:
        rates = space.rates(min(stretch.start + elapsed, stretch.end))
        return np.asarray(space.effects @ (rates * chances[: space.fallen]).ravel())

    length, curve = stretch.end - stretch.start, list[float]()
    solver = DOP853(velocity, 0, now, length, rtol=1e-9, atol=floor, first_step=1e-6 * length)
    while solver.status == "running":
        if solver.step():  # A message, which only a failure has.
            raise Unsuitable(
                f"its rates change too sharply near t = {stretch.start + solver.t:.6g}"
            )
        if len(passed := times[len(curve) :][times[len(curve) :] - stretch.start <= solver.t]):
            path = solver.dense_output()
            curve += [path(time - stretch.start)[space.fallen] for time in passed]
    return np.maximum(solver.y, 0), np.array(curve)
