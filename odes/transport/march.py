"""Carry the cohorts along their characteristics over one grid of times.

A step holds the time and the counts at their values half way through it, and gives each cohort its
exact losses under the hazards that follow. Those who arrive in a step meet half of it. So nothing
turns negative at any step, and the error falls as the square of the step.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass, field
from functools import cache

import numpy as np

from lifecycles.channels import Channel, Pulse
from lifecycles.faults import explain, usable
from lifecycles.graph import Node
from lifecycles.to_python import to_python
from odes.agenda import SLIVER
from odes.terms import Vector
from odes.transport.census import Arrivals, Census, Epochs, settle
from odes.transport.layout import Layout
from odes.transport.odds import TINY, Odds, share_for_arrivals
from odes.transport.stays import waiting

# An empty stage is evaluated at this count, to get each flow's limit from above.
_TRACE = 1e-150


@dataclass
class Shortfall:
    """The events that a channel's negative or undefined flow stands for, and the first of them."""

    time: float
    counts: list[float]
    individual: dict[Node, float]
    events: float = 0.0


@dataclass
class _Step:
    """One step as it is worked out. Arrays by stage are in individuals over the whole step."""

    begin: float
    width: float
    # The counts half way through, which is at `time`.
    counts: list[float]
    # What channels took from stages as a cost, and would have taken from them had there been more.
    consumed: Vector
    unmet: Vector
    events: float = 0.0
    shortfalls: list[tuple[int, Shortfall]] = field(default_factory=list)

    @property
    def time(self) -> float:
        return self.begin + self.width / 2


class March:
    def __init__(self, layout: Layout, start: Sequence[float]) -> None:
        self._layout, self._kinetics = layout, layout.kinetics
        self._epochs, self.counts = Epochs(1024), np.array(start, float)
        self._censuses = [
            Census(np.array([[float(n)]]), stage in layout.by_birth, stage in layout.by_entry)
            for stage, n in enumerate(start)
        ]
        self.events, self.shortfalls = 0.0, dict[int, Shortfall]()
        # The cohorts handled so far, which measures the work.
        self.cells = 0
        # How fast the counts last changed, how much of that was consumption, and what went unmet.
        self._slope, self._consuming, self._unmet = np.zeros((3, len(start)))
        self._consumers = [(n, c) for n, c in enumerate(layout.channels) if _meals(c)]
        inputs = [self._kinetics.time, *self._kinetics.counts]
        self._formula = cache(lambda node: to_python(inputs, [node]))

    def step(self, begin: float, end: float, afresh: bool) -> None:
        """`afresh` says that the last step is no guide to this one, which is then tried first."""
        self._epochs.open(begin, end)
        if afresh:
            self._slope[:] = self._consuming[:] = self._unmet[:] = 0
            self._try(begin, end - begin)
        step, self._censuses, self.counts = self._try(begin, end - begin)
        self.events += step.events
        for number, shortfall in step.shortfalls:
            if self.shortfalls.setdefault(number, shortfall) is not shortfall:
                self.shortfalls[number].events += shortfall.events
        if self._epochs.count % 8 == 0:
            self._censuses = [census.trimmed() for census in self._censuses]

    def jump(self, now: float) -> None:
        """End the fixed delays of those who entered together, and then apply the pulses."""
        layout, epochs, sliver = self._layout, self._epochs, SLIVER * self._kinetics.model.until
        for stage, delays in enumerate(layout.delays):
            for delay in (delay for delay in delays if not delay.law.varies):
                held = np.arange(
                    epochs.count - self._censuses[stage].numbers.shape[1], epochs.count
                )
                ripe = epochs.begins[held] + delay.law.mean <= now + sliver
                ripe &= (epochs.begins[held] == epochs.ends[held]) & (held > 0)
                if self._censuses[stage].numbers[:, ripe].any():
                    self._at_once(now, delay.ways, np.append(ripe, 0.0))
        for number in layout.pulses.get(now, ()):
            pulse = self._kinetics.pulses[number]
            if (events := self._size_of(pulse, now)) > 0:
                whole = 1 if pulse.source is None else self.counts[pulse.source]
                self._at_once(now, pulse.ways, events / whole)

    def _size_of(self, pulse: Pulse, now: float) -> float:
        way, counts = pulse.ways[0], self.counts.tolist()
        if pulse.source is None:
            number = self._detail(pulse.amount, way, now, counts)
        elif number := counts[pulse.source]:
            number *= self._detail(pulse.amount, way, now, counts, 1)
        return min([number, *(counts[stage] / n for stage, n in way.needs.items())])

    def _at_once(self, now: float, ways: Sequence[Channel], share: Vector | float) -> None:
        """Take a share of each epoch of entry from the source. With no source, it is a number."""
        self._epochs.open(now, now)
        step, source = self._blank(now, 0.0, self.counts), ways[0].source
        numbers, arrivals = [c.widened() for c in self._censuses], Arrivals(self._censuses)
        taken = np.array([[share]]) if source is None else numbers[source] * share
        for way in ways:
            chance = self._detail(way.flow, way, now, step.counts)
            self._deliver(step, way, chance * taken.sum(axis=1), arrivals)
            if source is not None and not way.stays:
                numbers[source] = np.maximum(numbers[source] - chance * taken, 0)
        _consume(numbers, step.consumed)
        self._censuses, self.counts = self._gather(numbers, arrivals)
        self.events += step.events

    def _blank(self, begin: float, width: float, counts: Vector) -> _Step:
        return _Step(begin, width, counts.tolist(), *np.zeros((2, len(counts))))

    def _gather(self, numbers: list[Vector], arrivals: Arrivals) -> tuple[list[Census], Vector]:
        for stage, arrived in arrivals:
            numbers[stage] = settle(numbers[stage], arrived)
        censuses = [old.holding(new) for old, new in zip(self._censuses, numbers, strict=True)]
        return censuses, np.array([new.sum() for new in numbers])

    def _try(self, begin: float, width: float) -> tuple[_Step, list[Census], Vector]:
        layout, channels = self._layout, self._layout.channels
        middle = np.maximum(self.counts + (self._slope - self._unmet) * (width / 2), _TRACE)
        step = self._blank(begin, width, middle)
        births = 1 + max(len(census.numbers) for census in self._censuses)
        numbers = [census.widened(births) for census in self._censuses]
        self.cells += sum(held.size for held in numbers)
        early = _consume(numbers, self._consuming * (width / 2))
        wanted, exposures = self._demands(step, numbers)

        arrivals, later = Arrivals(self._censuses), Arrivals(self._censuses)
        for number in layout.inflows:
            if wanted[number] > 0:
                self._deliver(step, channels[number], np.array([wanted[number]]), arrivals)
        odds = {}
        for stage, held in enumerate(numbers):
            if self.counts[stage] and (layout.exits[stage] or layout.delays[stage]):
                odds[stage] = self._odds(step, stage, held, wanted, exposures)
                numbers[stage] = self._spend(step, stage, held, odds[stage][0], arrivals)
        for stage, arrived in arrivals:
            if stage not in odds:
                odds[stage] = self._odds(step, stage, numbers[stage], wanted, exposures)
            column = settle(np.zeros((len(numbers[stage]), 1)), arrived)
            numbers[stage][:, -1:] += self._spend(step, stage, column, odds[stage][1], later)
        censuses, counts = self._gather(numbers, later)
        if step.consumed.any() or early.any():
            numbers = [census.numbers for census in censuses]
            late = _consume(numbers, step.consumed - early)
            counts, self._consuming = np.maximum(counts - late, 0), (early + late) / width
        self._slope, self._unmet = (counts - self.counts) / width, step.unmet / width
        return step, censuses, counts

    def _demands(self, step: _Step, numbers: list[Vector]) -> tuple[list[float], dict[int, Vector]]:
        """Each channel's events if nothing ran short, and the exposures needed to know that."""
        layout, exposures = self._layout, {}
        wanted = [flow * step.width for flow in layout.flows(step.time, *step.counts)]
        for number, channel in enumerate(layout.channels):
            if channel.bearer is not None:
                if channel.bearer != channel.source or channel.consumes:
                    held = numbers[channel.bearer]
                    exposures[number] = exposure = self._exposure(step, number, held)
                    mean = (exposure * held).sum() / max(held.sum(), TINY)
                    wanted[number] = mean * step.counts[channel.bearer]
            elif not 0 <= wanted[number] < math.inf:
                self._excuse(step, number, wanted[number])
                wanted[number] = 0.0
            elif abs(wanted[number]) < 1e20 * _TRACE and channel.source is None:
                wanted[number] = 0.0
            elif channel.stays and channel.source is not None:
                wanted[number] *= step.counts[channel.source] > _TRACE
        if self._consumers:
            self._ration(step, wanted, exposures)
        return wanted, exposures

    def _excuse(self, step: _Step, number: int, events: float) -> None:
        channel = self._layout.channels[number]
        counts = [0.0 if count == _TRACE else count for count in step.counts]
        if math.isfinite(events):
            step.shortfalls.append((number, Shortfall(step.time, counts, {}, -events)))
        elif all(counts[stage] for stage in channel.needs):
            raise explain(self._kinetics, channel, step.time, counts)

    def _ration(self, step: _Step, wanted: list[float], exposures: dict[int, Vector]) -> None:
        """Slow the channels that consume to what their stages can supply."""
        demand = np.zeros(len(self.counts))
        for number, channel in self._consumers:
            for stage, each in _meals(channel).items():
                demand[stage] += each * wanted[number]
        supply = np.maximum(self.counts + (self._slope + self._consuming) * step.width, 0)
        shares = np.where(demand > supply, supply / demand, 1)
        for number, channel in self._consumers:
            share = min(shares[stage] for stage in _meals(channel))
            wanted[number] *= share
            if number in exposures:
                exposures[number] = exposures[number] * share

    def _exposure(self, step: _Step, number: int, held: Vector) -> Vector:
        """Cohorts of the latest epoch start half way through, and have theirs counted twice."""
        exposure, epochs = self._layout.exposures[number], self._epochs
        born, entered = (
            step.begin - epochs.middles[epochs.count - length : epochs.count] if read else None
            for read, length in zip(exposure.reads, held.shape, strict=True)
        )
        if born is not None and entered is not None:
            grids = np.broadcast_arrays(born[:, None], entered)
            shape, ages = held.shape, [grid.ravel() for grid in grids]
            late = np.maximum(-np.minimum(*ages), 0)
        else:
            only = entered if born is None else born
            assert only is not None
            shape, ages = (1, -1) if born is None else (-1, 1), [only, only]
            late = np.maximum(-only, 0)
        spans = step.width - late
        integrals, faults = exposure.over(step.time, step.counts, [a + late for a in ages], spans)
        integrals = (integrals * (step.width / spans)).reshape(shape)
        if faults is not None:
            missed = (faults[0].reshape(shape) * np.exp(-integrals) * held).sum(
                tuple(axis for axis in (0, 1) if shape[axis] == 1)
            )
            if missed.any():
                scope, at = self._kinetics.scope, faults[1:, missed.argmax()].tolist()
                individual = dict(zip((scope.age, scope.stage_age), at, strict=True))
                shortfall = Shortfall(step.time, step.counts, individual, float(missed.sum()))
                step.shortfalls.append((number, shortfall))
        return np.asarray(integrals)

    def _odds(
        self,
        step: _Step,
        stage: int,
        held: Vector,
        wanted: list[float],
        exposures: dict[int, Vector],
    ) -> tuple[Odds, Odds]:
        """What awaits those who are in a stage, and those who arrive in it."""
        layout, epochs = self._layout, self._epochs
        shared, own = [], []
        for number in layout.exits[stage]:
            channel = layout.channels[number]
            if channel.bearer == stage:
                known = exposures.get(number)
                own.append((number, self._exposure(step, number, held) if known is None else known))
            elif wanted[number]:
                taken = wanted[number] * channel.losses[stage]
                shared.append((number, taken / step.counts[stage]))
                step.unmet[stage] += taken * (number in layout.draining)
        part = share_for_arrivals(sum(exposure for _, exposure in shared))
        halves = [(n, part * x) for n, x in shared] + [(n, x[:, -1:] / 2) for n, x in own]

        ending, span = [], slice(epochs.count - held.shape[1], epochs.count)
        for law in layout.laws[stage]:
            times = np.array([[step.begin], [step.begin + step.width]])
            oldest, youngest = times - epochs.begins[span], times - epochs.ends[span]
            before, after = waiting(law, oldest, youngest, span.start == 0)
            before[-1] = 1
            ending.append(1 - np.minimum(np.maximum(after, 0) / np.maximum(before, TINY), 1))
        return Odds([*shared, *own], ending), Odds(halves, [share[-1:] for share in ending])

    def _spend(
        self, step: _Step, stage: int, held: Vector, odds: Odds, arrivals: Arrivals
    ) -> Vector:
        """Send on those who leave a stage, and return those who stay."""
        layout = self._layout
        left, at_risk, ripe = odds.split(held, layout.harmless)
        for delay, leaving in zip(layout.delays[stage], ripe, strict=True):
            by_birth = leaving.sum(axis=1)
            for way in delay.ways:
                if chance := self._detail(way.flow, way, step.time, step.counts):
                    self._deliver(step, way, chance * by_birth, arrivals)
        for number, exposure in odds.exposures:
            channel, taken = layout.channels[number], (exposure * at_risk).sum(axis=1)
            if number in layout.draining:
                step.unmet[stage] -= taken.sum()
            if channel.bearer != stage and stage in channel.consumes:
                taken = taken / channel.losses[stage]
                step.consumed[stage] -= taken.sum() * channel.consumes[stage]
            self._deliver(step, channel, taken, arrivals)
        return left

    def _deliver(self, step: _Step, way: Channel, by_birth: Vector, arrivals: Arrivals) -> None:
        """All that follows from some events, but for the loss to their source."""
        events = float(by_birth.sum())
        if not events:
            return
        step.events += events
        if way.target is not None and not way.stays:
            arrivals.add(way.target, by_birth)
        for stage, young in way.offspring.items():
            arrivals.bear(stage, events * young)
        for stage, mean in way.litters.items():
            arrivals.bear(stage, events * self._detail(mean, way, step.time, step.counts))
        for stage, each in way.consumes.items():
            step.consumed[stage] += events * each

    def _detail(
        self, node: Node, way: Channel, now: float, counts: list[float], most: float = 1e300
    ) -> float:
        value = node.value if node.constant else self._formula(node)(now, *counts)[0]
        if not usable(value, most):
            raise explain(self._kinetics, way, now, counts)
        return min(max(value, 0.0), most)


def _meals(channel: Channel) -> dict[int, int]:
    """What a channel consumes, unless it takes that with its source at the same hazard."""
    with_source = not channel.stays and channel.bearer != channel.source
    return {s: n for s, n in channel.consumes.items() if not (with_source and s == channel.source)}


def _consume(numbers: list[Vector], amounts: Vector) -> Vector:
    """Take from every cohort alike, and return what there was to take."""
    taken = np.zeros(len(amounts))
    for stage in np.flatnonzero(amounts).tolist():
        if total := numbers[stage].sum():
            taken[stage] = min(amounts[stage], total)
            numbers[stage] *= 1 - taken[stage] / total
    return taken
