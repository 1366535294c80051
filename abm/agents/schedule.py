"""What happens at a time that is already known: delays' completions, pulses, and candidates.

A member of a delayed stage draws its completion time on entering, and loses it if it leaves in
another way first. Members are individuals, or the portions of a stock.
"""

from collections import OrderedDict
from collections.abc import Hashable
from heapq import heapify, heappop, heappush
from itertools import islice
from math import inf, nextafter
from random import Random

from abm.agents.formulas import Formulas
from abm.agents.hazards import Hazards
from abm.agents.individuals import Individual
from lifecycles.distributions import Distribution
from lifecycles.errors import BroodcastError
from lifecycles.faults import whose
from lifecycles.timing import calendar, ticks_per_unit

# Its time, a serial number that breaks ties, the delay's number, and the member.
_Completion = tuple[float, int, int, Hashable]


class Schedule:
    """One replicate's pending completions, its next pulse, and its individuals' candidates."""

    def __init__(self, formulas: Formulas, random: Random) -> None:
        kinetics, self._random = formulas.kinetics, random
        until = kinetics.model.until
        self.delayed = frozenset(delay.stage for delay in kinetics.delays)
        self.hazards = Hazards(formulas, random)
        self._distributed = _DistributedDelays(formulas, random)
        fixed = {
            n: d for n, d in enumerate(kinetics.delays) if d.stage not in self._distributed.stages
        }
        self._fixed_numbers = list(fixed)
        self._durations = {delay.stage: delay.duration.value for delay in fixed.values()}
        self._ticks = ticks_per_unit(until)
        # Under a fixed delay, members complete in their order of entry.
        self._queues = {stage: OrderedDict[Hashable, float]() for stage in self._durations}
        self._calendar = _Calendar(formulas)
        self._pulse = self._calendar.pop()
        # Nothing happens before `due`. Both are lower bounds, as a member may have left since.
        self.due = self.delay_or_pulse_due = self._pulse[0]

    def start_delay(self, stage: int, member: Hashable, now: float) -> None:
        if stage in self._queues:
            due = round((now + self._durations[stage]) * self._ticks, 0) / self._ticks
            self._queues[stage][member] = due
        else:
            due = self._distributed.start(stage, member, now)
        if due < self.delay_or_pulse_due:
            self.delay_or_pulse_due, self.due = due, min(self.due, due)

    def cancel_delay(self, stage: int, member: Hashable) -> None:
        if stage in self._queues:
            del self._queues[stage][member]
        else:
            self._distributed.cancel(member)

    def start_hazards(self, individual: Individual, now: float) -> None:
        """Start an individual's own hazards, in the stage that it has just entered."""
        if (due := self.hazards.start(individual, now)) < self.due:
            self.due = due

    def stagger_founders(self) -> None:
        """Put those present at time 0 part of the way through their delays.

        Fixed delays are spaced evenly, from a random first one so that their mean is unbiased.
        """
        for stage, queue in self._queues.items():
            phase = 1.0 - self._random.random()
            for place, founder in enumerate(list(queue)):
                queue[founder] = (place + phase) / len(queue) * self._durations[stage]
        self._distributed.stagger_founders()
        self.update_due()

    def completion(self, now: float) -> tuple[int, Hashable] | None:
        """The number of a delay that is due and its member, or None."""
        for number, queue in zip(self._fixed_numbers, self._queues.values(), strict=True):
            if queue and queue[first := next(iter(queue))] <= now:
                return number, first
        return self._distributed.completion(now)

    def pop_pulse(self, now: float) -> int | None:
        """The number of a pulse that is due, which leaves the schedule, or None."""
        time, number = self._pulse
        if time > now:
            return None
        self._pulse = self._calendar.pop()
        return number

    def update_due(self) -> None:
        firsts = (next(iter(queue.values()), inf) for queue in self._queues.values())
        self.delay_or_pulse_due = min(self._pulse[0], self._distributed.due, *firsts)
        self.due = min(self.delay_or_pulse_due, self.hazards.due())


class _Calendar:
    """The pulses in order of time. Unlike the generator that it reads, it can be copied."""

    def __init__(self, formulas: Formulas, popped: int = 0) -> None:
        self._formulas, self._popped, kinetics = formulas, popped, formulas.kinetics
        pulses = calendar(kinetics.pulses, kinetics.model.until, idle=False)
        self._pulses = islice(pulses, popped, None)

    def __reduce__(self) -> tuple[object, ...]:
        return _Calendar, (self._formulas, self._popped)

    def pop(self) -> tuple[float, int]:
        """The next pulse's time and number. The time is infinite if there is none."""
        self._popped += 1
        return next(self._pulses, (inf, 0))


class _DistributedDelays:
    """Delays that are random or depend on a trait, so that members complete in any order.

    A stage's delays compete: a member draws each on entering, and the shortest is kept.
    """

    def __init__(self, formulas: Formulas, random: Random) -> None:
        self._formulas, self._random, delays = formulas, random, formulas.kinetics.delays
        # Each stage that has such a delay, with the numbers of all its delays.
        self.stages = {
            stage: [number for number, delay in enumerate(delays) if delay.stage == stage]
            for stage in {delays[number].stage for number in formulas.delay_arguments}
        }
        # None for a delay whose distribution depends on a trait.
        self._distributions = [
            d.distribution if all(x.constant for x in d.arguments) else None for d in delays
        ]
        self._ticks = ticks_per_unit(formulas.kinetics.model.until)
        # The heap also holds cancelled completions, which are those that are not `_pending`.
        self._heap: list[_Completion] = []
        self._pending: dict[Hashable, _Completion] = {}
        self._serial = 0

    @property
    def due(self) -> float:
        heap, pending = self._heap, self._pending
        while heap and pending.get(heap[0][3]) is not heap[0]:
            heappop(heap)
        return heap[0][0] if heap else inf

    def start(self, stage: int, member: Hashable, now: float, founder: bool = False) -> float:
        """Draw a member's completion, and return its time. A founder draws a residual time."""
        draw = Distribution.remainder if founder else Distribution.draw
        duration, number = min(
            (draw(self._distributions[n] or self._distribution_for(n, member), self._random), n)
            for n in self.stages[stage]
        )
        ticks = self._ticks
        due = max(round((now + duration) * ticks, 0) / ticks, nextafter(now, inf))
        self._serial += 1
        self._pending[member] = completion = (due, self._serial, number, member)
        heappush(self._heap, completion)
        return due

    def cancel(self, member: Hashable) -> None:
        del self._pending[member]
        if len(self._heap) > 2 * len(self._pending) + 64:
            self._heap = list(self._pending.values())
            heapify(self._heap)

    def stagger_founders(self) -> None:
        self._heap = []
        for _, _, number, member in list(self._pending.values()):
            self.start(self._formulas.kinetics.delays[number].stage, member, 0.0, founder=True)

    def completion(self, now: float) -> tuple[int, Hashable] | None:
        return self._heap[0][2:] if self.due <= now else None

    def _distribution_for(self, number: int, member: Hashable) -> Distribution:
        kinetics, traits = self._formulas.kinetics, getattr(member, "_trait_values", ())
        delay = kinetics.delays[number]
        try:
            arguments = self._formulas.delay_arguments[number](*traits)
            return Distribution(delay.kind, *arguments).checked(duration=True)
        except BroodcastError as error:
            values = dict(zip(kinetics.scope.traits.values(), traits, strict=True))
            who = whose(kinetics, delay.arguments, values)
            raise BroodcastError(f"{delay.channels[0].place}: {error}{who}.") from None
