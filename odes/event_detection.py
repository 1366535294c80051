"""Event detection for a piecewise smooth system (Shampine and Thompson 2000).

An event ends a mode: the state crosses a switching surface, leaves a sliding one, or refills an
empty stage. Interval bounds on the switching functions find a double crossing within one step.
"""

from collections.abc import Callable
from dataclasses import replace

import numpy as np

from odes.filippov import is_sliding
from odes.switches import sign
from odes.terms import Vector
from odes.vector_field import Derivative, Mode, VectorField

# A gap counts as shut within this share of the values compared, or this share of the whole time.
_NEAR_IN_STATE, _NEAR_IN_TIME = 1e-8, 1e-11
# A stage's inflow and demand count as equal within this share.
_BALANCED = 1e-9
_MOST_PROBES = 100


class EventDetector:
    """Chooses the `mode` that holds from a state, and tests whether an event has ended it."""

    def __init__(
        self, field: VectorField, time: float, counts: Vector, before: Mode | None
    ) -> None:
        self._field, self._surfaces = field, field.surfaces
        mode = before or Mode(tuple(field.surfaces.sides_at(time, counts.tolist())))
        for _ in range(len(field.surfaces) + field.stages + 2):
            earlier = mode
            mode = self._release_refilled(time, counts, mode)
            for surface in range(len(field.surfaces)):
                mode = self._choose_side(time, counts, mode, surface)
            mode = self._hold_empty(time, counts, mode)
            if repr(mode) == repr(earlier):  # A side may be NaN.
                break
        self.mode = mode
        self._sides = np.array(mode.sides)
        self._fixed = np.array([i not in mode.sliding for i in range(len(self._sides))], bool)
        # A state that leaves a surface may start a rounding error on the wrong side of it.
        self._leeway = np.minimum(0, self._gaps(time, counts, mode) * self._sides)

    def ended(self, time: float, counts: Vector) -> bool:
        """Whether the mode has ceased to hold at this time and state."""
        mode = self.mode
        if self._surfaces:
            gaps = self._gaps(time, counts, mode)
            if self._may_cross(gaps, gaps) or (np.isnan(gaps) != np.isnan(self._sides)).any():
                return True
        if not all(
            is_sliding(*self._normal_velocities(time, counts, mode, i)) for i in mode.sliding
        ):
            return True
        return bool(mode.empty) and self._release_refilled(time, counts, mode).empty != mode.empty

    def hidden_event(
        self, start: float, end: float, path: Callable[[float], Vector]
    ) -> float | None:
        """A time at which the path has crossed a surface that it crosses back before `end`."""
        waiting = [(start, end)] if self._surfaces else []
        for _ in range(_MOST_PROBES):
            if not waiting:
                break
            a, b = waiting.pop(0)
            middle = (a + b) / 2
            points = np.array([path(time) for time in (a, middle, b)])
            low, high = points.min(axis=0).tolist(), points.max(axis=0).tolist()
            bounds = np.array(self._surfaces.gap_bounds(a, *low, *self.mode.sides, b, *high))
            if self._may_cross(bounds[::2], bounds[1::2]):
                if self.ended(middle, points[1]):
                    return middle
                waiting += [(a, middle), (middle, b)]
        return None

    def _may_cross(self, low: Vector, high: Vector) -> bool:
        sides = self._sides
        crossed = np.where(sides > 0, low, -high) < self._leeway
        return bool((self._fixed & np.where(sides == 0, (low < 0) | (high > 0), crossed)).any())

    def _gaps(self, time: float, counts: Vector, mode: Mode) -> Vector:
        return np.array(self._surfaces.gaps(time, *counts.tolist(), *mode.sides))

    def _normal_velocity(
        self, time: float, counts: Vector, mode: Mode, surface: int, side: float
    ) -> float:
        mode = _on_side(mode, surface, side)
        derivative = self._field.derivative(time, counts, mode)
        return float(self._field.drifts(time, counts, mode.sides, derivative, mode.empty)[surface])

    def _normal_velocities(
        self, time: float, counts: Vector, mode: Mode, surface: int
    ) -> tuple[float, float]:
        """How fast the switching function would change below the surface, and above it."""
        below, above = (
            self._normal_velocity(time, counts, mode, surface, side) for side in (-1.0, 1.0)
        )
        return below, above

    def _choose_side(self, time: float, counts: Vector, mode: Mode, surface: int) -> Mode:
        gap = float(self._gaps(time, counts, mode)[surface])
        scale = self._surfaces.scales(time, *counts.tolist(), *mode.sides)[surface]
        below, above = self._normal_velocities(time, counts, mode, surface)
        reach = _NEAR_IN_TIME * self._field.kinetics.model.until * max(abs(below), abs(above))
        if not abs(gap) <= _NEAR_IN_STATE * scale + reach < np.inf:
            return _on_side(mode, surface, sign(gap))
        if is_sliding(below, above):
            return replace(_on_side(mode, surface, 1.0), sliding=mode.sliding | {surface})
        if sign(below) == sign(above) != 0:
            return _on_side(mode, surface, sign(above))
        if gap == 0:
            gap = self._normal_velocity(time, counts, mode, surface, 0.0)
        return _on_side(mode, surface, sign(gap))

    def _release_refilled(self, time: float, counts: Vector, mode: Mode) -> Mode:
        if not mode.empty:
            return mode
        derivative = self._field.derivative(time, counts, mode)
        return replace(
            mode, empty=frozenset(s for s in mode.empty if self._net_sign(derivative, s) <= 0)
        )

    def _hold_empty(self, time: float, counts: Vector, mode: Mode) -> Mode:
        """The mode in which each stage at zero that cannot meet its outflows is held empty."""
        field, at_zero = self._field, counts <= 0
        at_zero[field.stages :] = False
        if not at_zero.any():
            return mode
        empty = set(mode.empty)
        # Just below zero, a stage's flows have their limits from above.
        derivative = field.derivative(time, np.where(at_zero, -1.0, counts), mode)
        for stage in np.flatnonzero(at_zero).tolist():
            needs = field.needs[stage]
            fed = field.stoichiometry[stage, ~needs] @ derivative.flows[~needs] > 0
            wanted = field.terms.overdrawing[stage].any() or derivative.wanted[needs].any()
            if self._net_sign(derivative, stage) < 0 or (wanted and not fed):
                empty.add(stage)
        return replace(mode, empty=frozenset(empty))

    def _net_sign(self, derivative: Derivative, stage: int) -> float:
        """1 if a stage gains, -1 if it loses, and 0 if neither, apart from rounding."""
        turnover = np.abs(self._field.stoichiometry[stage]) @ np.abs(derivative.flows)
        net = float(derivative.velocity[stage])
        return sign(net) if abs(net) > _BALANCED * turnover else 0.0


def _on_side(mode: Mode, surface: int, side: float) -> Mode:
    sides = (*mode.sides[:surface], side, *mode.sides[surface + 1 :])
    return replace(mode, sides=sides, sliding=mode.sliding - {surface})
