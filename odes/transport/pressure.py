"""The hazards that one step puts on each cohort, slowed where a stage cannot supply them."""

import math

import numpy as np

from lifecycles.faults import explain
from odes.terms import Vector
from odes.transport.census import Epochs
from odes.transport.layout import Layout
from odes.transport.odds import TINY, Odds, share_for_arrivals
from odes.transport.stays import waiting
from odes.transport.step import TRACE, Shortfall, Step, Trend


class Pressure:
    """`wanted` has each channel's events, but for those that only their own exposures settle."""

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
                self._excuse(number, wanted[number])
                wanted[number] = 0.0
            elif abs(wanted[number]) < 1e20 * TRACE and channel.source is None:
                wanted[number] = 0.0
            elif channel.stays and channel.source is not None:
                wanted[number] *= step.counts[channel.source] > TRACE

    def ration(self, counts: Vector, trend: Trend) -> None:
        """Share what a stage can supply among all that take from it, as each one asks."""
        layout, wanted, width = self._layout, self.wanted, self._step.width
        if not layout.contested:
            return
        eaten, drained = trend.taken.by_delays * width, np.zeros(len(counts))
        for number, meals in layout.meals.items():
            for stage, each in meals.items():
                eaten[stage] += each * wanted[number]
        for stage in layout.contested:
            for number in layout.draining.intersection(layout.exits[stage]):
                drained[stage] += wanted[number] * layout.channels[number].losses[stage]
        income = trend.slope + trend.taken.consumed + trend.taken.drained
        supply, demand = np.maximum(counts + income * width, 0), eaten + drained
        shares = np.where(demand > supply, supply / demand, 1)
        for stage in layout.contested:
            if shares[stage] < 1 and eaten[stage] and drained[stage]:
                self._portions[stage] = math.log1p(drained[stage] / eaten[stage])
        for number, meals in layout.meals.items():
            share = min(shares[stage] for stage in meals)
            wanted[number] *= share
            if number in self._exposures:
                self._exposures[number] = self._exposures[number] * share

    def odds(self, stage: int, held: Vector) -> tuple[Odds, Odds]:
        """What awaits those who are in a stage, and those who arrive in it."""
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
        for law in layout.laws[stage]:
            times = np.array([[step.begin], [step.begin + step.width]])
            oldest, youngest = times - epochs.begins[span], times - epochs.ends[span]
            before, after = waiting(law, oldest, youngest, span.start == 0)
            before[-1] = 1
            ending.append(1 - np.minimum(np.maximum(after, 0) / np.maximum(before, TINY), 1))
        return Odds([*shared, *own], ending), Odds(halves, [share[-1:] for share in ending])

    def _excuse(self, number: int, events: float) -> None:
        channel, step = self._layout.channels[number], self._step
        counts = [0.0 if count == TRACE else count for count in step.counts]
        if math.isfinite(events):
            step.shortfalls.append((number, Shortfall(step.time, counts, {}, -events)))
        elif all(counts[stage] for stage in channel.needs):
            raise explain(self._layout.kinetics, channel, step.time, counts)

    def _exposure(self, number: int, held: Vector) -> Vector:
        """Cohorts of the latest epoch start half way through, and have theirs counted twice."""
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
                shortfall = Shortfall(step.time, step.counts, individual, float(missed.sum()))
                step.shortfalls.append((number, shortfall))
        return np.asarray(integrals)
