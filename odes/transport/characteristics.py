"""The method of characteristics for the McKendrick-von Foerster equations, on one grid of times.

Cohorts move along their characteristics, as in the escalator boxcar train (de Roos 1988). A step
holds the time and the counts at their values half way through it, and gives each cohort its exact
losses under the hazards that follow. Those who arrive in a step meet half of it. So nothing turns
negative at any step, and the error falls as the square of the step.
"""

from collections.abc import Sequence
from functools import cache

import numpy as np

from lifecycles.channels import Channel, Pulse
from lifecycles.expressions.graph import Node
from lifecycles.expressions.to_python import to_python
from lifecycles.faults import explain, usable
from odes.discontinuities import SLIVER
from odes.terms import Vector
from odes.transport.cohorts import Arrivals, CohortTable, Epochs, add_arrivals
from odes.transport.competing_risks import CompetingRisks, StepHazards
from odes.transport.layout import Layout
from odes.transport.step import TRACE, InvalidFlow, Predictor, Step, Withdrawals


class Characteristics:
    """The cohorts of every stage, which `step` and `jump` advance."""

    def __init__(self, layout: Layout, start: Sequence[float]) -> None:
        self._layout, self._kinetics = layout, layout.kinetics
        self._epochs, self.counts = Epochs(1024), np.array(start, float)
        self._tables = [
            CohortTable(np.array([[float(n)]]), stage in layout.by_birth, stage in layout.by_entry)
            for stage, n in enumerate(start)
        ]
        self.events, self.invalid_flows = 0.0, dict[int, InvalidFlow]()
        # The cohorts handled so far, which measures the work.
        self.cells = 0
        self._predictor = Predictor(len(start))
        inputs = [self._kinetics.time, *self._kinetics.counts]
        self._formula = cache(lambda node: to_python(inputs, [node]))

    def step(self, begin: float, end: float, afresh: bool) -> None:
        """Advance one step. With `afresh`, a trial step replaces the last one as the predictor."""
        self._epochs.open(begin, end)
        if afresh:
            self._predictor = Predictor(len(self.counts))
            self._try(begin, end - begin)
        step, self._tables, self.counts = self._try(begin, end - begin)
        self.events += step.events
        for number, invalid in step.invalid_flows:
            if self.invalid_flows.setdefault(number, invalid) is not invalid:
                self.invalid_flows[number].events += invalid.events
        if self._epochs.count % 8 == 0:
            self._tables = [table.trimmed() for table in self._tables]

    def jump(self, now: float) -> None:
        """End the fixed delays of those who entered together, and then apply the pulses."""
        layout, epochs, sliver = self._layout, self._epochs, SLIVER * self._kinetics.model.until
        for stage, delays in enumerate(layout.delays):
            for delay in (delay for delay in delays if not delay.distribution.varies):
                held = np.arange(epochs.count - self._tables[stage].numbers.shape[1], epochs.count)
                completing = epochs.begins[held] + delay.distribution.mean <= now + sliver
                completing &= (epochs.begins[held] == epochs.ends[held]) & (held > 0)
                if self._tables[stage].numbers[:, completing].any():
                    self._apply_jump(now, delay.channels, np.append(completing, 0.0))
        for number in layout.pulses.get(now, ()):
            pulse = self._kinetics.pulses[number]
            if (events := self._size_of(pulse, now)) > 0:
                whole = 1 if pulse.source is None else self.counts[pulse.source]
                self._apply_jump(now, pulse.channels, events / whole)

    def _size_of(self, pulse: Pulse, now: float) -> float:
        channel, counts = pulse.channels[0], self.counts.tolist()
        if pulse.source is None:
            number = self._checked_value(pulse.amount, channel, now, counts)
        elif number := counts[pulse.source]:
            number *= self._checked_value(pulse.amount, channel, now, counts, 1)
        return min([number, *(counts[stage] / n for stage, n in channel.needs.items())])

    def _apply_jump(self, now: float, channels: Sequence[Channel], share: Vector | float) -> None:
        """Take a share of each epoch of entry from the source. With no source, it is a number."""
        self._epochs.open(now, now)
        step, source = self._blank(now, 0.0, self.counts), channels[0].source
        numbers, arrivals = [c.widened() for c in self._tables], Arrivals(self._tables)
        taken = np.array([[share]]) if source is None else numbers[source] * share
        for channel in channels:
            chance = self._checked_value(channel.flow, channel, now, step.counts)
            self._apply_events(step, channel, chance * taken.sum(axis=1), arrivals)
            if source is not None and not channel.stays:
                numbers[source] = np.maximum(numbers[source] - chance * taken, 0)
        _consume(numbers, step.taken.consumed)
        self._tables, self.counts = self._gather(numbers, arrivals)
        self.events += step.events

    def _blank(self, begin: float, width: float, counts: Vector) -> Step:
        return Step(begin, width, counts.tolist(), Withdrawals(len(counts)))

    def _gather(
        self, numbers: list[Vector], arrivals: Arrivals
    ) -> tuple[list[CohortTable], Vector]:
        for stage, arrived in arrivals:
            numbers[stage] = add_arrivals(numbers[stage], arrived)
        tables = [old.holding(new) for old, new in zip(self._tables, numbers, strict=True)]
        return tables, np.array([new.sum() for new in numbers])

    def _try(self, begin: float, width: float) -> tuple[Step, list[CohortTable], Vector]:
        layout, channels, predictor = self._layout, self._layout.channels, self._predictor
        middle = np.maximum(
            self.counts + (predictor.slope - predictor.taken.unmet) * (width / 2), TRACE
        )
        step = self._blank(begin, width, middle)
        births = 1 + max(len(table.numbers) for table in self._tables)
        numbers = [table.widened(births) for table in self._tables]
        self.cells += sum(held.size for held in numbers)
        early = _consume(numbers, predictor.taken.consumed * (width / 2))
        hazards = StepHazards(layout, self._epochs, step, numbers)
        hazards.ration(self.counts, predictor)
        wanted = hazards.wanted

        arrivals, later = Arrivals(self._tables), Arrivals(self._tables)
        for number in layout.inflows:
            if wanted[number] > 0:
                self._apply_events(step, channels[number], np.array([wanted[number]]), arrivals)
        risks = {}
        for stage, held in enumerate(numbers):
            if self.counts[stage] and (layout.exits[stage] or layout.delays[stage]):
                risks[stage] = hazards.risks(stage, held)
                numbers[stage] = self._apply_risks(step, stage, held, risks[stage][0], arrivals)
        for stage, arrived in arrivals:
            if stage not in risks:
                risks[stage] = hazards.risks(stage, numbers[stage])
            column = add_arrivals(np.zeros((len(numbers[stage]), 1)), arrived)
            numbers[stage][:, -1:] += self._apply_risks(step, stage, column, risks[stage][1], later)
        tables, counts = self._gather(numbers, later)
        if step.taken.consumed.any() or early.any():
            numbers = [table.numbers for table in tables]
            late = _consume(numbers, step.taken.consumed - early)
            counts, step.taken.consumed = np.maximum(counts - late, 0), early + late
        predictor.follow(step, counts - self.counts)
        return step, tables, counts

    def _apply_risks(
        self, step: Step, stage: int, held: Vector, risks: CompetingRisks, arrivals: Arrivals
    ) -> Vector:
        """Send on those who leave a stage, and return those who stay."""
        layout = self._layout
        left, at_risk, completing = risks.split(held, layout.harmless)
        for delay, leaving in zip(layout.delays[stage], completing, strict=True):
            by_birth = leaving.sum(axis=1)
            for channel in delay.channels:
                if chance := self._checked_value(channel.flow, channel, step.time, step.counts):
                    self._apply_events(step, channel, chance * by_birth, arrivals)
        for number, exposure in risks.exposures:
            channel, taken = layout.channels[number], (exposure * at_risk).sum(axis=1)
            if number in layout.draining:
                step.taken.drained[stage] += taken.sum()
                step.taken.unmet[stage] -= taken.sum()
            if channel.bearer != stage and stage in channel.consumes:
                taken = taken / channel.losses[stage]
                step.taken.consumed[stage] -= taken.sum() * channel.consumes[stage]
            self._apply_events(step, channel, taken, arrivals)
        return left

    def _apply_events(
        self, step: Step, channel: Channel, by_birth: Vector, arrivals: Arrivals
    ) -> None:
        """Apply all the effects of some events, except the loss to their source."""
        events = float(by_birth.sum())
        if not events:
            return
        step.events += events
        if channel.target is not None and not channel.stays:
            arrivals.add(channel.target, by_birth)
        for stage, young in channel.offspring.items():
            arrivals.bear(stage, events * young)
        for stage, mean in channel.litters.items():
            arrivals.bear(
                stage, events * self._checked_value(mean, channel, step.time, step.counts)
            )
        for stage, each in channel.consumes.items():
            step.taken.consumed[stage] += events * each
            if channel.clock == "after":
                step.taken.by_delays[stage] += events * each

    def _checked_value(
        self, node: Node, channel: Channel, now: float, counts: list[float], most: float = 1e300
    ) -> float:
        value = node.value if node.constant else self._formula(node)(now, *counts)[0]
        if not usable(value, most):
            raise explain(self._kinetics, channel, now, counts)
        return min(max(value, 0.0), most)


def _consume(numbers: list[Vector], amounts: Vector) -> Vector:
    """Take from every cohort alike, and return what there was to take."""
    taken = np.zeros(len(amounts))
    for stage in np.flatnonzero(amounts).tolist():
        if total := numbers[stage].sum():
            taken[stage] = min(amounts[stage], total)
            numbers[stage] *= 1 - taken[stage] / total
    return taken
