"""The structure of a model's transport equations, and their coarsest grid."""

import math
from collections import defaultdict
from itertools import takewhile

import numpy as np

from lifecycles.channels import Channel, Delay
from lifecycles.errors import BroodcastError
from lifecycles.expressions.arithmetic import COMPARISONS
from lifecycles.expressions.graph import STATE, apply, needed, vanishes
from lifecycles.expressions.to_python import to_python
from lifecycles.kinetics import Kinetics
from lifecycles.timing import calendar, last_moment, tidy
from odes.discontinuities import SLIVER
from odes.terms import Vector
from odes.transport.breakpoints import breakpoints
from odes.transport.cumulative_hazard import CumulativeHazard, along
from odes.transport.sojourn_times import corners

MOST_STOPS, _MOST_PROPAGATED = 20_000, 200
# The first grid has from this many steps to twice as many, besides those that the stops add.
_FEWEST_STEPS = 48


class Layout:
    """Which channels act on each stage, which ages it must track, and when the counts jump."""

    def __init__(self, kinetics: Kinetics) -> None:
        self.kinetics, self.channels = kinetics, kinetics.channels
        stages, counts = range(len(kinetics.counts)), kinetics.counts
        self.exposures = {
            number: CumulativeHazard(kinetics, channel)
            for number, channel in enumerate(self.channels)
            if channel.bearer is not None
        }
        self.delays = [_live([d for d in kinetics.delays if d.stage == stage]) for stage in stages]
        self.distributions = [[delay.distribution for delay in delays] for delays in self.delays]
        # The channels that act on each stage as hazards. The rest only add, or consume.
        self.exits: list[list[int]] = [[] for _ in stages]
        self.inflows: list[int] = []
        for number, channel in enumerate(self.channels):
            own = channel.bearer is not None and channel.bearer == channel.source
            if channel.source is not None and (own or not channel.stays):
                self.exits[channel.source].append(number)
            else:
                self.inflows.append(number)
        self.harmless = {number for number, channel in enumerate(self.channels) if channel.stays}
        # Those that go on taking from their source as it empties.
        self.draining = {
            number
            for stage, exits in enumerate(self.exits)
            for number in exits
            if self.channels[number].bearer != stage
            and not vanishes(self.channels[number].flow, counts[stage])
        }
        self.consumption = {
            n: consumption for n, c in enumerate(self.channels) if (consumption := _consumed_by(c))
        }
        # The stages that something consumes.
        self.contested = {
            stage for channel in kinetics.all_channels for stage in _consumed_by(channel)
        }
        # Whether each stage's cohorts are told apart by time of birth, and by time of entry.
        self.by_birth = self._upstream(self._reading(0))
        self.by_entry = self._reading(1) | {stage for stage in stages if self.delays[stage]}
        # With under two left, a rate for pairs is negative, and means none.
        flows = [
            kinetics.graph.literal(0)
            if c.bearer is not None
            else apply("positive", c.flow)
            if max(c.needs.values(), default=0) > 1
            else c.flow
            for c in self.channels
        ]
        self.flows = to_python([kinetics.time, *counts], flows)
        self.switching = self._switching()
        self.pulses = self._pulses()
        self.jumps = sorted(self._jumps())

    def grid(self) -> tuple[Vector, Vector]:
        """The coarsest times to step between, and those of them at which a flow may jump."""
        kinetics, until = self.kinetics, self.kinetics.model.until
        flows = [channel.flow for channel in kinetics.all_channels]
        flows += [mean for channel in kinetics.all_channels for mean in channel.litters.values()]
        # The founders reach each age together, and so do those who come in one jump.
        ages = [x for exposure in self.exposures.values() for x in exposure.corners]
        ages += [x for stage in self.distributions for one in stage for x in corners(one)]
        ages = list({age for age in ages if age > 1e-7 * until})
        starts = [0.0, *self.jumps] if len(self.jumps) * len(ages) <= _MOST_PROPAGATED else [0.0]
        cuts, _ = breakpoints(along(kinetics, flows, kinetics.time), kinetics.time, until)
        stops = [*cuts, *(x + y for x in starts for y in ages)]
        exact = np.unique([0.0, *self.jumps, last_moment(until)])
        every = 2.0 ** math.floor(math.log2(until / _FEWEST_STEPS))
        stops_found = _merged(exact, np.array(stops), until)
        if len(stops_found) > MOST_STOPS:
            raise _too_many_stops()
        return _merged(stops_found, np.arange(0, until, every), until), stops_found

    def _switching(self) -> bool:
        """Whether a flow jumps where no grid can foresee it, as when a count crosses a level."""
        scope = self.kinetics.scope
        clocks = {scope.time, scope.age, scope.stage_age}
        return any(
            node.uses & STATE or len(clocks.intersection(needed([node]))) > 1
            for node in needed(channel.flow for channel in self.kinetics.all_channels)
            if node.op in COMPARISONS or node.op == "floor"
        )

    def _reading(self, age: int) -> set[int]:
        bearers = (self.channels[n].bearer for n, e in self.exposures.items() if e.reads[age])
        return {stage for stage in bearers if stage is not None}

    def _upstream(self, stages: set[int]) -> set[int]:
        """With every living stage from which an individual can reach them."""
        stocks = [stage.stock for stage in self.kinetics.model.definition.stages.values()]
        moves = [(channel.source, channel.target) for channel in self.kinetics.all_channels]
        while True:
            sources = {a for a, b in moves if a is not None and b in stages and not stocks[a]}
            if sources <= stages:
                return stages
            stages = stages | sources

    def _pulses(self) -> dict[float, list[int]]:
        pulses, until, due = self.kinetics.pulses, self.kinetics.model.until, defaultdict(list)
        for time, number in takewhile(
            lambda p: p[0] <= last_moment(until), calendar(pulses, until)
        ):
            if not pulses[number].idle:
                due[time].append(number)
        return dict(due)

    def _jumps(self) -> set[float]:
        """The pulses, and the ends of fixed delays for those who entered together in a jump."""
        until, pulses = self.kinetics.model.until, self.kinetics.pulses
        waiting = [(time, pulses[n].channels) for time, due in self.pulses.items() for n in due]
        seen: set[tuple[float, int]] = set()
        while waiting:
            time, channels = waiting.pop()
            for stage in {stage for channel in channels for stage in _entered(channel)}:
                for delay in self.delays[stage]:
                    end = tidy(time + delay.distribution.mean, until)
                    if not (
                        delay.distribution.varies
                        or end > last_moment(until)
                        or (end, stage) in seen
                    ):
                        seen.add((end, stage))
                        waiting.append((end, delay.channels))
            if len(seen) > 10 * MOST_STOPS:
                raise _too_many_stops()
        return {*self.pulses, *(end for end, _ in seen)}


def _consumed_by(channel: Channel) -> dict[int, int]:
    """What a channel consumes, unless it takes that with its source at the same hazard."""
    own = channel.stays or channel.bearer == channel.source or channel.clock in ("after", "at")
    return {s: n for s, n in channel.consumes.items() if own or s != channel.source}


def _entered(channel: Channel) -> list[int]:
    return [*channel.gains, *channel.litters]


def _live(delays: list[Delay]) -> list[Delay]:
    """Of those that do not vary, only the shortest ever ends."""
    fixed = min(
        (d for d in delays if not d.distribution.varies),
        key=lambda d: d.distribution.mean,
        default=None,
    )
    return [delay for delay in delays if delay.distribution.varies or delay is fixed]


def _merged(kept: Vector, more: Vector, until: float) -> Vector:
    """Without any new time that cannot be told from another."""
    more, sliver = np.unique(more[(more > 0) & (more < until)]), SLIVER * until
    more = more[np.diff(more, prepend=0) > sliver]
    after = kept.searchsorted(more)
    apart = np.minimum(kept[after] - more, more - kept[after - 1]) > sliver
    return np.union1d(kept, more[apart])


def _too_many_stops() -> BroodcastError:
    return BroodcastError(
        f"the transport equations would have to stop for more than {MOST_STOPS:,} pulses and "
        "jumps. Lower `until`."
    )
