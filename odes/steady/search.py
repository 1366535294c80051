"""A multistart Newton search for every non-negative equilibrium.

It tries each face of the non-negative orthant, each side of the switches, and Filippov's
pseudo-equilibria on them.
"""

from collections import deque
from collections.abc import Callable, Iterator
from dataclasses import dataclass, field, replace
from itertools import combinations, islice

import numpy as np

from lifecycles.format.fields import MAX_COUNT
from odes.steady.balance import TRACE, Balance, Pattern, Point
from odes.steady.newton import find_root, in_a_continuum, is_continuous, is_real, true_sides
from odes.terms import Vector

_MOST_SLIDING_SETS, _MOST_SLIDING, _MOST_NEIGHBOURS, _MOST_BANDS = 24, 3, 12, 32
# Starts are spread over this many powers of ten, either side of each stage's usual count.
_DECADES = 4


# A search tells this how many faces it has searched, and how many there are.
Report = Callable[[int, int], None]
Face = tuple[int, ...]


def reporting(faces: list[Face], report: Report | None) -> Iterator[Face]:
    """The faces one by one, with a report before each."""
    for done, face in enumerate(faces):
        if report:
            report(done, len(faces))
        yield face


@dataclass
class Findings:
    """The steady states that a search found."""

    isolated: list[Point] = field(default_factory=list)
    # One example from each face that has a continuum.
    continua: list[Point] = field(default_factory=list)
    # Where every flow stops, but only by the rule that 0/0 is 0.
    singular: list[Point] = field(default_factory=list)
    # Whether every face, and every way to slide, was tried.
    thorough: bool = True


class Search:
    """One search. A face is a set of stages that are present while the others are absent."""

    def __init__(self, balance: Balance, usual: Vector, value: float = 0.0, effort: float = 1):
        self._balance, self._value = balance, value
        self._usual = np.append(usual, usual[balance.terms.delayed] / balance.durations(value))
        self._random = np.random.default_rng(0)
        stages = max(len(balance.kept), 1)
        self._starts = max(4, int(effort * min(60, 1200 / stages)))
        self._most_faces = max(3, min(128, 20_000 // stages**2))
        self._found = Findings()

    def run(self, report: Report | None = None) -> Findings:
        with np.errstate(all="ignore"):
            for face in reporting(self._faces(), report):
                self._search(self._balance.with_completions(face))
        self._found.isolated.sort(
            key=lambda p: self._balance.values(p)[: self._balance.stages].sum()
        )
        return self._found

    def _guess(self, present: tuple[int, ...], number: int) -> Point:
        """The usual counts first, then all scaled alike, and every third time each by itself."""
        together, apart = (0, 0) if number == 0 else (_DECADES, 1) if number % 3 else (0, _DECADES)
        decades = self._random.uniform(-apart, apart, len(present))
        decades += self._random.uniform(-together, together)
        if number % 10 == 7:  # A capacity may lie far above any count that the run reaches.
            decades += self._random.uniform(0, np.log10(MAX_COUNT / self._usual.max()).clip(0))
        point = Point(
            Pattern(present, ()), np.log(self._usual[list(present)] * 10**decades), self._value
        )
        return _on_sides(point, true_sides(self._balance, point))

    def _gains_and_losses(self, face: tuple[int, ...], inside: bool) -> tuple[Vector, Vector]:
        """The share of some states of the face in which each stage gains, and loses."""
        balance, changes = self._balance, []
        for number in range(12):
            point = self._guess(balance.with_completions(face), number)
            values = balance.values(point)
            if not inside:
                point = _on_sides(point, balance.sides_at(values, self._value))
            changes.append(balance.terms.stoichiometry * balance.flows(values, point)[0])
        gains, losses = (
            (sign * np.array(changes) > 0).any(axis=2).mean(axis=0) for sign in (1, -1)
        )
        return gains, losses

    def _closure(self, face: tuple[int, ...]) -> tuple[int, ...]:
        """Add each stage that the others always feed, unless it can be emptied as fast."""
        while True:
            fed, drained = (
                self._gains_and_losses(face, False)[0] == 1,
                self._gains_and_losses(face, True)[1] > 0,
            )
            grown = tuple(s for s in self._balance.kept if s in face or (fed[s] and not drained[s]))
            if grown == face:
                return face
            face = grown

    def _faces(self) -> list[tuple[int, ...]]:
        kept = self._balance.kept
        faces = dict.fromkeys([self._closure(()), tuple(kept)])
        waiting, budget = deque(faces), 8 * self._most_faces
        while waiting:
            face = waiting.popleft()
            for stage in (stage for stage in kept if stage not in face):
                if (budget := budget - 1) < 0 or len(faces) >= self._most_faces:
                    self._found.thorough = False
                    return list(faces)
                if (larger := self._closure(tuple(sorted((*face, stage))))) not in faces:
                    faces[larger] = None
                    waiting.append(larger)
        # A stage that is fed may yet be empty, if what it feeds could take more than comes in.
        overdrawn = self._balance.terms.overdrawing.sum(axis=1)
        for face in (found := list(faces)):
            for stage in (stage for stage in face if overdrawn[stage]):
                if (smaller := tuple(s for s in face if s != stage)) not in found:
                    found.append(smaller)
            if len(found) > 2 * self._most_faces:
                self._found.thorough = False
                break
        return found

    def _search(self, present: tuple[int, ...]) -> None:
        balance = self._balance
        guesses = [self._guess(present, number) for number in range(self._starts if present else 1)]
        seen = {guess.pattern.sides for guess in guesses}
        for guess in guesses:
            seen.update(self._search_from(guess))
        # Few starts fall in a narrow band between two switches, so untried sides are imposed.
        changing = [i for i, sides in enumerate(zip(*seen, strict=True)) if len(set(sides)) > 1]
        beside = {(*s[:i], -s[i], *s[i + 1 :]) for s in seen for i in changing} - seen
        self._found.thorough &= len(beside) <= _MOST_BANDS
        for sides in sorted(beside)[:_MOST_BANDS]:
            for guess in guesses[:4]:
                self._search_from(_on_sides(guess, sides))
        self._search_nearby(present)

        edge = balance.sides_at(balance.values(guesses[0]), self._value)
        switches = [i for i, side in enumerate(edge) if len({side, *(s[i] for s in seen)}) > 1]
        sets = _subsets(switches)
        for sliding in islice(sets, _MOST_SLIDING_SETS):
            for guess in guesses[: max(4, len(guesses) // 3)]:
                sides = tuple(1.0 if i in sliding else s for i, s in enumerate(guess.pattern.sides))
                unknowns = np.append(guess.unknowns, np.full(len(sliding), 0.5))
                root = find_root(
                    balance, Point(Pattern(present, sides, sliding), unknowns, self._value)
                )
                if root and not self._admit(root):
                    root = find_root(balance, _on_sides(root, true_sides(balance, root)))
                    if root:
                        self._admit(root)
        if next(sets, None) or len(switches) > _MOST_SLIDING:
            self._found.thorough = False

    def _search_from(self, guess: Point) -> list[tuple[float, ...]]:
        """A root that lies beyond a switch suggests the sides to try next. Returns those."""
        suggested = []
        for _ in range(3):
            root = find_root(self._balance, guess)
            if root is None or self._admit(root):
                break
            guess = _on_sides(root, true_sides(self._balance, root))
            suggested.append(guess.pattern.sides)
        return suggested

    def _search_nearby(self, present: tuple[int, ...]) -> None:
        """From afar, Newton's method finds only the outer ones of several close roots."""
        balance, tried = self._balance, list[Point]()
        for root in self._found.isolated:  # The list grows as more are found.
            if root.pattern.present != present or root.pattern.sliding or not present:
                continue
            if len(tried) >= _MOST_NEIGHBOURS:
                self._found.thorough = False
                return
            gaps = [other.unknowns - root.unknowns for other in tried]
            places = [root.unknowns + share * gap for gap in gaps for share in (0.25, 0.5, 0.75)]
            places += [
                root.unknowns + sign * step for step in (0.03, 0.1, 0.3, 1) for sign in (1, -1)
            ]
            for place in places:
                guess = replace(root, unknowns=place)
                if found := find_root(balance, _on_sides(guess, true_sides(balance, guess))):
                    self._admit(found)
            tried.append(root)

    def _admit(self, root: Point) -> bool:
        """Keep a root if it is real and new. False if it is not real."""
        balance, found = self._balance, self._found
        if not is_real(balance, root):
            return False
        values, present = balance.values(root), root.pattern.present
        # A flow that only tends to a balance, far from any count of interest, is no equilibrium.
        far = np.abs(np.log10(values / self._usual)) > 12
        if (far & ((values < 1) | (values > MAX_COUNT)))[list(present)].any():
            return True
        known = (balance.values(other) for other in (*found.isolated, *found.singular))
        if any(np.allclose(values, other, rtol=1e-5, atol=0) for other in known):
            return True
        if not is_continuous(balance, root):
            if all(other.pattern.present != present for other in found.singular):
                found.singular.append(root)
        elif not in_a_continuum(balance, root):
            found.isolated.append(root)
        elif not _idle_switch(balance, root) and all(
            o.pattern.present != present for o in found.continua
        ):
            found.continua.append(root)
        return True


def _on_sides(point: Point, sides: tuple[float, ...]) -> Point:
    return replace(point, pattern=replace(point.pattern, sides=sides))


def _subsets(switches: list[int]) -> Iterator[tuple[int, ...]]:
    for size in range(1, _MOST_SLIDING + 1):
        yield from combinations(switches, size)


def _idle_switch(balance: Balance, point: Point) -> bool:
    """Whether a sliding switch changes no flow here, so that its share may be anything."""
    by_share = balance.flows(balance.values(point, TRACE), point)[2]
    return bool((np.abs(by_share).max(axis=0, initial=0) < 1e9 * TRACE).any())
