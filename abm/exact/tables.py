"""A model as the driver sees it: the addresses of its generated code, and tables of its effects."""

from itertools import takewhile
from typing import NamedTuple

import numpy as np

from lifecycles.arrays import Floats, Integers
from lifecycles.channels import Channel, Delay, Pulse
from lifecycles.codegen.subset import (
    Integers2D,
)
from lifecycles.expressions.graph import Node
from lifecycles.kinetics import Kinetics
from lifecycles.timing import calendar, last_moment, ticks_per_unit

# The kinds of effect, and of scheduled transition.
NEED, TAKE, ADD, LITTER = range(4)
DELAY, CHANCE, COUNT, POISSON = range(4)
# Marks a stage with no queue, or a way that needs no details.
NONE = -1


class Code(NamedTuple):
    """Addresses, and the lengths that go with them."""

    step: int
    alone: int
    resolve: int
    window: int
    details: int
    constants: int
    bounds: int
    channels: int
    plain: int
    watching: bool


class Tables(NamedTuple):
    """A detail is a chance, count or mean that `Code.details` works out when it is needed."""

    start: Floats
    # For each of `Kinetics.channels`: its first effect, one past its last, and its chance's detail.
    ways: Integers2D
    # Kind, stage, number or detail, and the stage's queue.
    effects: Integers2D
    # For each delay and then each pulse: kind, source, first way, one past the last, and detail.
    scheduled: Integers2D
    durations: Floats
    ticks: float
    # The calendar, which ends with an infinite time: when, and which row of `scheduled`.
    pulse_times: Floats
    pulse_rows: Integers


def tabulate(kinetics: Kinetics, start: list[float]) -> tuple[Tables, list[Node]]:
    """The tables, and the details that they refer to."""
    details: dict[Node, int] = {}
    queues = {delay.stage: number for number, delay in enumerate(kinetics.delays)}

    def detail(node: Node) -> int:
        return details.setdefault(node, len(details))

    def effects_of(way: Channel) -> list[tuple[int, int, int, int]]:
        means = {stage: detail(mean) for stage, mean in way.litters.items()}
        needs = way.needs if way.clock == "at" else {}
        kinds = {NEED: needs, TAKE: way.losses, ADD: way.gains, LITTER: means}
        return [
            (kind, stage, number, queues.get(stage, NONE))
            for kind, numbers in kinds.items()
            for stage, number in numbers.items()
        ]

    ways, effects = [], list[tuple[int, int, int, int]]()
    for number, way in enumerate(kinetics.all_channels):
        own = effects_of(way)
        chance = NONE if number < len(kinetics.channels) else detail(way.flow)
        ways.append((len(effects), len(effects) + len(own), chance))
        effects += own

    rows, first = [], len(kinetics.channels)
    scheduled: list[Delay | Pulse] = [*kinetics.delays, *kinetics.pulses]
    for one in scheduled:
        if isinstance(one, Delay):
            kind, source, amount = DELAY, one.stage, NONE
        else:
            kind = CHANCE if one.source is not None else POISSON if one.poisson else COUNT
            source, amount = one.source or 0, detail(one.amount)
        rows.append((kind, source, first, first + len(one.channels), amount))
        first += len(one.channels)

    until = kinetics.model.until
    last, dates = last_moment(until), calendar(kinetics.pulses, until, idle=False)
    pulses = [*takewhile(lambda p: p[0] <= last, dates), (np.inf, 0)]
    tables = Tables(
        start=np.array(start, float),
        ways=np.array(ways, np.int64).reshape(-1, 3),
        effects=np.array(effects, np.int64).reshape(-1, 4),
        scheduled=np.array(rows, np.int64).reshape(-1, 5),
        durations=np.array([delay.duration.value for delay in kinetics.delays], float),
        ticks=ticks_per_unit(until),
        pulse_times=np.array([time for time, _ in pulses]),
        pulse_rows=np.array([len(queues) + number for _, number in pulses], np.int64),
    )
    return tables, list(details)
