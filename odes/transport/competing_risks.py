"""The competing risks that one step of the transport equations puts on each cohort.

Hazards are slowed where a stage cannot supply what they consume.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from lifecycles.channels import Channel
from lifecycles.faults import explain
from odes.terms import Vector
from odes.transport.cohorts import Epochs
from odes.transport.layout import Layout
from odes.transport.sojourn_times import waiting
from odes.transport.step import TRACE, InvalidFlow, Predictor, Step

TINY = 1e-300


@dataclass(frozen=True)
class CompetingRisks:
    """The cumulative hazards and the ends of delays that a stage's cohorts face in one step."""

    # The integral of each channel's hazard, by the channel's number.
    exposures: Sequence[tuple[int, Vector | float]]
    # For each of the stage's delays, the share of each epoch of entry for which it ends.
    ending: Sequence[Vector]

    def split(self, held: Vector, harmless: set[int]) -> tuple[Vector, Vector, list[Vector]]:
        """The survivors, the mean number at risk over the step, and each delay's completions.

        A channel's events are its cumulative hazard times that mean. `harmless` channels remove no
        one.
        """
        total = sum((-x for number, x in self.exposures if number not in harmless), -TINY)
        left, mean = held * np.exp(total), held * (np.expm1(total) / total)
        if not self.ending:
            return left, mean, []
        # On average a delay ends half way through.
        waits = math.prod(1 - share for share in self.ending)
        leaving = held * (1 - waits)
        mean = mean * waits + leaving * (np.expm1(total / 2) / total)
        leaving = leaving * np.exp(total / 2)
        if len(self.ending) == 1:
            return left * waits, mean, [leaving]
        weights = [share / (2 - share) for share in self.ending]
        return left * waits, mean, [leaving * weight / sum(weights, TINY) for weight in weights]


def share_for_arrivals(exposure: float) -> float:
    """The share of a step's exposure with which steady arrivals survive as they should."""
    return 0.5 if exposure < 1e-6 else -math.log(-math.expm1(-exposure) / exposure) / exposure


class StepHazards:
    """The hazards of one step.

    `wanted` has each channel's events, except where they follow from each cohort's own hazard.
    """

    def __init__(self, layout: Layout, epochs: Epochs, step: Step, numbers: list[Vector]) -> None:
        self._layout, self._epochs, self._step = layout, epochs, step
        self._exposures: dict[int, Vector] = {}
        # For a stage that runs short, the exposure that gives draining channels their share.
        self._portions: dict[int, float] = {}
        self.wanted = wanted = [flow * step.width for flow in layout.flows(step.time, *step.counts)]
        for number, channel in enumerate(layout.channels):
            if channel.bearer is not None:
                if channel.bearer != channel.source or channel.consumes:
                    held = numbers[channel.bearer]
                    self._exposures[number] = exposure = self._exposure(number, held)
                    mean = (exposure * held).sum() / max(held.sum(), TINY)
                    wanted[number] = mean * step.counts[channel.bearer]
            elif not 0 <= wanted[number] < math.inf:
                self._note_invalid(number, wanted[number])
                wanted[number] = 0.0
            elif 0 < wanted[number] < 1e20 * TRACE and not self._takes_from_empty(channel):
                # Nothing may breed from the trace that stands for an empty stage.
                bare = self._flows_without_traces[number] * step.width
                wanted[number] = bare if 0 < bare < 1e20 * TRACE else 0.0
            elif channel.stays and channel.source is not None:
                wanted[number] *= step.counts[channel.source] > TRACE

    def _takes_from_empty(self, channel: Channel) -> bool:
        return channel.source is not None and self._step.counts[channel.source] == TRACE

    @cached_property
    def _flows_without_traces(self) -> tuple[float, ...]:
        counts = (0.0 if count == TRACE else count for count in self._step.counts)
        return self._layout.flows(self._step.time, *counts)

    def ration(self, counts: Vector, predictor: Predictor) -> None:
        """Share what a stage can supply among all that take from it, as each one asks."""
        layout, wanted, width = self._layout, self.wanted, self._step.width
        if not layout.contested:
            return
        eaten, drained = predictor.taken.by_delays * width, np.zeros(len(counts))
        for number, consumption in layout.consumption.items():
            for stage, each in consumption.items():
                eaten[stage] += each * wanted[number]
        for stage in layout.contested:
            for number in layout.draining.intersection(layout.exits[stage]):
                drained[stage] += wanted[number] * layout.channels[number].losses[stage]
        income = predictor.slope + predictor.taken.consumed + predictor.taken.drained
        supply, demand = np.maximum(counts + income * width, 0), eaten + drained
        shares = np.where(demand > supply, supply / demand, 1)
        for stage in layout.contested:
            if shares[stage] < 1 and eaten[stage] and drained[stage]:
                self._portions[stage] = math.log1p(drained[stage] / eaten[stage])
        for number, consumption in layout.consumption.items():
            share = min(shares[stage] for stage in consumption)
            wanted[number] *= share
            if number in self._exposures:
                self._exposures[number] = self._exposures[number] * share

    def risks(self, stage: int, held: Vector) -> tuple[CompetingRisks, CompetingRisks]:
        """The risks for those who are in a stage, and for those who arrive during the step."""
        layout, epochs, step, wanted = self._layout, self._epochs, self._step, self.wanted
        shared, own = [], []
        for number in layout.exits[stage]:
            channel = layout.channels[number]
            if channel.bearer == stage:
                known = self._exposures.get(number)
                own.append((number, self._exposure(number, held) if known is None else known))
            elif wanted[number]:
                taken = wanted[number] * channel.losses[stage]
                shared.append((number, taken / step.counts[stage]))
                step.taken.unmet[stage] += taken * (number in layout.draining)
        part = share_for_arrivals(sum(exposure for _, exposure in shared))
        portion = self._portions.get(stage)
        if portion and (draining := sum(x for n, x in shared if n in layout.draining)):
            scale = portion / draining
            shared, part = [(n, x * scale if n in layout.draining else x) for n, x in shared], 1
        halves = [(n, part * x) for n, x in shared] + [(n, x[:, -1:] / 2) for n, x in own]

        ending, span = [], slice(epochs.count - held.shape[1], epochs.count)
        for distribution in layout.distributions[stage]:
            times = np.array([[step.begin], [step.begin + step.width]])
            oldest, youngest = times - epochs.begins[span], times - epochs.ends[span]
            before, after = waiting(distribution, oldest, youngest, span.start == 0)
            before[-1] = 1
            ending.append(1 - np.minimum(np.maximum(after, 0) / np.maximum(before, TINY), 1))
        return CompetingRisks([*shared, *own], ending), CompetingRisks(
            halves, [share[-1:] for share in ending]
        )

    def _note_invalid(self, number: int, events: float) -> None:
        channel, step = self._layout.channels[number], self._step
        counts = [0.0 if count == TRACE else count for count in step.counts]
        if math.isfinite(events):
            step.invalid_flows.append((number, InvalidFlow(step.time, counts, {}, -events)))
        elif all(counts[stage] for stage in channel.needs):
            raise explain(self._layout.kinetics, channel, step.time, counts)

    def _exposure(self, number: int, held: Vector) -> Vector:
        """A channel's cumulative hazard over the step, by cohort.

        The newest cohorts start half way through, and have theirs counted twice.
        """
        exposure, epochs, step = self._layout.exposures[number], self._epochs, self._step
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
                scope, at = self._layout.kinetics.scope, faults[1:, missed.argmax()].tolist()
                individual = dict(zip((scope.age, scope.stage_age), at, strict=True))
                invalid = InvalidFlow(step.time, step.counts, individual, float(missed.sum()))
                step.invalid_flows.append((number, invalid))
        return np.asarray(integrals)
