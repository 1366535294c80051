"""Periodic orbits by single shooting, and their stability by Floquet theory (1883).

As for equilibria, the unknowns are the logarithms of the stages that are present. The map is known
only by solving it, so its slopes are finite differences. Stability is given as Floquet exponents,
the logarithms of the multipliers over the period, which play the part of eigenvalues.
"""

import math
from collections.abc import Iterator
from dataclasses import replace
from functools import lru_cache
from itertools import combinations

import numpy as np
from scipy.linalg import null_space

from lifecycles.errors import located
from lifecycles.model import Model
from odes.periodic.period_map import Cycle, PeriodMap, cycle_of, mapped_stages
from odes.steady.balance import Pattern, Point
from odes.steady.family import Family
from odes.steady.newton import newton
from odes.steady.search import Findings, Report, reporting
from odes.steady.stability import Stability
from odes.steady.timescales import Roots
from odes.terms import Vector

# Steps in the logarithms: one-sided for Newton's method, and two-sided for the multipliers.
_STEP, _WIDE_STEP = 1e-5, 1e-3
# A multiplier is taken for zero, or its modulus for one, within this.
_NEUTRAL = 1e-6
# Slopes from two sides that differ by more than this share are a kink.
_KINK = 0.05
# In individuals: the fewest that are looked for, and an absent stage's invaders.
_FEWEST, _INVADERS = 1e-18, (1e-4, 1e-6, 1e-8)
_MOST_STAGES_FOR_ALL_FACES = 5


class FixedPoints(Family):
    """The fixed points of a period map."""

    flatness = 1e-4
    searches = 3

    def __init__(self, model: Model, usual: Vector, varied: str | None = None) -> None:
        self.model, self.usual, self.kept = model, usual, mapped_stages(model)
        self._varied = varied
        # For each stage, what counts as one individual. A badly scaled stage never holds that many.
        self._units = np.minimum(min(1, model.size), usual)
        self._cycle, self._random = cycle_of(model), np.random.default_rng(0)
        self._map = lru_cache(maxsize=4)(self._map_at)
        self._own = model.parameters[varied] if varied else 0.0
        self.laws = self._conservation_laws()
        self._start = np.array(list(model.initial.values()))

    def _map_at(self, value: float) -> PeriodMap:
        if self._varied is None:
            return PeriodMap(self.model, self._cycle)
        model = self.model.replace(parameters={self._varied: value})
        with located(f"`vary`: there is no period map at {self._varied} = {value:g}"):
            return PeriodMap(model, self._cycle_at(model))

    def _cycle_at(self, model: Model) -> Cycle:
        """The cycle is found afresh only if the parameter can move it."""
        timing = (e for t in model.definition.transitions for e in (t.at, t.every) if e)
        return cycle_of(model) if any(e.names for e in timing) else self._cycle

    def _conservation_laws(self) -> Vector:
        starts = [self._scattered(self.kept, 0, 1) for _ in range(len(self.kept) + 4)]
        changes = np.array([(self._map(self._own)(x) - x) / self.usual for x in starts])
        changes = changes[np.isfinite(changes).all(axis=1)][:, self.kept]
        laws = np.zeros((0, len(self.usual)))
        if len(changes) > len(self.kept):
            _, strengths, directions = np.linalg.svd(changes)
            weights = directions[strengths < 1e-8]
            laws = np.zeros((len(weights), len(self.usual)))
            laws[:, self.kept] = np.where(np.abs(weights) > 1e-7, weights, 0)
        return laws / self.usual

    def _scattered(self, face: list[int], decades: float, apart: float) -> Vector:
        counts = np.zeros(len(self.usual))
        counts[face] = 10 ** (decades + self._random.uniform(-apart, apart, len(face)))
        return counts * self.usual

    def values(self, point: Point) -> Vector:
        counts = np.zeros(len(self.usual))
        counts[list(point.pattern.present)] = np.exp(point.unknowns)
        return counts

    def _image(self, point: Point, shift: Vector | float = 0.0) -> Vector:
        """The logarithms of the stages that are present, one period later."""
        moved, present = replace(point, unknowns=point.unknowns + shift), point.pattern.present
        if (moved.unknowns < np.log(_FEWEST * self._units[list(present)])).any():
            return moved.unknowns * np.nan
        return np.log(self._map(point.value)(self.values(moved))[list(present)])

    def _surplus(self, point: Point) -> tuple[Vector, Vector]:
        """Of each conserved total over that of the start, with its slopes."""
        counts = self.values(point)
        weights = self.laws / (np.abs(self.laws) @ (self._start + 1e-300))[:, None]
        return weights @ (counts - self._start), (weights * counts)[:, list(point.pattern.present)]

    def residual_at_value(self, point: Point, value: float) -> Vector:
        point = replace(point, value=value)
        return np.append(self._image(point) - point.unknowns, self._surplus(point)[0])

    def residual(self, point: Point) -> tuple[Vector, Vector]:
        image, steps = self._image(point), np.eye(len(point.unknowns))
        slopes = np.array([self._image(point, _STEP * step) - image for step in steps]).T / _STEP
        surplus, tilts = self._surplus(point)
        jacobian = np.vstack([slopes.reshape(steps.shape) - steps, tilts])
        return np.append(image - point.unknowns, surplus), jacobian

    def is_real(self, point: Point) -> bool:
        counts = self.values(point)
        image = self._map(point.value)(counts)
        found, wanted = ((one / self._units)[self.kept] for one in (image, counts))
        return bool(np.allclose(found, wanted, 1e-6, 1e-9))

    def oscillation(self, point: Point, root: complex) -> str:
        half_a_turn = math.isclose(abs(root.imag) * self._map(point.value).period, math.pi)
        return "period-doubling" if half_a_turn else "neimark-sacker"

    def search(
        self, value: float = 0.0, effort: float = 1, report: Report | None = None
    ) -> Findings:
        found = Findings(thorough=len(self.kept) <= _MOST_STAGES_FOR_ALL_FACES)
        with np.errstate(all="ignore"):
            for face in reporting(list(dict.fromkeys(self._faces(value))), report):
                self._search(Point(Pattern(face, ()), np.zeros(0), value), effort, found)
        found.isolated.sort(key=lambda point: self.values(point).sum())
        return found

    def _faces(self, value: float) -> Iterator[tuple[int, ...]]:
        """Each set of stages that are still the only ones present a period later."""
        count = len(self.kept)
        for size in range(count + 1) if count <= _MOST_STAGES_FOR_ALL_FACES else (0, 1, count):
            for face in combinations(self.kept, size):
                for _ in range(count + 1):
                    images = [self._map(value)(self._scattered([*face], d, 0)) for d in (0, -1, 1)]
                    reached = tuple(s for s in self.kept if any(x[s] > 0 for x in images))
                    if reached == face:
                        yield face
                        break
                    face = reached

    def _search(self, blank: Point, effort: float, found: Findings) -> None:
        face = list(blank.pattern.present)
        decades = np.linspace(-3, 2, max(6, int(16 * effort))) if face else [0]
        starts = [self._scattered(face, d, n % 2) for n, d in enumerate([0, *decades])]
        guesses = [np.log(counts[face]) for counts in starts]
        for guess in guesses:  # The list grows, since a close pair is found only from nearby.
            root = newton(lambda u: self.residual(replace(blank, unknowns=u)), guess, 25)
            if root is None or not self.is_real(point := replace(blank, unknowns=root)):
                continue
            others = [p for p in (*found.isolated, *found.continua) if p.pattern == blank.pattern]
            if any(np.allclose(root, other.unknowns, 0, 1e-4) for other in others):
                continue
            if face and np.linalg.svd(self.residual(point)[1])[1][-1] < 10 * _NEUTRAL:
                found.continua.append(point)
                return
            found.isolated.append(point)
            guesses += [root + step for step in (-1, -0.3, -0.1, 0.1, 0.3, 1) if len(others) < 8]

    def stability(self, point: Point) -> Stability:
        with np.errstate(all="ignore"):
            blocks = [self._among_the_present(point), self._among_the_absent(point)]
        if any(block is None for block in blocks):
            return Stability(None, np.zeros(0, complex), "the period map has no derivative there")
        found = [np.linalg.eigvals(block) for block in blocks if block is not None]
        multipliers: Roots = np.concatenate(found).astype(complex)
        logs = np.log(multipliers[np.abs(multipliers) > _NEUTRAL])
        order = np.lexsort((-logs.imag, -logs.real))
        roots = np.asarray(logs[order] / self._map(point.value).period, complex)
        unstable_roots = int((logs.real > _NEUTRAL).sum())
        if not unstable_roots and (logs.real >= -_NEUTRAL).any():
            return Stability(None, roots, "a multiplier has a modulus of 1")
        return Stability(not unstable_roots, roots, "", unstable_roots)

    def _among_the_present(self, point: Point) -> Vector | None:
        """The monodromy matrix of the stages that are present, or None at a kink."""
        image, steps = self._image(point), np.eye(len(point.unknowns))
        above, below = (
            np.reshape([self._image(point, h * step) - image for step in steps], steps.shape).T / h
            for h in (_WIDE_STEP, -_WIDE_STEP)
        )
        if not _alike(above, below):
            return None
        tilts = self._surplus(point)[1]
        free = null_space(tilts) if tilts.size else steps
        return np.asarray(free.T @ (above + below) / 2 @ free)

    def _among_the_absent(self, point: Point) -> Vector | None:
        """The monodromy matrix of the absent stages, which no present stage feeds."""
        absent = [stage for stage in self.kept if stage not in point.pattern.present]

        def arrivals(invaders: Vector, amount: float) -> Vector:
            counts, units = self.values(point), amount * self._units[absent]
            counts[absent] = units * invaders
            return np.asarray(self._map(point.value)(counts)[absent] / units)

        def growth(invaders: Vector) -> Vector:
            """Extrapolated from two small numbers to none. NaN where the map has a jump."""
            for amount in _INVADERS:
                one, two = arrivals(invaders, amount), arrivals(invaders, 2 * amount)
                if np.abs(one - two).max() <= 1e-3 * np.abs(one).max(initial=1):
                    return 2 * one - two
            return invaders * np.nan

        if not absent:
            return np.zeros((0, 0))
        slopes = np.array([growth(step) for step in np.eye(len(absent))]).T
        together = growth(np.ones(len(absent))) if len(absent) > 1 else slopes[0]
        return slopes if _alike(slopes.sum(axis=1), together) else None


def _alike(first: Vector, second: Vector) -> bool:
    return bool((np.abs(first - second) <= _KINK * np.abs(first).max(initial=0.2)).all())
