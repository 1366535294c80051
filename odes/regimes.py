"""Choose the regime in which the equations go on from a state, and notice when it ends."""

from collections.abc import Callable
from dataclasses import replace

import numpy as np

from odes.field import Field, Motion, Regime
from odes.surfaces import sign
from odes.terms import Vector

# A gap counts as shut within this share of the values compared, or this share of the whole time.
_NEAR_IN_STATE, _NEAR_IN_TIME = 1e-8, 1e-11
# A stage's inflow and demand count as equal within this share.
_BALANCED = 1e-9
_MOST_PROBES = 100


class Watch:
    """The regime that holds from one state, and the tests that show it has ended."""

    def __init__(self, field: Field, time: float, counts: Vector, before: Regime | None) -> None:
        self._field, self._surfaces = field, field.surfaces
        regime = before or Regime(tuple(field.surfaces.sides_at(time, counts.tolist())))
        for _ in range(len(field.surfaces) + field.stages + 2):
            earlier = regime
            regime = self._release(time, counts, regime)
            for surface in range(len(field.surfaces)):
                regime = self._place(time, counts, regime, surface)
            regime = self._hold(time, counts, regime)
            if repr(regime) == repr(earlier):  # A side may be NaN.
                break
        self.regime = regime
        self._sides = np.array(regime.sides)
        self._fixed = np.array([i not in regime.sliding for i in range(len(self._sides))], bool)
        # A state that leaves a surface may start a rounding error on the wrong side of it.
        self._leeway = np.minimum(0, self._gaps(time, counts, regime) * self._sides)

    def ended(self, time: float, counts: Vector) -> bool:
        regime = self.regime
        if self._surfaces:
            gaps = self._gaps(time, counts, regime)
            if self._strays(gaps, gaps) or (np.isnan(gaps) != np.isnan(self._sides)).any():
                return True
        if not all(_slides(*self._pushes(time, counts, regime, i)) for i in regime.sliding):
            return True
        return bool(regime.empty) and self._release(time, counts, regime).empty != regime.empty

    def hidden_end(self, start: float, end: float, path: Callable[[float], Vector]) -> float | None:
        """A time at which the path has crossed a surface that it crosses back before `end`."""
        waiting = [(start, end)] if self._surfaces else []
        for _ in range(_MOST_PROBES):
            if not waiting:
                break
            a, b = waiting.pop(0)
            middle = (a + b) / 2
            points = np.array([path(time) for time in (a, middle, b)])
            low, high = points.min(axis=0).tolist(), points.max(axis=0).tolist()
            bounds = np.array(self._surfaces.gap_bounds(a, *low, *self.regime.sides, b, *high))
            if self._strays(bounds[::2], bounds[1::2]):
                if self.ended(middle, points[1]):
                    return middle
                waiting += [(a, middle), (middle, b)]
        return None

    def _strays(self, low: Vector, high: Vector) -> bool:
        sides = self._sides
        crossed = np.where(sides > 0, low, -high) < self._leeway
        return bool((self._fixed & np.where(sides == 0, (low < 0) | (high > 0), crossed)).any())

    def _gaps(self, time: float, counts: Vector, regime: Regime) -> Vector:
        return np.array(self._surfaces.gaps(time, *counts.tolist(), *regime.sides))

    def _push(
        self, time: float, counts: Vector, regime: Regime, surface: int, side: float
    ) -> float:
        regime = _on_side(regime, surface, side)
        motion = self._field.motion(time, counts, regime)
        return float(self._field.drifts(time, counts, regime.sides, motion, regime.empty)[surface])

    def _pushes(
        self, time: float, counts: Vector, regime: Regime, surface: int
    ) -> tuple[float, float]:
        """How fast the gap would change below the surface, and above it."""
        below, above = (self._push(time, counts, regime, surface, side) for side in (-1.0, 1.0))
        return below, above

    def _place(self, time: float, counts: Vector, regime: Regime, surface: int) -> Regime:
        gap = float(self._gaps(time, counts, regime)[surface])
        scale = self._surfaces.scales(time, *counts.tolist(), *regime.sides)[surface]
        below, above = self._pushes(time, counts, regime, surface)
        reach = _NEAR_IN_TIME * self._field.kinetics.model.until * max(abs(below), abs(above))
        if not abs(gap) <= _NEAR_IN_STATE * scale + reach < np.inf:
            return _on_side(regime, surface, sign(gap))
        if _slides(below, above):
            return replace(_on_side(regime, surface, 1.0), sliding=regime.sliding | {surface})
        if sign(below) == sign(above) != 0:
            return _on_side(regime, surface, sign(above))
        if gap == 0:
            gap = self._push(time, counts, regime, surface, 0.0)
        return _on_side(regime, surface, sign(gap))

    def _release(self, time: float, counts: Vector, regime: Regime) -> Regime:
        if not regime.empty:
            return regime
        motion = self._field.motion(time, counts, regime)
        return replace(
            regime, empty=frozenset(s for s in regime.empty if self._balance(motion, s) <= 0)
        )

    def _hold(self, time: float, counts: Vector, regime: Regime) -> Regime:
        field, at_zero = self._field, counts <= 0
        at_zero[field.stages :] = False
        if not at_zero.any():
            return regime
        empty = set(regime.empty)
        # Just below zero, a stage's flows have their limits from above.
        motion = field.motion(time, np.where(at_zero, -1.0, counts), regime)
        for stage in np.flatnonzero(at_zero).tolist():
            needs = field.needs[stage]
            fed = field.effects[stage, ~needs] @ motion.flows[~needs] > 0
            wanted = field.terms.starving[stage].any() or motion.wanted[needs].any()
            if self._balance(motion, stage) < 0 or (wanted and not fed):
                empty.add(stage)
        return replace(regime, empty=frozenset(empty))

    def _balance(self, motion: Motion, stage: int) -> float:
        """Whether a stage gains (1), loses (-1) or neither, apart from rounding."""
        turnover = np.abs(self._field.effects[stage]) @ np.abs(motion.flows)
        net = float(motion.velocity[stage])
        return sign(net) if abs(net) > _BALANCED * turnover else 0.0


def _slides(below: float, above: float) -> bool:
    return below >= 0 >= above and below > above


def _on_side(regime: Regime, surface: int, side: float) -> Regime:
    sides = (*regime.sides[:surface], side, *regime.sides[surface + 1 :])
    return replace(regime, sides=sides, sliding=regime.sliding - {surface})
