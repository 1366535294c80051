"""The formulas from which both stochastic engines draw the next event.

A forcing is a part of a rate that depends on time but not on the state. Each replicate keeps a
window of time, with proven bounds on every forcing inside it. From those and the counts come a
lower bound on each channel (its sure part) and a ceiling on their total. Candidates arrive at the
ceiling's rate, and each gets a uniform pick below the ceiling:

- A pick within the sure parts is an event of that channel, whatever the time.
- Any other pick is doubtful. The rates are evaluated at the candidate's time, and the pick either
  lands in what a channel has beyond its sure part, or is rejected.

This is thinning (Lewis and Shedler 1979) with a squeeze. With no forcing, it is Gillespie's direct
method. A candidate that falls after a scheduled time is dropped, and drawn afresh from that time.
"""

from collections.abc import Mapping, Sequence
from itertools import accumulate
from math import inf, nan

from lifecycles.channels import ROUNDING, Channel
from lifecycles.errors import BroodcastError
from lifecycles.expressions.graph import TIME, Node, apply, forcings_of, select
from lifecycles.expressions.intervals import Interval, enclose
from lifecycles.expressions.to_python import to_python
from lifecycles.faults import explain
from lifecycles.kinetics import Kinetics

# The rules below set the speed, and which path a seed gives, but never the distribution.

# A window is halved until it expects no more doubtful candidates than this.
MOST_EXPECTED_SQUEEZE_FAILURES = 1.0
# After this many, the state has moved on and the window is chosen afresh.
SQUEEZE_FAILURES_TO_REOPEN = 8
# A window is this much less willing to hide a negative flow than a doubtful one.
_SUSPICION = 1e3
# At a pole or a 0/0, no window has bounds. This share of the time is then taken as one instant.
INSTANT = 1e-13
MOST_INSTANTS_IN_A_ROW = 10_000
# Where rate * time passes this, waiting times are lost in the clock's rounding.
CLOCK_STALLS = 2.0**48


class Thinning:
    """Nodes of `kinetics.time`, `kinetics.counts`, and `bounds` or `window_end`.

    An engine that follows each individual's own hazards by other means gives the other `channels`.
    """

    def __init__(self, kinetics: Kinetics, channels: Sequence[Channel] | None = None) -> None:
        if channels is None:
            kinetics.require_countable()
            channels = kinetics.channels
        self.kinetics, self.channels, graph = kinetics, channels, kinetics.graph
        self._flows = [channel.propensity(kinetics.counts) for channel in channels]
        self._actual = self._clip(self._flows)

        forcings = forcings_of(self._flows)
        ranges = {node: (graph.variable(TIME), graph.variable(TIME)) for node in forcings}
        self.bounds = [end for pair in ranges.values() for end in pair]

        sure, doubt, _, deficit = self._envelope(ranges)
        self.lower_bounds, self.cumulative_lower = sure, list(accumulate(sure))
        self.plain = sum(map(kinetics.is_plain, channels))
        # The vector step starts on `unchecked`, so as not to wait for the check.
        self.unchecked = graph.total(sure) + doubt
        self.upper_bound = _checked(self.unchecked, deficit)

        self.excess_over_lower = [a - b for a, b in zip(self._actual, sure, strict=True)]
        self.actual_total = _checked(graph.total(self._actual), self._deficit(self._flows))

        self.window_end = graph.variable(TIME)
        window = {kinetics.time: (kinetics.time, self.window_end)}
        self.window_bounds = [end for pair in enclose(forcings, window) for end in pair]
        sure, doubt, looseness, deficit = self._envelope(window)
        # NaN if the window is no use. Otherwise, its doubtful candidates in unit time.
        self.looseness = looseness + _checked(graph.total(sure) + doubt, deficit) * 0

    def upper_bound_of(self, numbers: Sequence[int]) -> Node:
        """Of some channels that do not vary with time. It is NaN if one of them is invalid."""
        graph, pairs = (
            self.kinetics.graph,
            [(self.lower_bounds[n], self._flows[n]) for n in numbers],
        )
        deficit = graph.total(kept - flow for kept, flow in pairs if kept is not flow)
        return _checked(graph.total(kept for kept, _ in pairs), deficit)

    def _envelope(self, ranges: Mapping[Node, Interval]) -> tuple[list[Node], Node, Node, Node]:
        """The sure parts, the ceiling's excess over them, how loose that is, and the deficit."""
        graph = self.kinetics.graph
        bounds = enclose(self._flows, ranges)
        lows, highs = [low for low, _ in bounds], [high for _, high in bounds]
        sure, doubt, looseness = self._clip(lows), graph.literal(0), graph.literal(0)
        for low, floor, top in zip(lows, sure, self._clip(highs), strict=True):
            if top is not floor:
                doubt += top - floor
                looseness += top - floor + (floor - low) * _SUSPICION
        return sure, doubt, looseness, self._deficit(highs)

    def _clip(self, flows: Sequence[Node]) -> list[Node]:
        pairs = zip(self.channels, flows, strict=True)
        return [apply("positive", flow) if channel.watched else flow for channel, flow in pairs]

    def _deficit(self, flows: Sequence[Node]) -> Node:
        pairs = zip(self._clip(flows), flows, strict=True)
        return self.kinetics.graph.total(kept - flow for kept, flow in pairs if kept is not flow)

    def fault(self, time: float, counts: Sequence[float]) -> BroodcastError:
        """The error for a state in which no event could be drawn."""
        kinetics = self.kinetics
        inputs = [kinetics.time, *kinetics.counts]
        flows = to_python(inputs, self._flows)(time, *counts)
        # NaN sorts as minus infinity, and plus infinity just after the negatives.
        ranks = [-inf if not abs(flow) < inf else flow for flow in flows]
        if min(ranks) >= 0:
            ranks = [-self._width(flow, time, counts) for flow in self._flows]
        return explain(kinetics, self.channels[ranks.index(min(ranks))], time, counts)

    def _width(self, flow: Node, time: float, counts: Sequence[float]) -> float:
        kinetics = self.kinetics
        [(low, high)] = enclose([flow], {kinetics.time: (kinetics.time, self.window_end)})
        formula = to_python([kinetics.time, self.window_end, *kinetics.counts], [high - low])
        [width] = formula(time, time + 2 * INSTANT * (time + 1), *counts)
        return width if width < inf else inf


def _checked(total: Node, deficit: Node) -> Node:
    """The total, or NaN if it is infinite or some flow is negative by more than rounding."""
    return select(apply("lt", deficit - total * ROUNDING, ROUNDING), total + total * 0, nan)
