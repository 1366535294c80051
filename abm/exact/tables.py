"""A model as the drivers see it: the addresses of its generated code, and its stoichiometry."""

from itertools import takewhile
from typing import NamedTuple

import numpy as np

from lifecycles.arrays import Floats, Integers
from lifecycles.channels import Channel, Delay, Pulse
from lifecycles.codegen.subset import Integers2D, inlined
from lifecycles.expressions.graph import Node
from lifecycles.kinetics import Kinetics
from lifecycles.timing import calendar, last_moment, ticks_per_unit

# The kinds of stoichiometric entry: a pulse's requirement, a reactant, a product, a Poisson litter.
NEED, TAKE, ADD, LITTER = range(4)
# The kinds of scheduled transition: a delay, or a pulse of binomial, given or Poisson size.
DELAY, CHANCE, COUNT, POISSON = range(4)
# Marks a stage with no queue, or a channel with no coefficient.
NONE = -1

# The columns of `Tables.channels`: its range of entries, and the coefficient of its probability.
FIRST_ENTRY, END_ENTRY, BRANCH = range(3)
# Those of `Tables.stoichiometry`. A litter's NUMBER is the coefficient of its mean.
KIND, STAGE, NUMBER, QUEUE = range(4)
# Those of `Tables.scheduled` after its KIND and its source STAGE: its range of channels, and the
# coefficient of a pulse's size.
FIRST_CHANNEL, END_CHANNEL, SIZE = range(2, 5)


class Code(NamedTuple):
    """The addresses of a model's generated functions, and the lengths that go with them."""

    vector_step: int
    scalar_steps: int
    # The total propensity, and each channel's excess over its lower bound.
    excesses: int
    # The rate of squeeze failures in a window, and the forcings' bounds in it.
    window: int
    coefficients: int
    constants: int
    # How many bounds on forcings there are, channels with a rate, and plain ones among those.
    bounds: int
    rate_channels: int
    plain: int
    # Whether a replicate stops at a first passage.
    watching: bool


class Tables(NamedTuple):
    """A model's reaction channels and its schedule, as arrays.

    A coefficient is a formula that is evaluated only when its channel fires: the probability of a
    branch, the size of a pulse, or the mean of a litter. The tables hold its index.
    """

    start: Floats
    # A row for each of `Kinetics.all_channels`.
    channels: Integers2D
    # A row for each entry. A channel's entries are together, in the order of their kinds.
    stoichiometry: Integers2D
    # A row for each delay, and then for each pulse.
    scheduled: Integers2D
    durations: Floats
    # Completion times are rounded to this many parts of a unit, so that equal times compare equal.
    ticks: float
    # The calendar, which ends with an infinite time: when, and which row of `scheduled`.
    pulse_times: Floats
    pulse_rows: Integers


@inlined
def has_litter(tables: Tables, channel: int) -> bool:
    """Whether a channel bears a Poisson number of young. Litters are its last entries."""
    first, last = tables.channels[channel, FIRST_ENTRY], tables.channels[channel, END_ENTRY] - 1
    return bool(last >= first and tables.stoichiometry[last, KIND] == LITTER)


def tabulate(kinetics: Kinetics, start: list[float]) -> tuple[Tables, list[Node]]:
    """The tables, and the coefficients that they refer to."""
    coefficients: dict[Node, int] = {}
    queues = {delay.stage: number for number, delay in enumerate(kinetics.delays)}

    def coefficient(node: Node) -> int:
        return coefficients.setdefault(node, len(coefficients))

    def entries_of(channel: Channel) -> list[tuple[int, int, int, int]]:
        means = {stage: coefficient(mean) for stage, mean in channel.litters.items()}
        needs = channel.needs if channel.clock == "at" else {}
        kinds = {NEED: needs, TAKE: channel.losses, ADD: channel.gains, LITTER: means}
        return [
            (kind, stage, number, queues.get(stage, NONE))
            for kind, numbers in kinds.items()
            for stage, number in numbers.items()
        ]

    channels, stoichiometry = [], list[tuple[int, int, int, int]]()
    for number, channel in enumerate(kinetics.all_channels):
        own = entries_of(channel)
        chance = NONE if number < len(kinetics.channels) else coefficient(channel.flow)
        channels.append((len(stoichiometry), len(stoichiometry) + len(own), chance))
        stoichiometry += own

    rows, first = [], len(kinetics.channels)
    scheduled: list[Delay | Pulse] = [*kinetics.delays, *kinetics.pulses]
    for one in scheduled:
        if isinstance(one, Delay):
            kind, source, amount = DELAY, one.stage, NONE
        else:
            kind = CHANCE if one.source is not None else POISSON if one.poisson else COUNT
            source, amount = one.source or 0, coefficient(one.amount)
        rows.append((kind, source, first, first + len(one.channels), amount))
        first += len(one.channels)

    until = kinetics.model.until
    last, dates = last_moment(until), calendar(kinetics.pulses, until, idle=False)
    pulses = [*takewhile(lambda p: p[0] <= last, dates), (np.inf, 0)]
    tables = Tables(
        start=np.array(start, float),
        channels=np.array(channels, np.int64).reshape(-1, 3),
        stoichiometry=np.array(stoichiometry, np.int64).reshape(-1, 4),
        scheduled=np.array(rows, np.int64).reshape(-1, 5),
        durations=np.array([delay.duration.value for delay in kinetics.delays], float),
        ticks=ticks_per_unit(until),
        pulse_times=np.array([time for time, _ in pulses]),
        pulse_rows=np.array([len(queues) + number for _, number in pulses], np.int64),
    )
    return tables, list(coefficients)
