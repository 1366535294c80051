"""Record first-passage times, and save and resume replicates for multilevel splitting.

A replicate's margin is its distance from the level. Its first passage is when that reaches 0.
"""

from dataclasses import dataclass, replace
from typing import NamedTuple, Self

import numpy as np

from abm.exact import delay_queues
from abm.exact.layout import COUNTS, MARGIN, PULSE, REPLICATE, SCHEDULED, TIME, Lanes
from abm.exact.outcomes import FINISHED, QUEUE_FULL, RUNNING, STORE_FULL
from abm.exact.tables import STAGE, Tables
from lifecycles.arrays import Floats, Integers
from lifecycles.codegen.subset import Floats2D, compiled


@dataclass(frozen=True)
class States:
    """The states of some replicates, just after all that is due at one time."""

    time: float
    counts: Floats
    # The pending completions. A replicate's are together, from its entry in `offsets`.
    completions: Floats
    offsets: Integers

    def take(self, chosen: Integers) -> Self:
        return replace(self, counts=self.counts[chosen], offsets=self.offsets[chosen])


class Segment(NamedTuple):
    """One stretch of time for a batch: where its replicates start, and how they end."""

    # `States`, with no counts if the segment begins at the model's start, and the next pulse.
    time: float
    counts: Floats2D
    completions: Floats
    offsets: Integers
    pulse: int
    # By replicate: its first-passage time or infinity, and its last margin.
    passage_times: Floats
    margins: Floats
    # The survivors' pending completions, if they are wanted. The last offset is how many are kept.
    kept_completions: Floats
    kept_offsets: Integers


def new_segment(tables: Tables, start: States | None, replicates: int, store: int) -> Segment:
    """A segment with memory to keep `store` pending completions of its survivors."""
    start = start or States(0.0, np.zeros((0, 0)), np.zeros(0), np.zeros(0, np.int64))
    pulse = int(np.searchsorted(tables.pulse_times, start.time, "right"))
    results = np.full(replicates, np.inf), np.zeros(replicates)
    kept = np.empty(store), np.zeros(replicates + 1, np.int64)
    return Segment(
        start.time, start.counts, start.completions, start.offsets, pulse, *results, *kept
    )


@compiled
def resume(tables: Tables, lanes: Lanes, lane: int, segment: Segment, replicate: int) -> int:
    """Put a replicate's saved state in a lane."""
    reals, place = lanes.reals, segment.offsets[replicate]
    reals[TIME, lane], reals[PULSE, lane] = segment.time, segment.pulse
    reals[SCHEDULED, lane] = tables.pulse_times[segment.pulse]
    for stage in range(len(tables.start)):
        reals[COUNTS + stage, lane] = segment.counts[replicate, stage]
    for queue in range(len(tables.durations)):
        delay_queues.clear(lanes, lane, queue)
        for _ in range(int(segment.counts[replicate, tables.scheduled[queue, STAGE]])):
            if not delay_queues.push(lanes, lane, queue, segment.completions[place], 1.0):
                return QUEUE_FULL
            place += 1
    return RUNNING


@compiled
def finish(tables: Tables, lanes: Lanes, lane: int, segment: Segment) -> int:
    """Record a lane's first passage, or else keep its pending completions."""
    reals = lanes.reals
    replicate, place = int(reals[REPLICATE, lane]), segment.kept_offsets[-1]
    segment.margins[replicate], segment.kept_offsets[replicate] = reals[MARGIN, lane], place
    if not reals[MARGIN, lane] > 0:
        segment.passage_times[replicate] = reals[TIME, lane]
    elif len(segment.kept_completions):
        for queue in range(len(tables.durations)):
            if place + reals[COUNTS + tables.scheduled[queue, STAGE], lane] > len(
                segment.kept_completions
            ):
                return STORE_FULL
            place = delay_queues.copy(lanes, lane, queue, segment.kept_completions, place)
        segment.kept_offsets[-1] = place
    return FINISHED
