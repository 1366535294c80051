"""The general solver of a model's mean-field equations.

It integrates with LSODA (Petzold 1983) from one discontinuity to the next. Delays are in
`method_of_steps`, state switches in `event_detection` and `filippov`, and pulses in
`discontinuities`.
"""

import math
import warnings
from collections.abc import Callable, Sequence
from contextlib import suppress

import numpy as np
from numpy.typing import NDArray
from scipy.integrate import LSODA

from lifecycles.errors import BroodcastError
from lifecycles.faults import check_constants, moment
from lifecycles.kinetics import Kinetics
from lifecycles.model import Model
from lifecycles.timetable import RESOLUTION, Stretch, timetable
from lifecycles.timing import last_moment
from odes.discontinuities import SLIVER, Discontinuities
from odes.event_detection import EventDetector
from odes.solution import UNBOUNDED, Solution, StepObserver, TerminalEvent
from odes.switches import SwitchLog
from odes.terms import Vector
from odes.vector_field import Mode, VectorField

_RELATIVE = 1e-10
# The absolute tolerance starts at this share of an individual, or of the size if that is less.
# It follows a falling stage down, since a deep trough sets the time of the recovery.
_ABSOLUTE, _FINEST, _FOLLOW = 1e-11, 1e-100, 1e8
_STEPS_BETWEEN_CHECKS, _MOST_STEPS, _MOST_IDLE_RESTARTS = 5_000, 5_000_000, 1_000


def solve(
    model: Model, start: Sequence[float], times: Vector, watch: StepObserver | None = None
) -> Solution:
    """The solution at `times`, from the counts `start`.

    `watch` is told the time and the counts after each step, and may raise `TerminalEvent`.
    """
    kinetics = Kinetics(model, typical=True)
    check_constants(kinetics, start)
    if not kinetics.countable:
        # SciPy's interpolation is slow to import.
        from odes.transport.refinement import solve_transport

        return solve_transport(kinetics, start, times, watch)
    path = _Path(VectorField(kinetics), start, times, watch)
    runaway = None
    try:
        path.follow(timetable(path.field.terms.flows, kinetics.time, model.until))
    except _Runaway:
        runaway = path.where()
    except TerminalEvent:
        pass
    steps = np.array(path.steps)
    return Solution(
        path.counts, steps[:, 0], steps[:, 1], path.peak, runaway, tuple(path.log.switches)
    )


def advancer(model: Model, since: float) -> Callable[[Vector], Vector]:
    """The flow map from the counts just after `since` to those at the end. It allows no delay."""
    kinetics, end = Kinetics(model), np.array([model.until])
    field = VectorField(kinetics)
    whole = timetable(field.terms.flows, kinetics.time, model.until)
    stretches = [(max(begin, since), stop) for begin, stop in whole if stop > since]

    def advance(counts: Vector) -> Vector:
        path = _Path(field, counts.tolist(), end, None, since)
        with suppress(_Runaway):
            path.follow(stretches)
        return np.asarray(path.counts[0])

    return advance


class _Runaway(Exception):
    """The population grows without bound."""


class _Path:
    """The solution so far. Its state is laid out as `Derivative.velocity` is."""

    def __init__(
        self,
        field: VectorField,
        start: Sequence[float],
        times: Vector,
        watch: StepObserver | None,
        since: float | None = None,
    ) -> None:
        self.field, self._model, self._observer = field, field.kinetics.model, watch
        self._times = np.append(times[:-1], last_moment(self._model.until))
        self._discontinuities, self.log = (
            Discontinuities(field.kinetics, start, since),
            SwitchLog(field.surfaces),
        )
        stages, delays = len(start), len(self._discontinuities.histories)
        self._held, self._exposures = slice(stages), slice(stages, stages + delays)
        self._entries = slice(stages + delays, -1)
        self.time, self.state = since or 0.0, np.append(start, np.zeros(2 * delays + 1))
        self.counts, self._recorded = np.full((len(times), stages), np.nan), 0
        self.steps, self.peak = [(0.0, 0.0)], np.array(start, float)
        self._mode: Mode | None = None
        self._loose = np.full(len(self.state), _ABSOLUTE * min(1, self._model.size))
        self._loose[self._exposures], self._loose[-1] = _RELATIVE, 1e-3
        self._tolerance = self._loose.copy()
        self._large_start = 1e3 * max(*start, self._model.size)
        self._resolution, self._sliver = (x * self._model.until for x in (RESOLUTION, SLIVER))

    def where(self) -> str:
        return moment(self._model, self.time, self.state.tolist())

    def follow(self, stretches: Sequence[Stretch]) -> None:
        with warnings.catch_warnings(), np.errstate(all="ignore"):
            warnings.filterwarnings("ignore", "lsoda")  # Its failures are handled here.
            for begin, end in stretches:
                self.cross(begin, end)
            self.arrive(last_moment(self._model.until))

    def arrive(self, time: float) -> None:
        """Move on to a time that is all but reached, through any jump that is due by then."""
        discontinuities, counts = self._discontinuities, self.state[self._held]
        discontinuities.restart(time, counts, self.state[self._exposures])
        self.state[self._exposures] = self.state[self._entries] = 0
        while discontinuities.due <= time:
            self._record(discontinuities.due, lambda _: self.state)
            self.state[-1] += discontinuities.fire(counts)
            discontinuities.restart(time, counts, self.state[self._exposures])
            self._note_progress()
        self.time = time
        self._record(math.nextafter(time, math.inf), lambda _: self.state)

    def cross(self, begin: float, end: float) -> None:
        self.arrive(begin)
        idle, stalled_at = 0, -math.inf
        while self.time < end:
            before = self.time
            if not self._integrate(end):
                if self.peak.max() <= self.state[self._held].max() > self._large_start:
                    raise _Runaway
                if self.time <= stalled_at * 1.001:
                    self._give_up()
                # A kink can defeat a tolerance that has followed a stage far down.
                stalled_at, self._tolerance = self.time, self._loose.copy()
            self.arrive(self.time)
            idle = idle + 1 if self.time - before < 1e-9 * self._model.until else 0
            if idle > _MOST_IDLE_RESTARTS + self.field.stages or len(self.steps) > _MOST_STEPS:
                self._give_up()

    def _record(self, before: float, path: Callable[[float], Vector]) -> None:
        while self._recorded < len(self._times) and self._times[self._recorded] < before:
            counts = path(self._times[self._recorded])[self._held]
            self.counts[self._recorded] = np.maximum(counts, 0)
            self._recorded += 1

    def _give_up(self) -> None:
        raise BroodcastError(
            f"the equations cannot be solved past {self.where()}. A rate may be infinite there, "
            "or jump back and forth without end."
        )

    def _integrate(self, end: float) -> bool:
        """Integrate until `end`, an event or a change of tolerance. Returns False on a stall."""
        field, discontinuities, origin = self.field, self._discontinuities, self.time

        def variables(time: float, state: Vector) -> Vector:
            if not discontinuities.histories:
                return state[self._held]
            completions = discontinuities.completions(time, state[self._exposures], origin, end)
            return np.concatenate([state[self._held], completions])

        detector = EventDetector(field, origin, variables(origin, self.state), self._mode)
        self._mode = mode = detector.mode
        self.log.note(origin, mode.sides, mode.sliding)
        field.check_signs(origin, variables(origin, self.state))
        frozen = self._held_at_zero(mode)
        # Stages at 0 that nothing has yet flowed into. They are hidden from the solver's Jacobian,
        # whose rounding would leave a trace in them from which a population could grow.
        unseeded = np.flatnonzero(self.state[self._held] == 0)

        def velocity(elapsed: float, state: Vector) -> Vector:
            if not np.abs(state).max() < 1e50 * UNBOUNDED:
                raise _Runaway
            nonlocal unseeded
            time = min(origin + float(elapsed), end)
            if len(unseeded):
                state = state.copy()
                state[unseeded] = 0
            result = field.derivative(time, variables(time, state), mode).velocity
            result[frozen] = 0
            if len(unseeded):
                unseeded = unseeded[result[unseeded] == 0]
            return result

        def ended(time: float, state: Vector) -> bool:
            overdrawn = (state < -self._tolerance)[self._held].any()
            return bool(overdrawn) or detector.ended(time, variables(time, state))

        discontinuities.expect(origin, velocity(0, self.state)[self._entries])
        end = min(end, discontinuities.next_stop(origin))
        if end - origin <= (self._sliver if discontinuities.histories else self._resolution / 2):
            self.time = end
            return True
        # A stage with a flow through it can be followed no closer than time can be told. A loss in
        # proportion to it shrinks as it does, and sets no such limit.
        soon = origin + 1e-6 * (end - origin)
        flows = field.derivative(soon, variables(soon, self.state), mode).flows
        through = np.abs(field.stoichiometry)
        through[self._held] *= field.terms.overdrawing | ~field.terms.needs
        attainable = self._resolution * (through @ np.abs(flows))
        self._tolerance = np.clip(attainable, self._tolerance, self._loose)
        # Time is counted from the origin, so that the first steps can be as small as they need.
        # No step is longer than a delay, so that the past that it needs is always known.
        solver = LSODA(
            velocity,
            0,
            self.state,
            end - origin,
            rtol=_RELATIVE,
            atol=self._tolerance,
            max_step=discontinuities.shortest_delay,
        )
        resolved, checked_at = np.zeros(len(self.state), bool), origin
        for step in range(1, _MOST_STEPS):
            resolved |= self.state > _FOLLOW * self._tolerance
            solver.step()
            if solver.status == "failed" or solver.t == solver.t_old:
                return False
            reached = end if solver.status == "finished" else origin + solver.t
            if discontinuities.histories and discontinuities.steps_over_spike(
                self.time, reached, 100 * (self._tolerance + _RELATIVE * self.state)
            ):
                discontinuities.inflows = velocity(self.time - origin, self.state)[self._entries]
                return True
            dense = solver.dense_output()

            def path(time: float, dense: Callable[[float], Vector] = dense) -> Vector:
                return dense(time - origin)

            stop = reached if ended(reached, solver.y) else None
            stop = (
                detector.hidden_event(self.time, reached, lambda t: variables(t, path(t))) or stop
            )
            state = solver.y
            if stop is not None:
                reached = self._locate_event(stop, lambda time: ended(time, path(time)))
                state = path(reached)
            if discontinuities.histories:
                discontinuities.remember(
                    reached, origin, dense, (state - self.state)[self._entries]
                )
            self._record(reached, path)
            self.time, self.state = float(reached), np.maximum(state, 0)
            field.check_signs(self.time, variables(self.time, self.state))
            self._note_progress()
            if stop is not None or self._tighten(resolved) or solver.status == "finished":
                discontinuities.inflows = velocity(self.time - origin, self.state)[self._entries]
                return True
            if step % _STEPS_BETWEEN_CHECKS == 0:
                if self.time - checked_at <= 1e-5 * self.time:
                    return False
                checked_at = self.time
        return True

    def _held_at_zero(self, mode: Mode) -> list[int]:
        """The components that empty stages freeze: the count, and a delay's hazard and entries."""
        delayed = [
            i for i, stage in enumerate(self._discontinuities.histories) if stage in mode.empty
        ]
        firsts = self._exposures.start, self._entries.start
        return [*mode.empty, *(first + i for first in firsts for i in delayed)]

    def _tighten(self, resolved: NDArray[np.bool_]) -> bool:
        """Tighten the tolerance of any stage that has fallen near it, and say if one has."""
        tolerance = self._tolerance
        fallen = resolved & (self.state < _FOLLOW * tolerance) & (tolerance > _FINEST)
        if not fallen.any():
            return False
        # A delayed stage is a difference of two flows, and has no more digits than they do.
        fallen[self.field.terms.delayed] = False
        self._tolerance = np.where(fallen, tolerance / _FOLLOW, tolerance)
        return bool(fallen.any())

    def _locate_event(self, late: float, ended: Callable[[float], bool]) -> float:
        """The first time at which `ended` holds, by bisection of the last step."""
        early = self.time
        while late - early > self._resolution:
            middle = (early + late) / 2
            early, late = (early, middle) if ended(middle) else (middle, late)
        return late

    def _note_progress(self) -> None:
        self.steps.append((self.time, self.state[-1]))
        self.peak = np.maximum(self.peak, self.state[self._held])
        if self.peak.max() > UNBOUNDED:
            raise _Runaway
        if self._observer:
            self._observer(self.time, self.state[self._held])
