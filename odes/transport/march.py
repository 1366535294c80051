"""Carry the cohorts along their characteristics over one grid of times.

A step holds the time and the counts at their values half way through it, and gives each cohort its
exact losses under the hazards that follow. Those who arrive in a step meet half of it. So nothing
turns negative at any step, and the error falls as the square of the step.
"""

from collections.abc import Sequence
from functools import cache

import numpy as np

from lifecycles.channels import Channel, Pulse
from lifecycles.expressions.graph import Node
from lifecycles.expressions.to_python import to_python
from lifecycles.faults import explain, usable
from odes.agenda import SLIVER
from odes.terms import Vector
from odes.transport.census import Arrivals, Census, Epochs, settle
from odes.transport.layout import Layout
from odes.transport.odds import Odds
from odes.transport.pressure import Pressure
from odes.transport.step import TRACE, Shortfall, Step, Takings, Trend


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
        self._trend = Trend(len(start))
        inputs = [self._kinetics.time, *self._kinetics.counts]
        self._formula = cache(lambda node: to_python(inputs, [node]))

    def step(self, begin: float, end: float, afresh: bool) -> None:
        """`afresh` says that the last step is no guide to this one, which is then tried first."""
        self._epochs.open(begin, end)
        if afresh:
            self._trend = Trend(len(self.counts))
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
            for delay in (delay for delay in delays if not delay.distribution.varies):
                held = np.arange(
                    epochs.count - self._censuses[stage].numbers.shape[1], epochs.count
                )
                ripe = epochs.begins[held] + delay.distribution.mean <= now + sliver
                ripe &= (epochs.begins[held] == epochs.ends[held]) & (held > 0)
                if self._censuses[stage].numbers[:, ripe].any():
                    self._at_once(now, delay.channels, np.append(ripe, 0.0))
        for number in layout.pulses.get(now, ()):
            pulse = self._kinetics.pulses[number]
            if (events := self._size_of(pulse, now)) > 0:
                whole = 1 if pulse.source is None else self.counts[pulse.source]
                self._at_once(now, pulse.channels, events / whole)

    def _size_of(self, pulse: Pulse, now: float) -> float:
        way, counts = pulse.channels[0], self.counts.tolist()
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
        _consume(numbers, step.taken.consumed)
        self._censuses, self.counts = self._gather(numbers, arrivals)
        self.events += step.events

    def _blank(self, begin: float, width: float, counts: Vector) -> Step:
        return Step(begin, width, counts.tolist(), Takings(len(counts)))

    def _gather(self, numbers: list[Vector], arrivals: Arrivals) -> tuple[list[Census], Vector]:
        for stage, arrived in arrivals:
            numbers[stage] = settle(numbers[stage], arrived)
        censuses = [old.holding(new) for old, new in zip(self._censuses, numbers, strict=True)]
        return censuses, np.array([new.sum() for new in numbers])

    def _try(self, begin: float, width: float) -> tuple[Step, list[Census], Vector]:
        layout, channels, trend = self._layout, self._layout.channels, self._trend
        middle = np.maximum(self.counts + (trend.slope - trend.taken.unmet) * (width / 2), TRACE)
        step = self._blank(begin, width, middle)
        births = 1 + max(len(census.numbers) for census in self._censuses)
        numbers = [census.widened(births) for census in self._censuses]
        self.cells += sum(held.size for held in numbers)
        early = _consume(numbers, trend.taken.consumed * (width / 2))
        pressure = Pressure(layout, self._epochs, step, numbers)
        pressure.ration(self.counts, trend)
        wanted = pressure.wanted

        arrivals, later = Arrivals(self._censuses), Arrivals(self._censuses)
        for number in layout.inflows:
            if wanted[number] > 0:
                self._deliver(step, channels[number], np.array([wanted[number]]), arrivals)
        odds = {}
        for stage, held in enumerate(numbers):
            if self.counts[stage] and (layout.exits[stage] or layout.delays[stage]):
                odds[stage] = pressure.odds(stage, held)
                numbers[stage] = self._spend(step, stage, held, odds[stage][0], arrivals)
        for stage, arrived in arrivals:
            if stage not in odds:
                odds[stage] = pressure.odds(stage, numbers[stage])
            column = settle(np.zeros((len(numbers[stage]), 1)), arrived)
            numbers[stage][:, -1:] += self._spend(step, stage, column, odds[stage][1], later)
        censuses, counts = self._gather(numbers, later)
        if step.taken.consumed.any() or early.any():
            numbers = [census.numbers for census in censuses]
            late = _consume(numbers, step.taken.consumed - early)
            counts, step.taken.consumed = np.maximum(counts - late, 0), early + late
        trend.follow(step, counts - self.counts)
        return step, censuses, counts

    def _spend(
        self, step: Step, stage: int, held: Vector, odds: Odds, arrivals: Arrivals
    ) -> Vector:
        """Send on those who leave a stage, and return those who stay."""
        layout = self._layout
        left, at_risk, ripe = odds.split(held, layout.harmless)
        for delay, leaving in zip(layout.delays[stage], ripe, strict=True):
            by_birth = leaving.sum(axis=1)
            for way in delay.channels:
                if chance := self._detail(way.flow, way, step.time, step.counts):
                    self._deliver(step, way, chance * by_birth, arrivals)
        for number, exposure in odds.exposures:
            channel, taken = layout.channels[number], (exposure * at_risk).sum(axis=1)
            if number in layout.draining:
                step.taken.drained[stage] += taken.sum()
                step.taken.unmet[stage] -= taken.sum()
            if channel.bearer != stage and stage in channel.consumes:
                taken = taken / channel.losses[stage]
                step.taken.consumed[stage] -= taken.sum() * channel.consumes[stage]
            self._deliver(step, channel, taken, arrivals)
        return left

    def _deliver(self, step: Step, way: Channel, by_birth: Vector, arrivals: Arrivals) -> None:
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
            step.taken.consumed[stage] += events * each
            if way.clock == "after":
                step.taken.by_delays[stage] += events * each

    def _detail(
        self, node: Node, way: Channel, now: float, counts: list[float], most: float = 1e300
    ) -> float:
        value = node.value if node.constant else self._formula(node)(now, *counts)[0]
        if not usable(value, most):
            raise explain(self._kinetics, way, now, counts)
        return min(max(value, 0.0), most)


def _consume(numbers: list[Vector], amounts: Vector) -> Vector:
    """Take from every cohort alike, and return what there was to take."""
    taken = np.zeros(len(amounts))
    for stage in np.flatnonzero(amounts).tolist():
        if total := numbers[stage].sum():
            taken[stage] = min(amounts[stage], total)
            numbers[stage] *= 1 - taken[stage] / total
    return taken
