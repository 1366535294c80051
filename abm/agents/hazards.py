"""Hazards that depend on an individual's ages or traits, followed exactly by thinning.

Each individual has one candidate event waiting in a heap, drawn under a ceiling on its own hazards.
When its time comes, the true hazards decide whether it is an event, and which.

The parts of a hazard that depend on the counts are held in a box, and the ceilings are good for the
whole box. So an event costs the others nothing, until a part leaves the box and their candidates
are drawn again. A box only grows, until it has wasted as much work as a new one would cost.
"""

import math
from collections.abc import Callable, Mapping, Sequence
from heapq import heapify, heappop, heappush
from itertools import count
from math import inf, log
from random import Random

from abm.agents.ceilings import NONE_YET, UNBOUNDED, Ceiling
from abm.agents.formulas import Formulas
from abm.agents.hazard_formulas import HazardFormulas
from abm.agents.individuals import Individual
from lifecycles.channels import ROUNDING

# These set the speed, and which path a seed gives, but never the distribution.
_SHARED_WASTE, _OWN_WASTE = 0.005, 0.7
_WIDEST_MARGIN, _NARROWEST_MARGIN = 0.1, 1e-4
# The rejected candidates that an event excuses, under a shared ceiling and under its own.
_SHARED_EXCUSE, _OWN_EXCUSE = 0.25, 1.0

# Its time, its number, whose it is, their `lived` then, and the ceiling with its height there.
_Candidate = tuple[float, int, Individual, float, Ceiling, float]


class _Stage:
    """A stage's box, and the ceiling that its members share if they can."""

    def __init__(self, formulas: HazardFormulas) -> None:
        self.formulas, self.horizon = formulas, formulas.kinetics.model.until
        self.box: list[float] = []
        self.margin, self.wasted, self.span = _WIDEST_MARGIN, 0.0, self.horizon / 16
        self.excuse = _SHARED_EXCUSE if formulas.shared else _OWN_EXCUSE
        self.shared: Ceiling | None = None
        # Whether the box is yet to be chosen, or chosen again.
        self.lapsed = True

    def choose_box(self, counts: Sequence[float]) -> bool:
        """Say whether it has changed."""
        formulas, old, box = self.formulas, self.box, list[float]()
        for number, part in enumerate(formulas.parts(*counts)):
            low, high = (part, part) if self.lapsed else old[2 * number : 2 * number + 2]
            if self.lapsed or not low <= part <= high:
                # A test must stay 0 or 1.
                room = 0 if part == 1 or not math.isfinite(part) else self.margin * abs(part)
                low, high = min(part - room, low), max(part + room, high)
            box += low, high
        if not self.lapsed:
            if repr(box) == repr(old):  # A part may be NaN.
                return False
            self.margin = min(max(2 * self.margin, _NARROWEST_MARGIN), _WIDEST_MARGIN)
        self.box, self.lapsed, self.wasted = box, False, 0.0
        if formulas.shared:
            given = [0.0] * (2 + len(formulas.kinetics.scope.traits)) + box
            self.shared = Ceiling(formulas.window, given, 0.0, self.horizon / 64, _SHARED_WASTE)
        return True


class Hazards:
    def __init__(self, formulas: Formulas, random: Random) -> None:
        self.stages = {stage: _Stage(own) for stage, own in formulas.hazards.items()}
        # `review` is needed when a box has lapsed, or when the counts stray from `boxes`.
        self.lapsed, self.boxes = bool(self.stages), list[float]()
        self._random, self._numbers = random.random, count(1)
        self._heap: list[_Candidate] = []
        self._cancelled = 0

    def due(self) -> float:
        heap = self._heap
        while heap and heap[0][1] != heap[0][2]._candidate:
            heappop(heap)
            self._cancelled -= 1
        return heap[0][0] if heap else inf

    def start(self, one: Individual, now: float) -> float:
        """Draw its first candidate in its stage, and return the time of it."""
        stage = self.stages[one._stage]
        if stage.lapsed:
            one._candidate = 0
            return inf
        origin = one.born if stage.formulas.by_age else one.entered
        lived, ceiling = now - origin, stage.shared
        if ceiling is not None and (lived < ceiling.covered or ceiling.reaches(lived)):
            return self._draw(one, now, origin, lived, ceiling, stage.horizon)
        given = (origin, origin - one.born, *one._trait_values, *stage.box)
        ceiling = Ceiling(stage.formulas.window, given, lived, stage.span, _OWN_WASTE)
        time = self._draw(one, now, origin, lived, ceiling, stage.horizon)
        stage.span = min(1.1 * (ceiling.first_span or stage.span), stage.horizon)
        return time

    def cancel(self, one: Individual) -> None:
        waiting, one._candidate = one._candidate > 0, 0
        if not waiting:
            return
        self._cancelled += 1
        if 2 * self._cancelled > len(self._heap) + 64:
            self._heap = [entry for entry in self._heap if entry[1] == entry[2]._candidate]
            heapify(self._heap)
            self._cancelled = 0

    def review(
        self, now: float, counts: Sequence[float], members: Sequence[Sequence[Individual]]
    ) -> None:
        """Draw candidates afresh wherever the box no longer serves."""
        for number, stage in self.stages.items():
            if stage.choose_box(counts):
                for one in members[number]:
                    self.cancel(one)
                    self.start(one, now)
        self.boxes[:] = [end for stage in self.stages.values() for end in stage.box]
        self.lapsed = False

    def fire(
        self,
        now: float,
        counts: Sequence[float],
        actions: Mapping[int, Sequence[Callable[[float, Individual], None]]],
    ) -> int:
        """Settle the first candidate if it is due, and count its events."""
        heap = self._heap
        if not heap or heap[0][0] > now or heap[0][1] != heap[0][2]._candidate:
            return 0
        _, _, one, lived, ceiling, height = heappop(heap)
        number, one._candidate = one._stage, -1
        stage, events = self.stages[number], 0
        origin = one.born if stage.formulas.by_age else one.entered
        life = (origin, origin - one.born, *one._trait_values)
        if height == UNBOUNDED:
            if repr(stage.box[::2]) == repr(stage.box[1::2]):
                raise stage.formulas.fault(lived, life, counts, stage.box)
            stage.margin, stage.lapsed, self.lapsed = 0.0, True, True
        elif height != NONE_YET:
            hazards = stage.formulas.hazards(lived, *life, *counts)
            pick, channel = self._random() * height, 0
            for hazard in hazards:
                if not -ROUNDING <= hazard < inf:
                    raise stage.formulas.fault(lived, life, counts, stage.box)
                pick -= hazard
                channel += pick >= 0
            if channel < len(hazards):
                if stage.wasted > 0:
                    stage.wasted -= stage.excuse
                actions[number][channel](now, one)
                events = 1
            else:
                stage.wasted += 1
                if stage.box and stage.wasted > 2 * counts[number] + 32:
                    stage.margin, stage.lapsed, self.lapsed = stage.margin / 2, True, True
        if one._candidate == -1:  # It is still in its stage.
            self._draw(one, now, origin, lived, ceiling, stage.horizon)
        return events

    def _draw(
        self,
        one: Individual,
        now: float,
        origin: float,
        lived: float,
        ceiling: Ceiling,
        horizon: float,
    ) -> float:
        lived, height = ceiling.candidate(lived, -log(1.0 - self._random()), horizon)
        # An age too small to add to the time still comes after the output at that time.
        if (time := origin + lived) <= now:
            time = math.nextafter(now, inf)
        one._candidate = number = next(self._numbers)
        heappush(self._heap, (time, number, one, lived, ceiling, height))
        return time
