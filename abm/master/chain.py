"""A model as a Markov chain on only those stages that can affect a passage."""

from dataclasses import dataclass, replace
from itertools import product, takewhile
from math import inf, prod

import numpy as np
from scipy import stats

from lifecycles.arrays import Integers
from lifecycles.channels import Channel, Pulse
from lifecycles.errors import BroodcastError
from lifecycles.expressions.graph import TIME, Node, needed
from lifecycles.kinetics import Kinetics
from lifecycles.model import Model
from lifecycles.passage import Passage
from lifecycles.timetable import never_change
from lifecycles.timing import calendar, last_moment

# A draw in a tail this thin is given this many, which no truncation holds, so it counts as lost.
TAIL, COUNTLESS = 1e-40, 10**15
_MOST_JUMPS, _MOST_STAGES = 3_000, 16


class Unsuitable(BroodcastError):
    """The master equation cannot answer. The message is the reason, as a clause."""


@dataclass(frozen=True)
class Jump:
    """One of `Chain.channels`, with a share of its events if it has litters."""

    channel: int
    share: float
    change: Integers


class Chain:
    def __init__(self, model: Model, passage: Passage) -> None:
        # What grows without bound passes the caps, and is counted there.
        self.model, self.passage = model, replace(passage, safe=inf)
        self.kinetics = kinetics = Kinetics(model)
        self.margin = self.passage.margin(model, kinetics.scope)
        due = calendar(kinetics.pulses, model.until)
        pulses = list(takewhile(lambda entry: entry[0] <= last_moment(model.until), due))
        live = [kinetics.pulses[number] for number in sorted({number for _, number in pulses})]

        self.stages = self._read_by([self.margin])
        while True:
            if len(self.stages) > _MOST_STAGES:
                raise Unsuitable(f"over {_MOST_STAGES} stages have too many states")
            self.channels = [c for c in kinetics.channels if self._touches(c)]
            self.pulses = [p for p in live if any(map(self._touches, p.channels))]
            ways = [*self.channels, *(way for pulse in self.pulses for way in pulse.channels)]
            read = [way.propensity(kinetics.counts) for way in ways]
            stages = self._read_by([self.margin, *read, *(p.amount for p in self.pulses)])
            if stages == self.stages:
                break
            self.stages = stages
        self.counts = [kinetics.counts[stage] for stage in self.stages]
        self.rates = read[: len(self.channels)]

        if any(self._touches(way) for delay in kinetics.delays for way in delay.channels):
            raise Unsuitable("a delay makes the future depend on more than the counts")
        place = {id(pulse): number for number, pulse in enumerate(self.pulses)}
        # When each of `pulses` happens.
        self.calendar = [
            (time, place[key]) for time, n in pulses if (key := id(kinetics.pulses[n])) in place
        ]
        if len(dict(self.calendar)) < len(self.calendar) or not all(map(_simple, self.pulses)):
            raise Unsuitable("its pulses coincide, branch, bear litters or vary with time")
        self.jumps = [jump for number in range(len(self.channels)) for jump in self._jumps(number)]

    @property
    def timeless(self) -> bool:
        """Whether it follows the same rules for ever, after the end of the run too."""
        kinetics = self.kinetics
        pulses = (p for p in kinetics.pulses if not p.idle)
        pulsed = any(self._touches(way) for pulse in pulses for way in pulse.channels)
        return not pulsed and never_change(self.rates, kinetics.time)

    def change(self, way: Channel) -> Integers:
        return np.array([way.stoichiometry.get(stage, 0) for stage in self.stages], np.int64)

    def _read_by(self, nodes: list[Node]) -> list[int]:
        read = set(needed(nodes))
        return [stage for stage, count in enumerate(self.kinetics.counts) if count in read]

    def _touches(self, way: Channel) -> bool:
        return not set(self.stages).isdisjoint([*way.stoichiometry, *way.litters])

    def _jumps(self, number: int) -> list[Jump]:
        channel, options = self.channels[number], []
        for stage in self.stages:
            mean = channel.litters.get(stage)
            if mean is not None and not mean.constant:
                raise Unsuitable("the mean of a litter varies")
            options.append(poisson_outcomes(0 if mean is None else mean.value))
        if prod(map(len, options)) > _MOST_JUMPS:
            raise Unsuitable("its litters have too many outcomes")
        return [
            Jump(number, prod(p for _, p in born), self.change(channel) + np.array(born, int)[:, 0])
            for born in product(*options)
        ]


def poisson_outcomes(mean: float) -> list[tuple[int, float]]:
    if mean <= 0:
        return [(0, 1.0)]
    numbers = np.arange(int(min(mean + 14 * mean**0.5 + 62, 2 * _MOST_JUMPS)))
    numbers = numbers[stats.poisson.sf(numbers - 1, mean) > TAIL]
    outcomes = zip(numbers.tolist(), stats.poisson.pmf(numbers, mean).tolist(), strict=True)
    return [*outcomes, (COUNTLESS, float(stats.poisson.sf(numbers[-1], mean)))]


def _simple(pulse: Pulse) -> bool:
    steady = pulse.amount.constant if pulse.poisson else not pulse.amount.uses & TIME
    return steady and len(pulse.channels) == 1 and not pulse.channels[0].litters
