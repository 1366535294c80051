"""A model as a continuous-time Markov chain, on the stages that can affect a first passage."""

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

# A Poisson tail this thin becomes one outcome beyond every cap, so it counts as truncation error.
_NEGLIGIBLE_TAIL, _BEYOND_EVERY_CAP = 1e-40, 10**15
_MOST_JUMPS, _MOST_STAGES = 3_000, 16


class Unsuitable(BroodcastError):
    """The master equation cannot answer. The message is the reason, as a clause."""


@dataclass(frozen=True)
class Jump:
    """One outcome of a reaction channel. A channel has several if its litters are Poisson."""

    # Its index in `Chain.channels`, and the probability of this outcome when that fires.
    channel: int
    probability: float
    stoichiometry: Integers


class Chain:
    """The stages, reaction channels and pulses on which a first passage depends.

    It starts from the stages that the threshold reads, and adds those that are read by whatever
    changes them, until no more are needed. It raises `Unsuitable` if they are not Markov.
    """

    def __init__(self, model: Model, passage: Passage) -> None:
        # What grows without bound passes the caps, and is counted there.
        self.model, self.passage = model, replace(passage, safe=inf)
        self.kinetics = kinetics = Kinetics(model)
        self.margin = self.passage.margin(model, kinetics.scope)
        due = calendar(kinetics.pulses, model.until)
        pulses = list(takewhile(lambda entry: entry[0] <= last_moment(model.until), due))
        occurring = [kinetics.pulses[number] for number in sorted({number for _, number in pulses})]

        self.stages = self._read_by([self.margin])
        while True:
            if len(self.stages) > _MOST_STAGES:
                raise Unsuitable(f"over {_MOST_STAGES} stages have too many states")
            self.channels = [c for c in kinetics.channels if self._changes_a_stage(c)]
            self.pulses = [p for p in occurring if any(map(self._changes_a_stage, p.channels))]
            channels = [
                *self.channels,
                *(channel for pulse in self.pulses for channel in pulse.channels),
            ]
            read = [channel.propensity(kinetics.counts) for channel in channels]
            stages = self._read_by([self.margin, *read, *(p.amount for p in self.pulses)])
            if stages == self.stages:
                break
            self.stages = stages
        self.counts = [kinetics.counts[stage] for stage in self.stages]
        self.propensities = read[: len(self.channels)]

        if any(
            self._changes_a_stage(channel)
            for delay in kinetics.delays
            for channel in delay.channels
        ):
            raise Unsuitable("a delay makes the future depend on more than the counts")
        place = {id(pulse): number for number, pulse in enumerate(self.pulses)}
        # When each of `pulses` happens.
        self.calendar = [
            (time, place[key]) for time, n in pulses if (key := id(kinetics.pulses[n])) in place
        ]
        if len(dict(self.calendar)) < len(self.calendar) or not all(
            map(_is_simple_pulse, self.pulses)
        ):
            raise Unsuitable("its pulses coincide, branch, bear litters or vary with time")
        self.jumps = [jump for number in range(len(self.channels)) for jump in self._jumps(number)]

    @property
    def time_homogeneous(self) -> bool:
        """Whether the chain is time-homogeneous, after the end of the run too."""
        kinetics = self.kinetics
        pulses = (p for p in kinetics.pulses if not p.idle)
        pulsed = any(
            self._changes_a_stage(channel) for pulse in pulses for channel in pulse.channels
        )
        return not pulsed and never_change(self.propensities, kinetics.time)

    def stoichiometry(self, channel: Channel) -> Integers:
        return np.array([channel.stoichiometry.get(stage, 0) for stage in self.stages], np.int64)

    def _read_by(self, nodes: list[Node]) -> list[int]:
        read = set(needed(nodes))
        return [stage for stage, count in enumerate(self.kinetics.counts) if count in read]

    def _changes_a_stage(self, channel: Channel) -> bool:
        return not set(self.stages).isdisjoint([*channel.stoichiometry, *channel.litters])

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
            Jump(
                number,
                prod(p for _, p in born),
                self.stoichiometry(channel) + np.array(born, int)[:, 0],
            )
            for born in product(*options)
        ]


def poisson_outcomes(mean: float) -> list[tuple[int, float]]:
    """Each value of a Poisson count, with its probability."""
    if mean <= 0:
        return [(0, 1.0)]
    numbers = np.arange(int(min(mean + 14 * mean**0.5 + 62, 2 * _MOST_JUMPS)))
    numbers = numbers[stats.poisson.sf(numbers - 1, mean) > _NEGLIGIBLE_TAIL]
    outcomes = zip(numbers.tolist(), stats.poisson.pmf(numbers, mean).tolist(), strict=True)
    return [*outcomes, (_BEYOND_EVERY_CAP, float(stats.poisson.sf(numbers[-1], mean)))]


def _is_simple_pulse(pulse: Pulse) -> bool:
    steady = pulse.amount.constant if pulse.poisson else not pulse.amount.uses & TIME
    return steady and len(pulse.channels) == 1 and not pulse.channels[0].litters
