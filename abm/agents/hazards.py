"""Hazards that depend on an individual's ages or traits, by thinning (Lewis and Shedler 1979).

Each individual has one candidate event, drawn under an `Envelope` of its own hazards. When the
candidate's time comes, the true hazards decide whether it is an event, and of which channel.
The candidates wait in a priority queue, as putative times do in the next reaction method (Gibson
and Bruck 2000). Unlike those, they are drawn again and never rescaled.

A hazard may also depend on the counts, through its covariates. Each covariate is held in a bracket,
and the envelopes hold for the whole bracket, like the fluctuation intervals of the rejection-based
SSA (Thanh, Priami and Zunino 2014). So one individual's event costs the others nothing, until a
covariate leaves its bracket and their candidates are drawn again. Here a bracket only widens, until
its rejections have cost as much work as starting from a narrow one would.
"""

from collections.abc import Callable, Mapping, Sequence
from heapq import heapify, heappop, heappush
from math import inf, isfinite, log, nextafter
from random import Random

from abm.agents.envelope import NO_CANDIDATE, UNBOUNDED, Envelope
from abm.agents.formulas import Formulas, HazardFormulas
from abm.agents.individuals import Individual
from lifecycles.channels import ROUNDING

# These three pairs set the speed, and which path a seed gives, but never the distribution.
# The rejections expected in one piece of an envelope: a stage's, or an individual's own.
_SHARED_REJECTIONS, _INDIVIDUAL_REJECTIONS = 0.005, 0.7
# The rejections that are allowed for each event before they count against the brackets.
_SHARED_ALLOWANCE, _INDIVIDUAL_ALLOWANCE = 0.25, 1.0
# How far a bracket reaches beyond its covariate, as a share of the covariate.
_WIDEST_MARGIN, _NARROWEST_MARGIN = 0.1, 1e-4

# An individual's `_candidate` is the serial number of its entry in the queue, or one of these.
_NOT_QUEUED, _FIRING = 0, -1

# Its time, its serial number, the individual, its age then, and the envelope with its bound there.
_Candidate = tuple[float, int, Individual, float, Envelope, float]


class _Stage:
    """A stage's brackets, and the envelope that its members share if their hazards are alike."""

    def __init__(self, formulas: HazardFormulas) -> None:
        self.formulas, self.horizon = formulas, formulas.kinetics.model.until
        self.brackets: list[float] = []
        self.margin, self.rejections, self.piece_width = _WIDEST_MARGIN, 0.0, self.horizon / 16
        self.allowance = _SHARED_ALLOWANCE if formulas.shared else _INDIVIDUAL_ALLOWANCE
        self.envelope: Envelope | None = None
        # Whether the brackets must be chosen from scratch.
        self.expired = True

    def update_brackets(self, counts: Sequence[float]) -> bool:
        """Make the brackets hold the covariates, and say whether they have changed."""
        formulas, old, new = self.formulas, self.brackets, list[float]()
        for number, value in enumerate(formulas.covariates(*counts)):
            low, high = (value, value) if self.expired else old[2 * number : 2 * number + 2]
            if self.expired or not low <= value <= high:
                # A comparison must stay 0 or 1.
                reach = 0 if value == 1 or not isfinite(value) else self.margin * abs(value)
                low, high = min(value - reach, low), max(value + reach, high)
            new += low, high
        if not self.expired:
            if repr(new) == repr(old):  # A covariate may be NaN.
                return False
            self.margin = min(max(2 * self.margin, _NARROWEST_MARGIN), _WIDEST_MARGIN)
        self.brackets, self.expired, self.rejections = new, False, 0.0
        if formulas.shared:
            unread_constants = [0.0] * (2 + len(formulas.kinetics.scope.traits))
            self.envelope = Envelope(
                formulas, unread_constants + new, 0.0, self.horizon / 64, _SHARED_REJECTIONS
            )
        return True


class Hazards:
    """One replicate's queue of candidates. `HazardFormulas` defines `age` and `constants`."""

    def __init__(self, formulas: Formulas, random: Random) -> None:
        self.stages = {stage: _Stage(hazards) for stage, hazards in formulas.hazards.items()}
        # `update_brackets` is needed if `expired`, or if a covariate is outside `brackets`.
        self.expired, self.brackets = bool(self.stages), list[float]()
        self._random = random
        # A cancelled candidate stays in the heap until it comes first, or they are half of it.
        self._heap: list[_Candidate] = []
        self._serial = self._cancelled = 0

    def due(self) -> float:
        """The time of the first candidate."""
        heap = self._heap
        while heap and heap[0][1] != heap[0][2]._candidate:
            heappop(heap)
            self._cancelled -= 1
        return heap[0][0] if heap else inf

    def start(self, individual: Individual, now: float) -> float:
        """Draw an individual's first candidate in its stage, and return the candidate's time."""
        stage = self.stages[individual._stage]
        if stage.expired:
            individual._candidate = _NOT_QUEUED
            return inf
        origin = individual.born if stage.formulas.from_birth else individual.entered
        age, envelope = now - origin, stage.envelope
        if envelope is not None and (age < envelope.covered or envelope.reaches(age)):
            return self._draw(individual, now, origin, age, envelope, stage.horizon)
        arguments = (origin, origin - individual.born, *individual._trait_values, *stage.brackets)
        envelope = Envelope(
            stage.formulas, arguments, age, stage.piece_width, _INDIVIDUAL_REJECTIONS
        )
        time = self._draw(individual, now, origin, age, envelope, stage.horizon)
        stage.piece_width = min(1.1 * (envelope.first_width or stage.piece_width), stage.horizon)
        return time

    def cancel(self, individual: Individual) -> None:
        queued, individual._candidate = individual._candidate > 0, _NOT_QUEUED
        if not queued:
            return
        self._cancelled += 1
        if 2 * self._cancelled > len(self._heap) + 64:
            self._heap = [entry for entry in self._heap if entry[1] == entry[2]._candidate]
            heapify(self._heap)
            self._cancelled = 0

    def update_brackets(
        self, now: float, counts: Sequence[float], members: Sequence[Sequence[Individual]]
    ) -> None:
        """Bracket the covariates, and draw new candidates in each stage whose brackets change."""
        for number, stage in self.stages.items():
            if stage.update_brackets(counts):
                for individual in members[number]:
                    self.cancel(individual)
                    self.start(individual, now)
        self.brackets[:] = [end for stage in self.stages.values() for end in stage.brackets]
        self.expired = False

    def fire(
        self,
        now: float,
        counts: Sequence[float],
        actions: Mapping[int, Sequence[Callable[[float, Individual], None]]],
    ) -> int:
        """Accept or reject the first candidate if it is due, and return the number of events."""
        heap = self._heap
        if not heap or heap[0][0] > now or heap[0][1] != heap[0][2]._candidate:
            return 0
        _, _, individual, age, envelope, bound = heappop(heap)
        number, individual._candidate = individual._stage, _FIRING
        stage, events = self.stages[number], 0
        origin = individual.born if stage.formulas.from_birth else individual.entered
        constants = (origin, origin - individual.born, *individual._trait_values)
        if bound == UNBOUNDED:
            # The brackets' width may be to blame, so it is a fault only once they have none.
            if repr(stage.brackets[::2]) == repr(stage.brackets[1::2]):
                raise stage.formulas.fault(age, constants, counts, stage.brackets)
            stage.margin, stage.expired, self.expired = 0.0, True, True
        elif bound != NO_CANDIDATE:
            hazards = stage.formulas.hazards(age, *constants, *counts)
            mark, channel = self._random.random() * bound, 0
            for hazard in hazards:
                if not -ROUNDING <= hazard < inf:
                    raise stage.formulas.fault(age, constants, counts, stage.brackets)
                mark -= hazard
                if mark >= 0:
                    channel += 1
            if channel < len(hazards):
                if stage.rejections > 0:
                    stage.rejections -= stage.allowance
                actions[number][channel](now, individual)
                events = 1
            else:
                stage.rejections += 1
                if stage.brackets and stage.rejections > 2 * counts[number] + 32:
                    stage.margin, stage.expired, self.expired = stage.margin / 2, True, True
        if individual._candidate == _FIRING:  # It is still in its stage.
            self._draw(individual, now, origin, age, envelope, stage.horizon)
        return events

    def _draw(
        self,
        individual: Individual,
        now: float,
        origin: float,
        age: float,
        envelope: Envelope,
        horizon: float,
    ) -> float:
        age, bound = envelope.invert(age, -log(1.0 - self._random.random()), horizon)
        # An age too small to add to the time still comes after the output at that time.
        if (time := origin + age) <= now:
            time = nextafter(now, inf)
        individual._candidate = self._serial = serial = self._serial + 1
        heappush(self._heap, (time, serial, individual, age, envelope, bound))
        return time
