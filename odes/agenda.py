"""What the equations must stop for: pulses, clutches that ripen, and the echoes of past jumps."""

import heapq
import math
from collections.abc import Sequence
from functools import cache
from typing import Any

import numpy as np

from lifecycles.channels import Channel, Pulse
from lifecycles.expressions.graph import Node
from lifecycles.expressions.to_python import to_python
from lifecycles.faults import explain, usable
from lifecycles.kinetics import Kinetics
from lifecycles.timing import calendar, tidy
from odes.cohorts import Clutch, Cohorts, Piece
from odes.terms import Vector

# Times closer than this share of the whole run are one time.
SLIVER = 1e-12
# A smaller relative jump in a flow is left to the solver's error control.
_JUMP = 1e-8
_NEVER = (math.inf, 0)


class Agenda:
    def __init__(self, kinetics: Kinetics, start: Sequence[float], since: float | None) -> None:
        """With `since`, the pulses up to and at that time are over."""
        self._kinetics, self._until = kinetics, kinetics.model.until
        self.cohorts = {d.stage: Cohorts(d.duration.value, start[d.stage]) for d in kinetics.delays}
        durations = [cohorts.duration for cohorts in self.cohorts.values()]
        self.shortest_delay = min(durations, default=math.inf)
        # Into each delayed stage, when the solver last stopped.
        self.inflows = np.array([start[s] / c.duration for s, c in self.cohorts.items()])
        # Integrals are counted afresh this often, so that their relative tolerance stays tight.
        self._longest_run = 8 * max(durations, default=math.inf)
        self._sliver = SLIVER * self._until
        self._calendar = calendar(kinetics.pulses, self._until)
        self._pulse = next(self._calendar, _NEVER)
        while since is not None and self._pulse[0] <= since + self._sliver:
            self._pulse = next(self._calendar, _NEVER)
        self._echoes: list[float] = []
        self._formula = cache(lambda node: to_python([kinetics.time, *kinetics.counts], [node]))

    @property
    def due(self) -> float:
        """When the counts next jump."""
        ripe = (cohorts.clutches[0].due for cohorts in self.cohorts.values() if cohorts.clutches)
        return min(self._pulse[0], math.inf, *ripe)

    def next_stop(self, now: float) -> float:
        while self._echoes and self._echoes[0] <= now + self._sliver:
            heapq.heappop(self._echoes)
        return min(self.due, now + self._longest_run, *self._echoes[:1])

    def fire(self, counts: Vector) -> float:
        """Apply the next jump to the counts, and return its events. Delays go before pulses."""
        now = self.due
        for delay, cohorts in zip(self._kinetics.delays, self.cohorts.values(), strict=True):
            if cohorts.clutches and cohorts.clutches[0].due == now:
                clutch = cohorts.clutches.popleft()
                number = clutch.number * math.exp(clutch.exposure - cohorts.exposure)
                return self._apply(delay.channels, min(number, counts[delay.stage]), now, counts)
        pulse = self._kinetics.pulses[self._pulse[1]]
        self._pulse = next(self._calendar, _NEVER)
        return self._apply(pulse.channels, self._size_of(pulse, now, counts), now, counts)

    def restart(self, now: float, counts: Vector, exposures: Vector) -> None:
        """Take over the solver's exposures, and square each delayed stage with its past."""
        for (stage, cohorts), exposure in zip(
            self.cohorts.items(), exposures.tolist(), strict=True
        ):
            cohorts.exposure += exposure
            cohorts.forget_before(now - cohorts.duration - self._sliver)
            if not cohorts.holds_anyone(now + self._sliver):
                counts[stage] = 0
            elif counts[stage] <= 0:
                cohorts.clear(now)
                self._echo(now, cohorts)
            else:
                # The count is a difference of two flows, whose error would outlast a population
                # that dies away. Twice the bound leaves any sound count alone.
                counts[stage] = min(counts[stage], 2 * cohorts.at_most())

    def expect(self, now: float, inflows: Vector) -> None:
        """Where a flow in has just jumped, the flow out will jump one delay later."""
        for cohorts, new, old in zip(self.cohorts.values(), inflows, self.inflows, strict=True):
            if not math.isclose(new, old, rel_tol=_JUMP):
                self._echo(now, cohorts)
        self.inflows = inflows

    def ripening(self, time: float, exposures: Vector, start: float, end: float) -> list[float]:
        """The flows out, on the right side of any jump at the two ends of the solver's run."""
        time = max(min(time, end - self._sliver), start + self._sliver)
        pairs = zip(self.cohorts.values(), exposures.tolist(), strict=True)
        return [cohorts.ripening(time - cohorts.duration, exposure) for cohorts, exposure in pairs]

    def steps_over_a_spike(self, start: float, end: float, tolerances: Vector) -> bool:
        """If so, the next attempt will stop in the middle of it."""
        for stage, cohorts in self.cohorts.items():
            lag = cohorts.duration
            spike = cohorts.missed_spike(start - lag, end - lag, tolerances[stage])
            if spike is not None and start + self._sliver < spike + lag < end - self._sliver:
                self._echo(spike, cohorts)
                return True
        return False

    def remember(self, end: float, origin: float, dense: Any, entered: Vector) -> None:
        """Keep a step. LSODA's dense output is a polynomial in (time - t) / h with terms `yh`."""
        delays, first = len(self.cohorts), len(self._kinetics.counts)
        for row, cohorts in enumerate(self.cohorts.values(), first):
            exposure = dense.yh[row, ::-1].tolist()
            exposure[-1] += cohorts.exposure
            inflow = (dense.yh[row + delays] * np.arange(len(exposure)) / dense.h)[:0:-1].tolist()
            centre, total = float(origin + dense.t), float(entered[row - first])
            cohorts.add(end, Piece(centre, float(dense.h), inflow, exposure, total))

    def _echo(self, time: float, cohorts: Cohorts) -> None:
        heapq.heappush(self._echoes, time + cohorts.duration)

    def _detail(
        self, node: Node, way: Channel, now: float, counts: Vector, most: float = 1e300
    ) -> float:
        [value] = self._formula(node)(now, *counts.tolist())
        if not usable(value, most):
            raise explain(self._kinetics, way, now, counts.tolist())
        return min(max(value, 0.0), most)

    def _size_of(self, pulse: Pulse, now: float, counts: Vector) -> float:
        way = pulse.channels[0]
        if pulse.source is None:
            number = self._detail(pulse.amount, way, now, counts)
        elif number := float(counts[pulse.source]):
            number *= self._detail(pulse.amount, way, now, counts, 1)
        return min([number, *(float(counts[stage]) / n for stage, n in way.needs.items())])

    def _apply(self, ways: Sequence[Channel], number: float, now: float, counts: Vector) -> float:
        if number <= 0:
            return 0.0
        losses, gains = np.zeros(len(counts)), np.zeros(len(counts))
        for way in ways:
            share = number * self._detail(way.flow, way, now, counts)
            means = {s: self._detail(mean, way, now, counts) for s, mean in way.litters.items()}
            for total, numbers in ((losses, way.losses), (gains, way.gains), (gains, means)):
                for stage, each in numbers.items():
                    total[stage] += share * each
        if ways[0].clock == "after":
            counts[ways[0].source] -= number
        # What rounding leaves of a stage that was taken whole must not grow back.
        left = np.where(losses < counts * (1 - 1e-14), counts - losses, 0)
        for stage, cohorts in self.cohorts.items():
            if losses[stage] > 0:
                self._echo(now, cohorts)
                if left[stage] > 0:
                    cohorts.exposure += math.log(counts[stage] / left[stage])
                else:
                    cohorts.clear(now)
            if gains[stage] > 0:
                due = tidy(now + cohorts.duration, self._until)
                cohorts.clutches.append(Clutch(due, float(gains[stage]), cohorts.exposure))
        counts[:] = left + gains
        return float(number)
