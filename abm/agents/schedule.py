"""What is due to happen at a set time: the end of each individual's delay, and the pulses."""

import math
from collections import OrderedDict
from collections.abc import Hashable

from lifecycles.kinetics import Kinetics
from lifecycles.timing import calendar, ticks_per_unit

_NEVER = (math.inf, 0)


class Schedule:
    def __init__(self, kinetics: Kinetics) -> None:
        until = kinetics.model.until
        self._durations = {delay.stage: delay.duration.value for delay in kinetics.delays}
        self._ticks = ticks_per_unit(until)
        # A delay is the same for all, so they leave in the order of entry.
        self.queues = {stage: OrderedDict[Hashable, float]() for stage in self._durations}
        self._calendar = calendar(kinetics.pulses, until)
        self._pulse = next(self._calendar, _NEVER)
        # Nothing is due sooner. Whoever was due then may have gone another way since.
        self.due = self._pulse[0]

    def start(self, stage: int, member: Hashable, now: float) -> None:
        due = round((now + self._durations[stage]) * self._ticks, 0) / self._ticks
        self.queues[stage][member] = due
        self.due = min(self.due, due)

    def spread_founders(self, stage: int, phase: float) -> None:
        """Space their delays evenly, from a random first one so that their mean is unbiased."""
        queue = self.queues[stage]
        for place, founder in enumerate(list(queue)):
            queue[founder] = (place + phase) / len(queue) * self._durations[stage]
        self.look_ahead()

    def ripe(self, now: float) -> tuple[int, Hashable] | None:
        """The number of a delay that has ended, and for whom."""
        for number, queue in enumerate(self.queues.values()):
            if queue and queue[first := next(iter(queue))] <= now:
                return number, first
        return None

    def next_pulse(self, now: float) -> int | None:
        """The number of a pulse that is due, which is then crossed off."""
        time, number = self._pulse
        if time > now:
            return None
        self._pulse = next(self._calendar, _NEVER)
        return number

    def look_ahead(self) -> None:
        firsts = (next(iter(queue.values()), math.inf) for queue in self.queues.values())
        self.due = min(self._pulse[0], math.inf, *firsts)
