"""Solve a model's mean-field equations, stopping at every discontinuity."""

import math
import warnings
from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np
from scipy.integrate import LSODA

from lifecycles.errors import BroodcastError
from lifecycles.faults import check_constants, moment
from lifecycles.kinetics import Kinetics
from lifecycles.model import Model
from odes.field import Field, Regime, Vector
from odes.regimes import Watch
from odes.timetable import RESOLUTION, timetable

_RELATIVE = 1e-10
# The absolute tolerance starts at this share of an individual, or of the size if that is less.
# It follows a falling stage down, since a deep trough sets the time of the recovery.
_ABSOLUTE, _FINEST, _FOLLOW = 1e-11, 1e-100, 1e8
_UNBOUNDED = 1e100
_STEPS_BETWEEN_CHECKS, _MOST_STEPS, _MOST_IDLE_RESTARTS = 5_000, 5_000_000, 1_000


@dataclass(frozen=True)
class Solution:
    """In individuals. `counts` is by output time and stage, and is NaN beyond a runaway."""

    counts: Vector
    # The events that one stochastic replicate would have had, by each of the solver's steps.
    step_times: Vector
    step_events: Vector
    peak: Vector
    # Where and when the solver gave up on a population that grows without bound.
    runaway: str | None


def solve(model: Model, start: Sequence[float], times: Vector) -> Solution:
    kinetics = Kinetics(model)
    check_constants(kinetics, start)
    path = _Path(Field(kinetics), start, times)
    runaway = None
    try:
        with warnings.catch_warnings(), np.errstate(all="ignore"):
            warnings.filterwarnings("ignore", "lsoda")  # Its failures are handled here.
            for begin, end in timetable(path.field.terms, kinetics.time, model.until):
                path.cross(begin, end)
        path.record(math.inf, lambda _: path.state)
    except _Runaway:
        runaway = path.where()
    steps = np.array(path.steps)
    return Solution(path.counts, steps[:, 0], steps[:, 1], path.peak, runaway)


class _Runaway(Exception):
    pass


class _Path:
    """The solution so far. Its state is the counts, and last the number of events."""

    def __init__(self, field: Field, start: Sequence[float], times: Vector) -> None:
        self.field, self._model = field, field.kinetics.model
        self._times = times
        self.time, self.state = 0.0, np.array([*start, 0.0])
        self.counts, self._recorded = np.full((len(times), len(start)), np.nan), 0
        self.steps, self.peak = [(0.0, 0.0)], np.array(start, float)
        self._regime: Regime | None = None
        self._loose = np.append(np.full(len(start), _ABSOLUTE * min(1, self._model.size)), 1e-3)
        self._tolerance = self._loose.copy()
        self._large_start = 1e3 * max(*start, self._model.size)
        self._resolution = RESOLUTION * self._model.until

    def where(self) -> str:
        return moment(self._model, self.time, self.state[:-1].tolist())

    def record(self, until: float, path: Callable[[float], Vector]) -> None:
        while self._recorded < len(self._times) and self._times[self._recorded] <= until:
            self.counts[self._recorded] = np.maximum(path(self._times[self._recorded])[:-1], 0)
            self._recorded += 1

    def cross(self, begin: float, end: float) -> None:
        self.record(begin, lambda _: self.state)
        self.time, idle, stalled_at = begin, 0, -math.inf
        while end - self.time > self._resolution / 2:
            before = self.time
            if not self._run(end):
                if self.state[:-1].max() > self._large_start and self._growing():
                    raise _Runaway
                if self.time <= stalled_at * 1.001:
                    self._give_up()
                # A kink can defeat a tolerance that has followed a stage far down.
                stalled_at, self._tolerance = self.time, self._loose.copy()
            idle = idle + 1 if self.time - before < 1e-9 * self._model.until else 0
            if idle > _MOST_IDLE_RESTARTS + self.field.stages or len(self.steps) > _MOST_STEPS:
                self._give_up()

    def _growing(self) -> bool:
        return bool(self.state[:-1].max() >= self.peak.max())

    def _give_up(self) -> None:
        raise BroodcastError(
            f"the equations cannot be solved past {self.where()}. A rate may be infinite there, "
            "or jump back and forth without end."
        )

    def _run(self, end: float) -> bool:
        """Integrate until `end` or a change of regime or tolerance. False if the solver stalls."""
        field, origin = self.field, self.time
        watch = Watch(field, origin, self.state[:-1], self._regime)
        self._regime = regime = watch.regime
        empty = list(regime.empty)
        field.check_signs(origin, self.state[:-1])

        def velocity(elapsed: float, state: Vector) -> Vector:
            if not np.abs(state).max() < 1e50 * _UNBOUNDED:
                raise _Runaway
            result = field.motion(min(origin + float(elapsed), end), state[:-1], regime).velocity
            result[empty] = 0
            return result

        def ended(time: float, state: Vector) -> bool:
            return bool((state < -self._tolerance).any()) or watch.ended(time, state[:-1])

        # Time is counted from the origin, so that the first steps can be as small as they need.
        solver = LSODA(velocity, 0, self.state, end - origin, rtol=_RELATIVE, atol=self._tolerance)
        resolved, checked_at = np.zeros(len(self.state), bool), origin
        for step in range(1, _MOST_STEPS):
            resolved |= self.state > _FOLLOW * self._tolerance
            solver.step()
            if solver.status == "failed":
                return False
            reached = end if solver.status == "finished" else origin + solver.t
            dense = solver.dense_output()

            def path(time: float, dense: Callable[[float], Vector] = dense) -> Vector:
                return dense(time - origin)

            stop = reached if ended(reached, solver.y) else None
            stop = watch.hidden_end(self.time, reached, lambda time: path(time)[:-1]) or stop
            if stop is not None:
                stop = self._first(stop, lambda time: ended(time, path(time)))
                self._accept(stop, path(stop), path)
                return True
            self._accept(reached, solver.y, path)
            fallen = (
                resolved & (self.state < _FOLLOW * self._tolerance) & (self._tolerance > _FINEST)
            )
            if fallen.any():
                self._tolerance = np.where(fallen, self._tolerance / _FOLLOW, self._tolerance)
            if fallen.any() or solver.status == "finished":
                return True
            if step % _STEPS_BETWEEN_CHECKS == 0:
                if self.time - checked_at <= 1e-5 * self.time:
                    return False
                checked_at = self.time
        return True

    def _first(self, late: float, ended: Callable[[float], bool]) -> float:
        early = self.time
        while late - early > self._resolution:
            middle = (early + late) / 2
            early, late = (early, middle) if ended(middle) else (middle, late)
        return late

    def _accept(self, time: float, state: Vector, path: Callable[[float], Vector]) -> None:
        self.record(time, path)
        self.time, self.state = float(time), np.maximum(state, 0)
        self.field.check_signs(self.time, self.state[:-1])
        self.steps.append((self.time, self.state[-1]))
        self.peak = np.maximum(self.peak, self.state[:-1])
        if self.peak.max() > _UNBOUNDED:
            raise _Runaway
