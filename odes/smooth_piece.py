"""The initial value problem between two discontinuities, as an integrator sees it."""

from collections.abc import Callable

import numpy as np

from odes.discontinuities import Discontinuities
from odes.event_detection import EventDetector
from odes.solution import UNBOUNDED, Runaway
from odes.terms import Vector
from odes.vector_field import Mode, VectorField


class SmoothPiece:
    """The equations from `origin` to `end`, in the one `mode` that holds at the origin.

    A state is laid out as `Derivative.velocity` is.
    """

    def __init__(
        self,
        field: VectorField,
        discontinuities: Discontinuities,
        origin: float,
        end: float,
        state: Vector,
        before: Mode | None,
    ) -> None:
        self.origin, self.end = origin, end
        self._field, self._discontinuities = field, discontinuities
        stages, delayed = field.stages, field.terms.delayed
        self._held, self._exposures = slice(stages), slice(stages, stages + len(delayed))
        self._detector = EventDetector(field, origin, self.variables(origin, state), before)
        self.mode = self._detector.mode
        # An empty stage freezes its count, and if it is delayed its exposure and its entries.
        rows = [stages + row for row, stage in enumerate(delayed) if stage in self.mode.empty]
        self._frozen = [*self.mode.empty, *rows, *(row + len(delayed) for row in rows)]
        # Stages at 0 that nothing has yet flowed into. They are hidden from the solver's Jacobian,
        # whose rounding would leave a trace in them from which a population could grow.
        self._unseeded = np.flatnonzero(state[self._held] == 0)

    def variables(self, time: float, state: Vector) -> Vector:
        """The counts, and then each delay's flow of completions."""
        if not self._discontinuities.histories:
            return state[self._held]
        exposures = state[self._exposures]
        completions = self._discontinuities.completions(time, exposures, self.origin, self.end)
        return np.concatenate([state[self._held], completions])

    def velocity(self, elapsed: float, state: Vector) -> Vector:
        """The right-hand side, at a time that is counted from the origin."""
        if not state.dot(state) < (1e50 * UNBOUNDED) ** 2:
            raise Runaway
        time, unseeded = min(self.origin + float(elapsed), self.end), self._unseeded
        if len(unseeded):
            state = state.copy()
            state[unseeded] = 0
        result = self._field.derivative(time, self.variables(time, state), self.mode).velocity
        if self._frozen:
            result[self._frozen] = 0
        if len(unseeded):
            self._unseeded = unseeded[result[unseeded] == 0]
        return result

    def flows(self, time: float, state: Vector) -> Vector:
        return self._field.derivative(time, self.variables(time, state), self.mode).flows

    def velocity_without_history(self, time: float, counts: Vector) -> Vector:
        """The counts' rates of change if each delay were an exponential stay of the same mean."""
        histories = self._discontinuities.histories.items()
        variables = np.append(counts, [counts[stage] / one.duration for stage, one in histories])
        mode = Mode(self.mode.sides, self.mode.sliding)
        return self._field.derivative(time, variables, mode).velocity[self._held]

    def has_ended(self, time: float, state: Vector, tolerances: Vector) -> bool:
        """Whether a stage is overdrawn or the mode has ceased to hold."""
        if min((state + tolerances).tolist()[self._held]) < 0:
            return True
        if not (self.mode.sides or self.mode.empty):
            return False
        return self._detector.ended(time, self.variables(time, state))

    def hidden_event(
        self, start: float, end: float, path: Callable[[float], Vector]
    ) -> float | None:
        """A time at which the path has crossed a surface that it crosses back before `end`."""
        return self._detector.hidden_event(start, end, lambda t: self.variables(t, path(t)))
