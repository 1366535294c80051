"""Delays that are random or depend on a trait, so that members leave in any order."""

import math
from collections.abc import Hashable
from heapq import heapify, heappop, heappush
from itertools import count
from random import Random

from abm.agents.formulas import Formulas
from lifecycles.distributions import Distribution
from lifecycles.errors import BroodcastError
from lifecycles.faults import whose
from lifecycles.timing import ticks_per_unit

# When it ends, a serial number, the delay's number, and whose it is.
_Entry = tuple[float, int, int, Hashable]


class Durations:
    """A member draws each of its stage's delays on entering, and the shortest is kept."""

    def __init__(self, formulas: Formulas, random: Random) -> None:
        self._kinetics, self._arguments = formulas.kinetics, formulas.durations
        self._random, delays = random, formulas.kinetics.delays
        # Each stage that has such a delay, with the numbers of all its delays.
        self.stages = {
            stage: [number for number, delay in enumerate(delays) if delay.stage == stage]
            for stage in {delays[number].stage for number in self._arguments}
        }
        self._laws = [
            d.distribution if all(x.constant for x in d.arguments) else None for d in delays
        ]
        self._ticks = ticks_per_unit(formulas.kinetics.model.until)
        self._heap: list[_Entry] = []
        self._current: dict[Hashable, _Entry] = {}
        self._serials = count()

    @property
    def due(self) -> float:
        heap, current = self._heap, self._current
        while heap and current.get(heap[0][3]) is not heap[0]:
            heappop(heap)
        return heap[0][0] if heap else math.inf

    def start(self, stage: int, member: Hashable, now: float, founder: bool = False) -> float:
        """Return when it will leave."""
        draw = Distribution.remainder if founder else Distribution.draw
        duration, number = min(
            (draw(self._laws[n] or self._own_law(n, member), self._random), n)
            for n in self.stages[stage]
        )
        ticks = self._ticks
        due = max(round((now + duration) * ticks, 0) / ticks, math.nextafter(now, math.inf))
        self._current[member] = entry = (due, next(self._serials), number, member)
        heappush(self._heap, entry)
        return due

    def cancel(self, member: Hashable) -> None:
        del self._current[member]
        if len(self._heap) > 2 * len(self._current) + 64:
            self._heap = list(self._current.values())
            heapify(self._heap)

    def found(self) -> None:
        """Put those present part of the way through their stay."""
        self._heap = []
        for _, _, number, member in list(self._current.values()):
            self.start(self._kinetics.delays[number].stage, member, 0.0, founder=True)

    def ripe(self, now: float) -> tuple[int, Hashable] | None:
        return self._heap[0][2:] if self.due <= now else None

    def _own_law(self, number: int, member: Hashable) -> Distribution:
        kinetics, traits = self._kinetics, getattr(member, "_trait_values", ())
        delay = kinetics.delays[number]
        try:
            return Distribution(delay.kind, *self._arguments[number](*traits)).checked(
                duration=True
            )
        except BroodcastError as error:
            values = dict(zip(kinetics.scope.traits.values(), traits, strict=True))
            who = whose(kinetics, delay.arguments, values)
            raise BroodcastError(f"{delay.channels[0].place}: {error}{who}.") from None
