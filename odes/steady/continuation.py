"""Pseudo-arclength continuation (Keller 1977) of equilibria, with detection of bifurcations.

The unknowns are those of `balance`. In logarithms, a branch that runs into the boundary is an
asymptote, so it is followed until the parameter stops moving. That finds a transcritical point even
where the boundary has no derivative.
"""

import math
from collections.abc import Callable
from dataclasses import dataclass, replace
from itertools import pairwise

import numpy as np

from odes.steady.balance import Pattern, Point
from odes.steady.family import Family
from odes.steady.newton import newton
from odes.steady.stability import Stability
from odes.terms import Vector

# The parameter's range is given this length, beside which an e-fold change in a count is 1.
_RANGE, _LONGEST, _SHORTEST = 20.0, 0.2, 1e-7
_MOST_STEPS, _BISECTIONS = 3_000, 36
# Where in the range to search afresh for branches. Odd shares, so as not to hit a round threshold.
_SEARCHED = (0.4937, 0.0013, 0.9989, 0.1231, 0.2617, 0.3779, 0.6211, 0.7433, 0.8747)


@dataclass(frozen=True)
class ContinuationPoint:
    """A point of a branch. `place` is its unknowns, and last its position in the range."""

    point: Point
    place: Vector
    tangent: Vector
    stability: Stability


@dataclass(frozen=True)
class SpecialPoint:
    """A bifurcation, or the end of a branch."""

    kind: str
    point: Point
    # Whether the branch turns back there.
    turns: bool = False


class Continuation:
    """Finds the `branches` over a parameter's range, and the special points (`changes`) on them.

    A range that dwarfs the model's `own` value is walked on a logarithmic scale.
    """

    def __init__(self, family: Family, low: float, high: float, own: float):
        self._family, self._low, self._span = family, low, high - low
        # What counts as small where a quantity should vanish.
        self._small = math.sqrt(family.flatness)
        self._unit = min(self._span, max(abs(own), abs(low)) or self._span)
        self._stretch = math.asinh(self._span / self._unit) / _RANGE
        self._seeds = [share * _RANGE for share in _SEARCHED[: family.searches]]
        if low < own < high:
            self._seeds.append(math.asinh((own - low) / self._unit) / self._stretch * (1 - 1e-4))
        self.branches: list[list[ContinuationPoint]] = []
        self.changes: list[SpecialPoint] = []
        self.thorough = True

    def run(self, report: Callable[[int], None]) -> None:
        """Follow every branch. `report` is told how many points have been found so far."""
        for position in self._seeds:
            found = self._family.search(self._value(position), 0.4)
            self.thorough &= found.thorough
            for seed in found.isolated:
                place = np.append(seed.unknowns, position)
                if not any(_passes(branch, seed.pattern, place) for branch in self.branches):
                    with np.errstate(all="ignore"):
                        self._follow(seed.pattern, place)
                    report(sum(map(len, self.branches)))
        self.changes.sort(key=lambda change: change.point.value)

    def _value(self, position: float) -> float:
        return self._low + self._unit * math.sinh(self._stretch * position)

    def _point(self, pattern: Pattern, place: Vector) -> Point:
        return Point(pattern, place[:-1], self._value(place[-1]))

    def _residual(self, pattern: Pattern, place: Vector) -> tuple[Vector, Vector]:
        point = self._point(pattern, place)
        excess, jacobian = self._family.residual(point)
        step = 1e-2 * self._small * min(self._span, max(abs(point.value), 1e-6 * self._unit))
        step *= 1 if place[-1] < _RANGE / 2 else -1
        beside = self._family.residual_at_value(point, point.value + step)
        pace = self._unit * self._stretch * math.cosh(self._stretch * place[-1])
        return excess, np.column_stack([jacobian, (beside - excess) / step * pace])

    def _node_at(self, pattern: Pattern, place: Vector, heading: Vector) -> ContinuationPoint:
        tangent = np.linalg.svd(self._residual(pattern, place)[1])[2][-1]
        point = self._point(pattern, place)
        verdict = self._family.stability(point)
        return ContinuationPoint(
            point, place, tangent if tangent @ heading >= 0 else -tangent, verdict
        )

    def _step(self, here: ContinuationPoint, length: float) -> ContinuationPoint | None:
        """One predictor-corrector step of this arclength, or to the end of the range if nearer."""
        pattern, normal = here.point.pattern, here.tangent
        guess = here.place + length * here.tangent
        if not 0 <= guess[-1] <= _RANGE:
            normal = np.eye(len(guess))[-1]
            reach = (np.clip(guess[-1], 0, _RANGE) - here.place[-1]) / here.tangent[-1]
            guess = here.place + reach * here.tangent

        def residual(place: Vector) -> tuple[Vector, Vector]:
            excess, jacobian = self._residual(pattern, place)
            return np.append(excess, normal @ (place - guess)), np.vstack([jacobian, normal])

        place = newton(residual, guess, 8)
        # A very short step may turn a corner, as at the kink of a min().
        reach = max(length, 1e-5) * (0.3 if length > 1e-3 else 30)
        if place is None or np.linalg.norm(place - guess) > reach:
            return None
        if not self._family.is_real(self._point(pattern, place)):
            return None
        return self._node_at(pattern, place, here.tangent)

    def _follow(self, pattern: Pattern, place: Vector) -> None:
        seed = self._node_at(pattern, place, np.eye(len(place))[-1])
        ahead, closed = self._walk(seed)
        behind = [] if closed else self._walk(replace(seed, tangent=-seed.tangent))[0][:0:-1]
        self.branches.append(behind + ahead)

    def _walk(self, seed: ContinuationPoint) -> tuple[list[ContinuationPoint], bool]:
        """The points in one direction from a seed, and whether the branch closed on itself."""
        nodes, length = [seed], _LONGEST / 4
        for _ in range(_MOST_STEPS):
            here = nodes[-1]
            there = self._step(here, length)
            if there is None:
                if (length := length / 2) < _SHORTEST:
                    self._note("boundary", here)
                    return nodes, False
                continue
            nodes += [*self._changes_between(here, there, length), there]
            length = min(1.5 * length, _LONGEST)
            if not 1e-12 < there.place[-1] < _RANGE - 1e-12:
                return nodes, False
            if max(abs(here.tangent[-1]), abs(there.tangent[-1])) < self._family.flatness:
                self._note_asymptote(nodes)
                return nodes, False
            if len(nodes) > 8 and _passes([here, there], seed.point.pattern, seed.place):
                return nodes, True
        self.thorough = False
        return nodes, False

    def _changes_between(
        self, here: ContinuationPoint, there: ContinuationPoint, length: float
    ) -> list[ContinuationPoint]:
        """Locate and note any special point, and return the points on its two sides."""
        slopes = here.tangent[-1], there.tangent[-1]
        if slopes[0] * slopes[1] < 0 and max(np.abs(slopes)) > 100 * self._family.flatness:
            pair = self._bisect(here, there, length, lambda s: s.tangent[-1] * slopes[0] > 0)
            smooth = max(abs(node.tangent[-1]) for node in pair) < self._small
            self._note("fold" if smooth else "boundary", pair[0], turns=True)
            return pair
        unstable_roots = here.stability.unstable_roots, there.stability.unstable_roots
        # A pair of roots that crosses where the branch is unstable anyway changes nothing seen.
        if unstable_roots[0] == unstable_roots[1] or (
            min(unstable_roots) > 0 and sum(unstable_roots) % 2 == 0
        ):
            return []
        pair = self._bisect(
            here, there, length, lambda s: s.stability.unstable_roots == unstable_roots[0]
        )
        self._note(self._kind_of_crossing(pair[0], here, there), pair[0])
        return pair

    def _bisect(
        self,
        here: ContinuationPoint,
        there: ContinuationPoint,
        length: float,
        as_here: Callable[[ContinuationPoint], bool],
    ) -> list[ContinuationPoint]:
        pair, lengths = [here, there], [0.0, length]
        for _ in range(_BISECTIONS):
            middle = self._step(here, sum(lengths) / 2)
            # So near a change, a kink can hide the derivative.
            if middle is None or (
                here.stability.eigenvalues.size and not middle.stability.eigenvalues.size
            ):
                break
            side = 0 if as_here(middle) else 1
            pair[side], lengths[side] = middle, sum(lengths) / 2
        return pair

    def _note_asymptote(self, nodes: list[ContinuationPoint]) -> None:
        """A stage diverges or vanishes. It meets another branch if an eigenvalue vanishes too."""
        last = nodes[-1]
        logs = last.tangent[: len(last.point.pattern.present)]
        if logs.max(initial=0) > 1e-3:
            unknowns = np.where(last.tangent[:-1] > 1e-3, np.inf, last.point.unknowns)
            self._note("unbounded", replace(last, point=replace(last.point, unknowns=unknowns)))
            return
        slowest = [np.abs(s.stability.eigenvalues).min(initial=np.inf) for s in nodes]
        vanishes = slowest[-1] < self._small * max((x for x in slowest if x < np.inf), default=0)
        unknowns = np.where(last.tangent[:-1] < -1e-3, -np.inf, last.point.unknowns)
        met = replace(last, point=replace(last.point, unknowns=unknowns))
        self._note("transcritical" if vanishes else "boundary", met)

    def _note(self, kind: str, node: ContinuationPoint, *, turns: bool = False) -> None:
        if not 1e-5 < node.place[-1] < _RANGE - 1e-5:
            return
        point, family = node.point, self._family
        counts = family.values(point)
        for number, other in enumerate(self.changes):
            others = family.values(other.point)
            close = np.isclose(counts, others, rtol=1e-2, atol=1e-2 * family.usual)
            same_state = (close | np.isinf(counts + others)).all()
            near = 0.1 * self._small * min(self._span, self._unit + abs(point.value))
            if same_state and abs(other.point.value - point.value) < near:
                if (turns or other.turns) and "transcritical" in (kind, other.kind):
                    self.changes[number] = SpecialPoint("pitchfork", point)
                elif other.kind == "boundary":
                    self.changes[number] = SpecialPoint(kind, point, turns)
                return
        self.changes.append(SpecialPoint(kind, point, turns))

    def _kind_of_crossing(self, node: ContinuationPoint, *ends: ContinuationPoint) -> str:
        """The kind of bifurcation, judged from the eigenvalue nearest the imaginary axis."""
        roots = node.stability.eigenvalues
        if not roots.size:
            return "transcritical"
        critical = roots[np.abs(roots.real).argmin()]
        nearest = (np.abs(end.stability.eigenvalues.real).min(initial=np.inf) for end in ends)
        small = self._small * max(nearest)
        if abs(critical.real) > small:
            return "boundary"
        turning = abs(critical.imag) > small
        return self._family.oscillation(node.point, critical) if turning else "transcritical"


def _passes(branch: list[ContinuationPoint], pattern: Pattern, place: Vector) -> bool:
    own = branch[0].point.pattern
    if (own.present, own.sliding) != (pattern.present, pattern.sliding):
        return False
    for first, second in pairwise(node.place for node in branch):
        chord = second - first
        along = np.clip((place - first) @ chord / (chord @ chord + 1e-300), 0, 1)
        if np.linalg.norm(first + along * chord - place) < 0.1 * np.linalg.norm(chord) + 1e-6:
            return True
    return False
