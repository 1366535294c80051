"""The general solver of a model's mean-field equations.

It integrates with LSODA (Petzold 1983) from one discontinuity to the next. Delays are in
`method_of_steps`, state switches in `event_detection` and `filippov`, and pulses in
`discontinuities`.
"""

import math
import warnings
from collections.abc import Callable, Sequence
from contextlib import suppress
from functools import partial

import numpy as np

from lifecycles.errors import BroodcastError
from lifecycles.faults import check_constants, moment
from lifecycles.kinetics import Kinetics
from lifecycles.model import Model
from lifecycles.timetable import RESOLUTION, Stretch, timetable
from lifecycles.timing import last_moment
from odes.discontinuities import SLIVER, Discontinuities
from odes.error_control import RELATIVE, Tolerances
from odes.integrator import LSODA_LOCK, Integrator
from odes.smooth_piece import SmoothPiece
from odes.solution import UNBOUNDED, Runaway, Solution, StepObserver, TerminalEvent
from odes.switches import SwitchLog
from odes.terms import Vector
from odes.underflow import LostStages
from odes.vector_field import Mode, VectorField

_STEPS_BETWEEN_CHECKS, _MOST_STEPS, _MOST_IDLE_RESTARTS = 5_000, 5_000_000, 1_000


def solve(
    model: Model,
    start: Sequence[float],
    times: Vector,
    watch: StepObserver | None = None,
    since: float | None = None,
) -> Solution:
    """The solution at `times`, from the counts `start`.

    `watch` is told the time and the counts after each step, and may raise `TerminalEvent`.
    With `since`, `start` is the counts just after that time. That allows no delay and no ages.
    """
    kinetics = Kinetics(model, typical=True)
    check_constants(kinetics, start)
    if not kinetics.countable:
        # SciPy's interpolation is slow to import.
        from odes.transport.refinement import solve_transport

        return solve_transport(kinetics, start, times, watch)
    path = _Path(VectorField(kinetics), start, times, watch, since)
    runaway = None
    try:
        path.follow(_stretches(path.field, since or 0.0))
    except Runaway:
        runaway = path.where()
    except TerminalEvent:
        pass
    if path.lost.comeback:
        stage, time = path.lost.comeback
        warnings.warn(
            f"{model.stages[stage]} became too small for the equations to follow, and by "
            f"t = {time:.6g} it is growing again. If it comes back, the solution misses that or "
            "has it at the wrong time.",
            stacklevel=2,
        )
    steps = np.array(path.steps)
    return Solution(
        path.counts, steps[:, 0], steps[:, 1], path.peak, runaway, tuple(path.log.switches)
    )


def advancer(model: Model, since: float) -> Callable[[Vector], Vector]:
    """The flow map from the counts just after `since` to those at the end. It allows no delay."""
    field, end = VectorField(Kinetics(model)), np.array([model.until])
    stretches = _stretches(field, since)

    def advance(counts: Vector) -> Vector:
        path = _Path(field, counts.tolist(), end, None, since)
        with suppress(Runaway):
            path.follow(stretches)
        return np.asarray(path.counts[0])

    return advance


def _stretches(field: VectorField, since: float) -> list[Stretch]:
    """The stretches of the timetable from a time on."""
    whole = timetable(field.terms.flows, field.kinetics.time, field.kinetics.model.until)
    return [(max(begin, since), end) for begin, end in whole if end > since]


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
        self._discontinuities = Discontinuities(field.kinetics, field.terms, start, since)
        self.log = SwitchLog(field.surfaces)
        stages, delays = len(start), len(self._discontinuities.histories)
        self._held, self._exposures = slice(stages), slice(stages, stages + delays)
        self._entries = slice(stages + delays, -1)
        self.time, self.state = since or 0.0, np.append(start, np.zeros(2 * delays + 1))
        self.counts, self._recorded = np.full((len(times), stages), np.nan), 0
        self.steps, self.peak = [(0.0, 0.0)], np.array(start, float)
        self._mode: Mode | None = None
        self._piece: SmoothPiece
        self._tolerances, self.lost = Tolerances(field), LostStages(stages)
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
        self.lost.update(counts, self._tolerances.unresolved(counts), self._tolerances.relaxed)
        while discontinuities.due <= time:
            self._record(discontinuities.due, lambda _: self.state)
            with self.lost.through_pulse(time, counts):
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
                    raise Runaway
                # New tolerances get past a kink. Only coarse ones get past a noisy inflow.
                again, stalled_at = self.time <= stalled_at * 1.001, self.time
                if again and not self._tolerances.relax(self.state[self._held], self._flows_at):
                    self._give_up()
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
        discontinuities, origin = self._discontinuities, self.time
        piece = self._piece = SmoothPiece(
            self.field, discontinuities, origin, end, self.state, self._mode
        )
        self._mode = piece.mode
        self.log.note(origin, piece.mode.sides, piece.mode.sliding)
        self.field.check_signs(origin, piece.variables(origin, self.state))
        discontinuities.expect(origin, piece.velocity(0, self.state)[self._entries])
        piece.end = end = min(end, discontinuities.next_stop(origin))
        if end - origin <= (self._sliver if discontinuities.histories else self._resolution / 2):
            self.time = end
            return True
        self._tolerances.choose(self.state[self._held], self._flows_at, end - origin)
        with LSODA_LOCK:
            # Time is counted from the origin, so that the first steps can be as small as they need.
            # No step is longer than a delay, so that the past that it needs is always known.
            integrator = Integrator(
                piece.velocity,
                self.state,
                end - origin,
                relative=RELATIVE,
                absolute=self._tolerances.absolute,
                longest_step=discontinuities.shortest_delay,
            )
            checked_at = origin
            for step in range(1, _MOST_STEPS):
                if not integrator.step():
                    return False
                if not self._accept(integrator) or integrator.finished or self._must_restart(step):
                    velocity = piece.velocity(self.time - origin, self.state)
                    discontinuities.inflows = velocity[self._entries]
                    return True
                if step % _STEPS_BETWEEN_CHECKS == 0:
                    if self.time - checked_at <= 1e-5 * self.time:
                        return False
                    checked_at = self.time
        return True

    def _accept(self, integrator: Integrator) -> bool:
        """Move along the last step, as far as any event. Returns whether all of it was taken."""
        piece, discontinuities = self._piece, self._discontinuities
        tolerances, state = self._tolerances.absolute, integrator.state
        reached = piece.end if integrator.finished else piece.origin + integrator.time
        if discontinuities.histories and discontinuities.steps_over_spike(
            self.time, reached, 100 * (tolerances + RELATIVE * self.state)
        ):
            return False

        def path(time: float) -> Vector:
            return integrator.dense_output()(time - piece.origin)

        stop = piece.hidden_event(self.time, reached, path)
        if stop is None and piece.has_ended(reached, state, tolerances):
            stop = reached
        if stop is not None:
            reached = self._locate_event(stop, lambda t: piece.has_ended(t, path(t), tolerances))
            state = path(reached)
        if discontinuities.histories:
            entered = (state - self.state)[self._entries]
            discontinuities.remember(reached, piece.origin, integrator.dense_output(), entered)
        self._record(reached, path)
        if self.lost:
            self._follow_lost(reached, path)
        self.time, self.state = float(reached), np.maximum(state, 0)
        self.field.check_signs(self.time, piece.variables(self.time, self.state))
        self._note_progress()
        return stop is None

    def _must_restart(self, step: int) -> bool:
        """Whether the tolerances, or a delayed stage's count, must be set afresh."""
        counts, tolerances = self.state[self._held], self._tolerances
        return (
            self._discontinuities.needs_recount(counts)
            or tolerances.are_outgrown(counts)
            or tolerances.are_too_coarse(step, counts, self._flows_at, self._piece.end - self.time)
        )

    def _flows_at(self, counts: Vector) -> Vector:
        """The flows at other counts a moment from now, which is past any kink that is at hand."""
        soon = self.time + 1e-6 * (self._piece.end - self.time)
        return self._piece.flows(soon, np.append(counts, self.state[len(counts) :]))

    def _follow_lost(self, reached: float, path: Callable[[float], Vector]) -> None:
        middle = (self.time + reached) / 2
        counts = np.maximum(path(middle)[self._held], 0)
        velocity = partial(self._piece.velocity_without_history, middle)
        self.lost.follow(reached, reached - self.time, counts, velocity)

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
        if max(self.peak.tolist()) > UNBOUNDED:
            raise Runaway
        if self._observer:
            self._observer(self.time, self.state[self._held])
