"""The stroboscopic (Poincaré) map, from just after a model's pulses to one period later."""

import math
from dataclasses import dataclass
from fractions import Fraction

import numpy as np

from lifecycles.channels import Pulse
from lifecycles.errors import BroodcastError
from lifecycles.expressions.graph import Node, forcings_of, needed
from lifecycles.expressions.to_python import to_python
from lifecycles.kinetics import Kinetics
from lifecycles.model import Model
from lifecycles.timetable import timetable
from lifecycles.timing import tidy
from odes.solver import advancer
from odes.terms import Terms, Vector

# The most times that a pulse may happen in one period.
_MOST_REPEATS = 400


@dataclass(frozen=True)
class Cycle:
    """The counts are read just after `start`, and after each `period` from then."""

    start: float
    period: float


class NoCycle(BroodcastError):
    """The model has no period map. The message is the reason, as a clause."""


def cycle_of(model: Model) -> Cycle:
    """The model's cycle. It starts once all repeating pulses have begun, and has no lone pulse."""
    kinetics = Kinetics(model)
    if kinetics.delays:
        raise NoCycle("a delay makes the next period depend on more than the counts")
    repeating = [p for p in kinetics.pulses if p.every < math.inf and p.first <= model.until]
    if not (live := [pulse for pulse in repeating if not pulse.idle] or repeating):
        raise NoCycle("no pulse repeats within the run")
    period, start = _common_period(live), max(pulse.first for pulse in live)
    others = [pulse for pulse in kinetics.pulses if not (pulse.idle or pulse in repeating)]
    for other in sorted(others, key=lambda pulse: pulse.first):
        # The allowance is for rounding: 0.1 + 0.7 is less than 0.8.
        if start < other.first / (1 + 1e-12) <= start + period:
            if other.every < math.inf:
                raise NoCycle(f"{other.channels[0].place} begins just after the end of the run")
            start += period
    cycle = Cycle(start, period)
    if not _rates_repeat(kinetics, cycle):
        raise NoCycle(f"the rates do not repeat with the period of the pulses, {period:g}")
    return cycle


def _common_period(pulses: list[Pulse]) -> float:
    shortest = min(pulse.every for pulse in pulses)
    ratios = [pulse.every / shortest for pulse in pulses]
    fractions = [Fraction(ratio).limit_denominator(_MOST_REPEATS) for ratio in ratios]
    repeats = math.lcm(*(fraction.numerator for fraction in fractions))
    exact = (math.isclose(a, b, rel_tol=1e-12) for a, b in zip(ratios, fractions, strict=True))
    if repeats > _MOST_REPEATS or not all(exact):
        raise NoCycle(f"the pulses have no common period within {_MOST_REPEATS} of the shortest")
    return repeats * shortest


def _formulas(kinetics: Kinetics) -> list[Node]:
    """Everything that the transitions read."""
    litters = (mean for channel in kinetics.all_channels for mean in channel.litters.values())
    return [
        *(channel.flow for channel in kinetics.all_channels),
        *litters,
        *(p.amount for p in kinetics.pulses),
    ]


def _rates_repeat(kinetics: Kinetics, cycle: Cycle) -> bool:
    """Whether the rates have the cycle's period, tried between their jumps and at random times."""
    forcings = forcings_of(_formulas(kinetics))
    end = max(kinetics.model.until, cycle.start + 2 * cycle.period)
    read, random = to_python([kinetics.time], forcings), np.random.default_rng(0)
    times = [random.uniform(*stretch) for stretch in timetable(forcings, kinetics.time, end)]
    times += random.uniform(cycle.start, end, 200).tolist()
    pairs = (
        (time, other)
        for time in times
        for other in (cycle.start + (time - cycle.start) % cycle.period, time + cycle.period)
        if time > cycle.start
    )
    return all(np.allclose(read(a), read(b), 1e-8, 1e-12, equal_nan=True) for a, b in pairs)


def mapped_stages(model: Model) -> list[int]:
    """All stages except tallies, which are stocks that nothing reads and nothing leaves."""
    kinetics = Kinetics(model)
    read = set(needed([*Terms(kinetics).flows, *_formulas(kinetics)]))
    taken = {stage for channel in kinetics.all_channels for stage in channel.losses}
    return [
        number
        for number, stage in enumerate(model.definition.stages.values())
        if not stage.stock or kinetics.counts[number] in read or number in taken
    ]


class PeriodMap:
    def __init__(self, model: Model, cycle: Cycle) -> None:
        self.period, end = cycle.period, cycle.start + cycle.period
        self._advance = advancer(model.replace(until=tidy(end, end)), tidy(cycle.start, end))

    def __call__(self, counts: Vector) -> Vector:
        """NaN from a state that leads to a fault, or runs away."""
        try:
            return self._advance(counts)
        except BroodcastError:
            return counts * np.nan
