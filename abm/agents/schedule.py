"""What is due at a set time: the end of each delay, the pulses, and individuals' own candidates."""

import math
from collections import OrderedDict
from collections.abc import Hashable
from random import Random

from abm.agents.durations import Durations
from abm.agents.formulas import Formulas
from abm.agents.hazards import Hazards
from abm.agents.individuals import Individual
from lifecycles.timing import calendar, ticks_per_unit

_NEVER = (math.inf, 0)


class Schedule:
    def __init__(self, formulas: Formulas, random: Random) -> None:
        kinetics, self._random = formulas.kinetics, random
        until = kinetics.model.until
        self.delayed = frozenset(delay.stage for delay in kinetics.delays)
        self._own, self.hazards = Durations(formulas, random), Hazards(formulas, random)
        alike = [(n, d) for n, d in enumerate(kinetics.delays) if d.stage not in self._own.stages]
        self._durations = {delay.stage: delay.duration.value for _, delay in alike}
        self._numbers = [number for number, _ in alike]
        self._ticks = ticks_per_unit(until)
        # Where a delay is the same for all, they leave in the order of entry.
        self._queues = {stage: OrderedDict[Hashable, float]() for stage in self._durations}
        self._calendar = calendar(kinetics.pulses, until, idle=False)
        self._pulse = next(self._calendar, _NEVER)
        # No delay or pulse is due before `appointment`, and nothing at all before `due`. Whoever
        # was due then may have gone another way since.
        self.due = self.appointment = self._pulse[0]

    def start(self, stage: int, member: Hashable, now: float) -> None:
        if stage in self._queues:
            due = round((now + self._durations[stage]) * self._ticks, 0) / self._ticks
            self._queues[stage][member] = due
        else:
            due = self._own.start(stage, member, now)
        if due < self.appointment:
            self.appointment, self.due = due, min(self.due, due)

    def cancel(self, stage: int, member: Hashable) -> None:
        if stage in self._queues:
            del self._queues[stage][member]
        else:
            self._own.cancel(member)

    def expose(self, individual: Individual, now: float) -> None:
        """Start the hazards of its own that it has in the stage that it has just entered."""
        if (due := self.hazards.start(individual, now)) < self.due:
            self.due = due

    def spread_founders(self) -> None:
        """Space their delays evenly, from a random first one so that their mean is unbiased."""
        for stage, queue in self._queues.items():
            phase = 1.0 - self._random.random()
            for place, founder in enumerate(list(queue)):
                queue[founder] = (place + phase) / len(queue) * self._durations[stage]
        self._own.found()
        self.look_ahead()

    def ripe(self, now: float) -> tuple[int, Hashable] | None:
        """The number of a delay that has ended, and for whom."""
        for number, queue in zip(self._numbers, self._queues.values(), strict=True):
            if queue and queue[first := next(iter(queue))] <= now:
                return number, first
        return self._own.ripe(now)

    def next_pulse(self, now: float) -> int | None:
        """The number of a pulse that is due, which is then crossed off."""
        time, number = self._pulse
        if time > now:
            return None
        self._pulse = next(self._calendar, _NEVER)
        return number

    def look_ahead(self) -> None:
        firsts = (next(iter(queue.values()), math.inf) for queue in self._queues.values())
        self.appointment = min(self._pulse[0], self._own.due, *firsts)
        self.due = min(self.appointment, self.hazards.due())
