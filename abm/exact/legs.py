"""Stop a replicate where it falls or a leg ends, and start another from where one stopped."""

from dataclasses import dataclass, replace
from typing import NamedTuple, Self

import numpy as np

from abm.exact import queues
from abm.exact.layout import (
    COUNTS,
    FINISHED,
    MARGIN,
    OWNER,
    PULSE,
    QUEUE_FULL,
    RUNNING,
    SCHEDULED,
    STORE_FULL,
    TIME,
    Lanes,
)
from abm.exact.tables import Tables
from lifecycles.arrays import Floats, Integers
from lifecycles.codegen.subset import (
    Floats2D,
    compiled,
)


@dataclass(frozen=True)
class States:
    """Of some replicates, just after all that is due at one time."""

    time: float
    counts: Floats
    # The times at which delays end. A replicate's are together, from its entry in `firsts`.
    dues: Floats
    firsts: Integers

    def take(self, chosen: Integers) -> Self:
        return replace(self, counts=self.counts[chosen], firsts=self.firsts[chosen])


class Leg(NamedTuple):
    """What the driver reads and writes for each replicate, when it watches for a passage."""

    # `States`, with no counts if the leg begins at the model's start, and the next pulse.
    time: float
    counts: Floats2D
    dues: Floats
    firsts: Integers
    pulse: int
    # When each fell, and its last margin.
    falls: Floats
    margins: Floats
    # Where to keep the survivors' dues, if anywhere. One more of `kept_firsts` says how many are.
    kept_dues: Floats
    kept_firsts: Integers


def new_leg(tables: Tables, start: States | None, replicates: int, store: int) -> Leg:
    start = start or States(0.0, np.zeros((0, 0)), np.zeros(0), np.zeros(0, np.int64))
    pulse = int(np.searchsorted(tables.pulse_times, start.time, "right"))
    results = np.full(replicates, np.inf), np.zeros(replicates)
    kept = np.empty(store), np.zeros(replicates + 1, np.int64)
    return Leg(start.time, start.counts, start.dues, start.firsts, pulse, *results, *kept)


@compiled
def resume(tables: Tables, lanes: Lanes, lane: int, leg: Leg, replicate: int) -> int:
    reals, place = lanes.reals, leg.firsts[replicate]
    reals[TIME, lane], reals[PULSE, lane] = leg.time, leg.pulse
    reals[SCHEDULED, lane] = tables.pulse_times[leg.pulse]
    for stage in range(len(tables.start)):
        reals[COUNTS + stage, lane] = leg.counts[replicate, stage]
    for queue in range(len(tables.durations)):
        queues.clear(lanes, lane, queue)
        for _ in range(int(leg.counts[replicate, tables.scheduled[queue, 1]])):
            if not queues.push(lanes, lane, queue, leg.dues[place], 1.0):
                return QUEUE_FULL
            place += 1
    return RUNNING


@compiled
def finish(tables: Tables, lanes: Lanes, lane: int, leg: Leg) -> int:
    reals = lanes.reals
    replicate, place = int(reals[OWNER, lane]), leg.kept_firsts[-1]
    leg.margins[replicate], leg.kept_firsts[replicate] = reals[MARGIN, lane], place
    if not reals[MARGIN, lane] > 0:
        leg.falls[replicate] = reals[TIME, lane]
    elif len(leg.kept_dues):
        for queue in range(len(tables.durations)):
            if place + reals[COUNTS + tables.scheduled[queue, 1], lane] > len(leg.kept_dues):
                return STORE_FULL
            place = queues.copy(lanes, lane, queue, leg.kept_dues, place)
        leg.kept_firsts[-1] = place
    return FINISHED
