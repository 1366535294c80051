"""The discontinuities that are known ahead, at which the solver must stop.

They are pulses, cohorts that complete a delay together, and propagated discontinuities: a jump in
the flow into a delayed stage returns in the flow out, one delay later (Bellen and Zennaro 2003).
"""

import heapq
import math
from collections.abc import Sequence
from functools import cache

import numpy as np

from lifecycles.channels import Channel, Pulse
from lifecycles.expressions.graph import Node, needed
from lifecycles.expressions.to_python import to_python
from lifecycles.faults import explain, usable
from lifecycles.kinetics import Kinetics
from lifecycles.timing import calendar, tidy
from odes.integrator import DenseOutput
from odes.method_of_steps import Cohort, History, Segment
from odes.terms import Terms, Vector

# Times closer than this share of the whole run are one time.
SLIVER = 1e-12
# A smaller relative jump in a flow is left to the solver's error control.
_JUMP = 1e-8
# A delayed count is a difference of two flows, and loses digits as it falls. It is counted afresh
# from its history when it has fallen to a share of its peak: soon if other flows read it, as they
# would pass its error on, and otherwise late.
_RECOUNT_IF_READ, _RECOUNT = 1e-2, 1e-6
_NEVER = (math.inf, 0)


class Discontinuities:
    """The schedule of discontinuities, with the history of each delayed stage."""

    def __init__(
        self, kinetics: Kinetics, terms: Terms, start: Sequence[float], since: float | None
    ) -> None:
        """With `since`, the pulses up to and at that time are over."""
        self._kinetics, self._until = kinetics, kinetics.model.until
        self.histories = {
            d.stage: History(d.duration.value, start[d.stage]) for d in kinetics.delays
        }
        durations = [history.duration for history in self.histories.values()]
        # The peak of each delayed stage since it was last counted. A stage that can be overdrawn is
        # left out, because its history holds a trace of those whom a harvest has taken.
        self._peaks = {s: start[s] for s in self.histories if not terms.overdrawing[s].any()}
        self._recount_at = {
            s: _RECOUNT_IF_READ if _is_read(s, terms) else _RECOUNT for s in self._peaks
        }
        self.shortest_delay = min(durations, default=math.inf)
        # Into each delayed stage, when the solver last stopped.
        self.inflows = np.array([start[s] / c.duration for s, c in self.histories.items()])
        # Integrals are counted afresh this often, so that their relative tolerance stays tight.
        self._longest_run = 8 * max(durations, default=math.inf)
        self._sliver = SLIVER * self._until
        self._calendar = calendar(kinetics.pulses, self._until)
        self._pulse = next(self._calendar, _NEVER)
        while since is not None and self._pulse[0] <= since + self._sliver:
            self._pulse = next(self._calendar, _NEVER)
        self._propagated: list[float] = []
        self._formula = cache(lambda node: to_python([kinetics.time, *kinetics.counts], [node]))

    @property
    def due(self) -> float:
        """The next time at which the counts jump."""
        completing = (
            history.cohorts[0].due for history in self.histories.values() if history.cohorts
        )
        return min(self._pulse[0], math.inf, *completing)

    def next_stop(self, now: float) -> float:
        while self._propagated and self._propagated[0] <= now + self._sliver:
            heapq.heappop(self._propagated)
        return min(self.due, now + self._longest_run, *self._propagated[:1])

    def fire(self, counts: Vector) -> float:
        """Apply the next jump to the counts, and return its events. Delays go before pulses."""
        now = self.due
        for delay, history in zip(self._kinetics.delays, self.histories.values(), strict=True):
            if history.cohorts and history.cohorts[0].due == now:
                cohort = history.cohorts.popleft()
                number = cohort.number * math.exp(cohort.exposure - history.exposure)
                return self._apply(delay.channels, min(number, counts[delay.stage]), now, counts)
        pulse = self._kinetics.pulses[self._pulse[1]]
        self._pulse = next(self._calendar, _NEVER)
        return self._apply(pulse.channels, self._size_of(pulse, now, counts), now, counts)

    def needs_recount(self, counts: Vector) -> bool:
        """Whether a delayed stage has fallen far below its peak, which is updated here."""
        for stage, peak in self._peaks.items():
            if counts[stage] > peak:
                self._peaks[stage] = float(counts[stage])
            elif counts[stage] < self._recount_at[stage] * peak:
                return True
        return False

    def restart(self, now: float, counts: Vector, exposures: Vector) -> None:
        """Take over the solver's exposures, and match each delayed count to its history."""
        for (stage, history), exposure in zip(
            self.histories.items(), exposures.tolist(), strict=True
        ):
            history.exposure += exposure
            history.forget_before(now - history.duration - self._sliver)
            if not history.is_occupied(now + self._sliver):
                counts[stage] = 0
            elif (
                stage in self._peaks
                and counts[stage] < self._recount_at[stage] ** 0.5 * self._peaks[stage]
            ):
                # Half way to a recount is enough, since that spares a restart of its own.
                counts[stage] = self._peaks[stage] = history.count(now, self._sliver)
            elif counts[stage] <= 0:
                history.clear(now)
                self._propagate(now, history)
            else:
                # The count is a difference of two flows, whose error would outlast a population
                # that dies away. Twice the bound leaves any sound count alone.
                counts[stage] = min(counts[stage], 2 * history.at_most())
            if stage in self._peaks:
                self._peaks[stage] = max(self._peaks[stage], counts[stage]) if counts[stage] else 0

    def expect(self, now: float, inflows: Vector) -> None:
        """Propagate any jump in the flows into the delayed stages."""
        for history, new, old in zip(self.histories.values(), inflows, self.inflows, strict=True):
            if not math.isclose(new, old, rel_tol=_JUMP):
                self._propagate(now, history)
        self.inflows = inflows

    def completions(self, time: float, exposures: Vector, start: float, end: float) -> list[float]:
        """The flows out of the delays, on the inner side of any jump at `start` or `end`."""
        time = max(min(time, end - self._sliver), start + self._sliver)
        pairs = zip(self.histories.values(), exposures.tolist(), strict=True)
        return [
            history.completions(time - history.duration, exposure) for history, exposure in pairs
        ]

    def steps_over_spike(self, start: float, end: float, tolerances: Vector) -> bool:
        """Whether a step missed a burst of completions. If so, a stop is added in its middle."""
        for stage, history in self.histories.items():
            lag = history.duration
            spike = history.missed_spike(start - lag, end - lag, tolerances[stage])
            if spike is not None and start + self._sliver < spike + lag < end - self._sliver:
                self._propagate(spike, history)
                return True
        return False

    def remember(self, end: float, origin: float, dense: DenseOutput, entered: Vector) -> None:
        """Add a step to each history. The times of `dense` are counted from the origin."""
        delays, first = len(self.histories), len(self._kinetics.counts)
        centre, width = float(origin + dense.centre), float(dense.width)
        polynomials = dense.coefficients[first:].tolist()
        for row, history in enumerate(self.histories.values()):
            exposure, entries = polynomials[row][::-1], polynomials[row + delays]
            exposure[-1] += history.exposure
            inflow = [entries[power] * power / width for power in range(len(entries) - 1, 0, -1)]
            history.add(end, Segment(centre, width, inflow, exposure, float(entered[row])))

    def _propagate(self, time: float, history: History) -> None:
        heapq.heappush(self._propagated, time + history.duration)

    def _checked_value(
        self, node: Node, channel: Channel, now: float, counts: Vector, most: float = 1e300
    ) -> float:
        [value] = self._formula(node)(now, *counts.tolist())
        if not usable(value, most):
            raise explain(self._kinetics, channel, now, counts.tolist())
        return min(max(value, 0.0), most)

    def _size_of(self, pulse: Pulse, now: float, counts: Vector) -> float:
        channel = pulse.channels[0]
        if pulse.source is None:
            number = self._checked_value(pulse.amount, channel, now, counts)
        elif number := float(counts[pulse.source]):
            number *= self._checked_value(pulse.amount, channel, now, counts, 1)
        return min([number, *(float(counts[stage]) / n for stage, n in channel.needs.items())])

    def _apply(
        self, channels: Sequence[Channel], number: float, now: float, counts: Vector
    ) -> float:
        """Apply a number of simultaneous events to the counts, and return that number."""
        if number <= 0:
            return 0.0
        losses, gains = np.zeros(len(counts)), np.zeros(len(counts))
        for channel in channels:
            share = number * self._checked_value(channel.flow, channel, now, counts)
            means = {
                s: self._checked_value(mean, channel, now, counts)
                for s, mean in channel.litters.items()
            }
            for total, numbers in (
                (losses, channel.losses),
                (gains, channel.gains),
                (gains, means),
            ):
                for stage, each in numbers.items():
                    total[stage] += share * each
        if channels[0].clock == "after":
            counts[channels[0].source] -= number
        # What rounding leaves of a stage that was taken whole must not grow back.
        left = np.where(losses < counts * (1 - 1e-14), counts - losses, 0)
        for stage, history in self.histories.items():
            if losses[stage] > 0:
                self._propagate(now, history)
                if left[stage] > 0:
                    history.exposure += math.log(counts[stage] / left[stage])
                else:
                    history.clear(now)
            if gains[stage] > 0:
                due = tidy(now + history.duration, self._until)
                history.cohorts.append(Cohort(due, float(gains[stage]), history.exposure))
        counts[:] = left + gains
        return float(number)


def _is_read(stage: int, terms: Terms) -> bool:
    """Whether a stage's count enters any flow other than its own losses."""
    others = (term.flow for term in terms.all if stage not in term.losses or term.gains)
    return terms.variables[stage] in needed(others)
