"""Pending completions: when each individual in a delayed stage is due to leave it.

A delay is the same for all, so they leave in the order of entry, and a ring buffer holds the times.
One that is taken early leaves a gap. The head is never a gap, and gaps are closed before they
outnumber the rest, so that a random place is likely to hold someone.
"""

import math

from abm.exact.layout import SCHEDULED, SLOT, Lanes
from abm.exact.variates import uniform
from lifecycles.arrays import Floats
from lifecycles.codegen.subset import compiled, inlined

_HEAD, _TAIL, _GAP = 0, 1, -1.0


@inlined
def _place(lanes: Lanes, queue: int, position: int) -> int:
    return int(lanes.rings[queue, 0] + (position & lanes.rings[queue, 1]))


@inlined
def next_completion(lanes: Lanes, lane: int, queue: int) -> float:
    """The time of the earliest pending completion, or infinity."""
    slot = int(lanes.reals[SLOT, lane])
    head = lanes.ends[slot, queue, _HEAD]
    if head == lanes.ends[slot, queue, _TAIL]:
        return math.inf
    return float(lanes.completions[slot, _place(lanes, queue, head)])


@inlined
def clear(lanes: Lanes, lane: int, queue: int) -> None:
    slot = int(lanes.reals[SLOT, lane])
    lanes.ends[slot, queue, _HEAD] = lanes.ends[slot, queue, _TAIL] = 0


@inlined
def push(lanes: Lanes, lane: int, queue: int, due: float, number: float) -> bool:
    """Add a number of completions at one time. False if the ring is too short for them."""
    slot = int(lanes.reals[SLOT, lane])
    head, tail = lanes.ends[slot, queue, _HEAD], lanes.ends[slot, queue, _TAIL]
    if tail - head + number > lanes.rings[queue, 1] + 1:
        lanes.culprit[0] = queue
        return False
    for position in range(tail, tail + int(number)):
        lanes.completions[slot, _place(lanes, queue, position)] = due
    lanes.ends[slot, queue, _TAIL] = tail + int(number)
    if number > 0:
        lanes.reals[SCHEDULED, lane] = min(lanes.reals[SCHEDULED, lane], due)
    return True


@inlined
def pop(lanes: Lanes, lane: int, queue: int) -> None:
    """Remove the earliest completion."""
    slot = int(lanes.reals[SLOT, lane])
    head, tail = lanes.ends[slot, queue, _HEAD] + 1, lanes.ends[slot, queue, _TAIL]
    while head < tail and lanes.completions[slot, _place(lanes, queue, head)] == _GAP:
        head += 1
    lanes.ends[slot, queue, _HEAD] = head


@compiled
def take_at_random(lanes: Lanes, lane: int, queue: int, present: float) -> None:
    """Cancel the completion of one of the `present` individuals, each equally likely."""
    slot = int(lanes.reals[SLOT, lane])
    head, tail = lanes.ends[slot, queue, _HEAD], lanes.ends[slot, queue, _TAIL]
    if tail - head > 2 * present:
        kept = head
        for position in range(head, tail):
            due = lanes.completions[slot, _place(lanes, queue, position)]
            if due != _GAP:
                lanes.completions[slot, _place(lanes, queue, kept)] = due
                kept += 1
        lanes.ends[slot, queue, _TAIL] = tail = kept
    while True:
        position = head + int(uniform(lanes.words, lane) * (tail - head))
        if lanes.completions[slot, _place(lanes, queue, position)] != _GAP:
            lanes.completions[slot, _place(lanes, queue, position)] = _GAP
            if position == head:
                pop(lanes, lane, queue)
            return


@inlined
def copy(lanes: Lanes, lane: int, queue: int, store: Floats, place: int) -> int:
    """Write the times in order from a place in the store, and return the next place."""
    slot = int(lanes.reals[SLOT, lane])
    for position in range(lanes.ends[slot, queue, _HEAD], lanes.ends[slot, queue, _TAIL]):
        due = lanes.completions[slot, _place(lanes, queue, position)]
        if due != _GAP:
            store[place] = due
            place += 1
    return place
