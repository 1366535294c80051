"""Thinning (Lewis and Shedler 1979) with a squeeze, for propensities that vary with time.

A forcing is a part of a propensity that depends on time but not on the state. Each replicate keeps
a window of time, in which interval arithmetic bounds every forcing. From those bounds and the
counts come a lower bound on each reaction channel's propensity, and an upper bound on their total.
Candidate events arrive at the rate of the upper bound, and each gets a pick, uniform below it:

- A pick within the lower bounds is an event of that channel, whatever the time. This is the
  squeeze, and it saves evaluating the forcings.
- Any other pick is a squeeze failure. The propensities are evaluated at the candidate's time, and
  the pick either lands in some channel's excess over its lower bound, or is rejected.

Lewis and Shedler thin one process under a bound that is given. Here one pick both accepts the
candidate and selects its channel, and the bound is computed, since a model may have any formula.
With no forcing the bounds are equal, and this is the direct method (Gillespie 1977). A candidate
that comes after a scheduled time is dropped and drawn afresh from there, which is exact because
exponential waiting times have no memory.
"""

from collections.abc import Callable, Mapping, Sequence
from itertools import accumulate
from math import inf, isnan, nan
from typing import TypeVar

from lifecycles.channels import ROUNDING, Channel
from lifecycles.codegen.subset import inlined
from lifecycles.errors import BroodcastError
from lifecycles.expressions.graph import TIME, Node, apply, forcings_of, select
from lifecycles.expressions.intervals import Interval, enclose
from lifecycles.expressions.to_python import to_python
from lifecycles.faults import explain
from lifecycles.kinetics import Kinetics

# The rules below set the speed, and which path a seed gives, but never the distribution.

# A window is halved until it expects no more squeeze failures than this.
MOST_EXPECTED_SQUEEZE_FAILURES = 1.0
# After this many, the state has moved on and the window is chosen afresh.
SQUEEZE_FAILURES_TO_REOPEN = 8
# A lower bound below 0 counts this much more against a window, lest it hide an invalid flow.
NEGATIVE_FLOW_WEIGHT = 1e3
# At a pole or a 0/0, no window has bounds. This share of the time is then taken as one instant.
INSTANT = 1e-13
MOST_INSTANTS_IN_A_ROW = 10_000
# Where rate * time passes this, waiting times are lost in the clock's rounding.
CLOCK_STALLS = 2.0**48

Context = TypeVar("Context")


@inlined
def choose_window(
    bound_until: Callable[[Context, float], float],
    context: Context,
    now: float,
    limit: float,
    last_span: float,
    instants: float,
) -> tuple[float, float, bool]:
    """Choose the next window for a compiled engine: twice the last, halved until it is tight.

    `bound_until(context, end)` bounds the propensities from now to `end`, which is never past
    `limit`. It returns the rate of squeeze failures, or NaN if a propensity may be invalid.

    Returns the window's length, how many windows in a row have been mere instants, and whether the
    simulation can go on.
    """
    span, instant = min(2 * last_span, now + 1), INSTANT * (now + 1)
    while span > instant:
        failure_rate = bound_until(context, min(now + span, limit))
        if failure_rate * min(span, limit - now) <= MOST_EXPECTED_SQUEEZE_FAILURES:
            return span, 0.0, True
        span /= 2
    valid = not isnan(bound_until(context, now))
    return instant, instants + 1, valid and instants < MOST_INSTANTS_IN_A_ROW


class Thinning:
    """The formulas of thinning, as nodes of the time, the counts, and `bounds` or `window_end`.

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
        # The variables that hold each forcing's lower and upper bound in the window.
        self.bounds = [end for pair in ranges.values() for end in pair]

        lower, gap, _, deficit = self._envelope(ranges)
        self.lower_bounds, self.cumulative_lower = lower, list(accumulate(lower))
        # The first so many channels only add to counts and subtract from them.
        self.plain = sum(map(kinetics.is_plain, channels))
        # The vector step starts on `unchecked`, the upper bound before its test of validity.
        self.unchecked = graph.total(lower) + gap
        self.upper_bound = _checked(self.unchecked, deficit)

        self.excess_over_lower = [a - b for a, b in zip(self._actual, lower, strict=True)]
        self.actual_total = _checked(graph.total(self._actual), self._deficit(self._flows))

        self.window_end = graph.variable(TIME)
        window = {kinetics.time: (kinetics.time, self.window_end)}
        self.window_bounds = [end for pair in enclose(forcings, window) for end in pair]
        lower, gap, looseness, deficit = self._envelope(window)
        # NaN if the window is no use. Otherwise, the rate of squeeze failures in it.
        self.looseness = looseness + _checked(graph.total(lower) + gap, deficit) * 0

    def upper_bound_of(self, numbers: Sequence[int]) -> Node:
        """The total propensity of some channels with no forcing, or NaN if one is invalid."""
        graph, pairs = (
            self.kinetics.graph,
            [(self.lower_bounds[n], self._flows[n]) for n in numbers],
        )
        deficit = graph.total(kept - flow for kept, flow in pairs if kept is not flow)
        return _checked(graph.total(kept for kept, _ in pairs), deficit)

    def _envelope(self, ranges: Mapping[Node, Interval]) -> tuple[list[Node], Node, Node, Node]:
        """The propensity bounds while the forcings, or the time, stay within some ranges.

        Returns each channel's lower bound, the total gap up to the upper bounds, that gap with a
        penalty for flows that may be negative, and the amount by which flows are certainly
        negative.
        """
        graph = self.kinetics.graph
        bounds = enclose(self._flows, ranges)
        lows, highs = [low for low, _ in bounds], [high for _, high in bounds]
        lower, gap, looseness = self._clip(lows), graph.literal(0), graph.literal(0)
        for low, bottom, top in zip(lows, lower, self._clip(highs), strict=True):
            if top is not bottom:
                gap += top - bottom
                looseness += top - bottom + (bottom - low) * NEGATIVE_FLOW_WEIGHT
        return lower, gap, looseness, self._deficit(highs)

    def _clip(self, flows: Sequence[Node]) -> list[Node]:
        """The flows, with 0 for any that is negative."""
        pairs = zip(self.channels, flows, strict=True)
        return [apply("positive", flow) if channel.watched else flow for channel, flow in pairs]

    def _deficit(self, flows: Sequence[Node]) -> Node:
        """The total by which the flows are negative."""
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
        """The gap between a flow's bounds over one instant. It is infinite at a pole."""
        kinetics = self.kinetics
        [(low, high)] = enclose([flow], {kinetics.time: (kinetics.time, self.window_end)})
        formula = to_python([kinetics.time, self.window_end, *kinetics.counts], [high - low])
        [width] = formula(time, time + 2 * INSTANT * (time + 1), *counts)
        return width if width < inf else inf


def _checked(total: Node, deficit: Node) -> Node:
    """The total, or NaN if it is infinite or some flow is negative by more than rounding."""
    return select(apply("lt", deficit - total * ROUNDING, ROUNDING), total + total * 0, nan)
