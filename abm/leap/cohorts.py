"""The pending completions of a delayed stage, as a queue of cohorts in the order they are due.

A cohort is due at one time, or each of its members is due uniformly between two. The founders are
one cohort, due at evenly spaced slots, of which SLOTS are left.

A death falls on any member alike, but sharing it among the cohorts can wait. The ring has three
parts, and only their totals are kept up:

- The head, whose number is always right.
- The front, up to SPLIT. Its numbers were all right at one moment, when they came to LISTED, and
  FRONT of those are still alive.
- The back, up to TAIL, with BACK alive. Each cohort has its number on entry, and how many older
  ones the back then held.

The survivors of any part are a random sample of it, so a hypergeometric draw settles a cohort's
number when it is needed. A leap costs a few draws, however many cohorts or individuals there are.
"""

import math

import numpy as np

from abm.exact.variates import binomial, earliest_uniform, hypergeometric, uniform
from abm.leap.layout import (
    BACK,
    DUE,
    FRONT,
    HEAD,
    LISTED,
    NOW,
    PATH,
    PHASE,
    SCALARS,
    SLOTS,
    SPLIT,
    TAIL,
    Workspace,
)
from abm.leap.rules import CRITICAL_COUNT
from lifecycles.codegen.subset import compiled, inlined

# A cohort's fields. For the founders, _OLDER is how many they were.
_FIRST, _LAST, _NUMBER, _OLDER = range(4)
FIELDS = 4
# Founders who fill fewer than one slot in this many are as good as uniform.
_SPARSE = 1000


@inlined
def _place(workspace: Workspace, queue: int, position: float) -> int:
    return queue * workspace.ring + (int(position) & (workspace.ring - 1))


@compiled
def add_founders(workspace: Workspace, queue: int, founders: float, duration: float) -> None:
    """Queue those who start in a delayed stage. The first slot is random, for an unbiased mean."""
    if founders > 0:
        phase = uniform(workspace.words, PATH)
        push(workspace, queue, phase / founders * duration, duration, founders, 0.0)
        workspace.cells[SLOTS, queue], workspace.cells[PHASE, queue] = founders, phase
        workspace.cohorts[queue * workspace.ring, _OLDER] = founders


@compiled
def push(
    workspace: Workspace, queue: int, first: float, last: float, number: float, blur: float
) -> bool:
    """Add a cohort that is due between two times. False if the ring is too short for it.

    A few individuals join the last cohort instead, if it then spans less than `blur`.
    """
    cells, ring = workspace.cells, workspace.cohorts
    head, tail = cells[HEAD, queue], cells[TAIL, queue]
    place = _place(workspace, queue, tail - 1)
    joins = (
        tail > cells[SPLIT, queue] and last - ring[place, _FIRST] < blur and number < CRITICAL_COUNT
    )
    if joins and not _is_synchronous(workspace, place):
        ring[place, _LAST] = max(last, ring[place, _LAST])
        ring[place, _NUMBER] += number
        cells[BACK, queue] += number
        return True
    if tail - head == workspace.ring:
        return False
    place = _place(workspace, queue, tail)
    ring[place, _FIRST], ring[place, _LAST] = first, last
    ring[place, _NUMBER], ring[place, _OLDER] = number, cells[BACK, queue]
    cells[TAIL, queue] = tail + 1
    if head == tail:
        cells[SPLIT, queue], cells[DUE, queue] = tail + 1, first
    else:
        cells[BACK, queue] += number
    return True


@inlined
def _is_synchronous(workspace: Workspace, place: int) -> bool:
    """Whether a cohort is large and all due at one instant."""
    ring = workspace.cohorts
    return bool(
        ring[place, _FIRST] == ring[place, _LAST] and ring[place, _NUMBER] >= CRITICAL_COUNT
    )


@compiled
def take(workspace: Workspace, queue: int, number: float) -> float:
    """Take some at random, and return how many there were to take."""
    cells, ring = workspace.cells, workspace.cohorts
    if cells[HEAD, queue] == cells[TAIL, queue]:
        return 0.0
    head, front, back = (
        _place(workspace, queue, cells[HEAD, queue]),
        cells[FRONT, queue],
        cells[BACK, queue],
    )
    number = min(number, ring[head, _NUMBER] + front + back)
    from_head = hypergeometric(workspace.words, PATH, ring[head, _NUMBER], front + back, number)
    from_front = hypergeometric(workspace.words, PATH, front, back, number - from_head)
    cells[FRONT, queue] -= from_front
    cells[BACK, queue] -= number - from_head - from_front
    if from_head > 0:
        _lose(workspace, queue, from_head)
        draw_due(workspace, queue)
    return number


@compiled
def _lose(workspace: Workspace, queue: int, number: float) -> None:
    """Remove some from the head. If that empties it, the next cohort with survivors succeeds it."""
    cells, ring = workspace.cells, workspace.cohorts
    head = _place(workspace, queue, cells[HEAD, queue])
    ring[head, _NUMBER] -= number
    while ring[head, _NUMBER] == 0:
        cells[SLOTS, queue] = 0.0
        if cells[FRONT, queue] + cells[BACK, queue] == 0:
            cells[HEAD, queue] = cells[SPLIT, queue] = cells[TAIL, queue]
            cells[LISTED, queue] = 0.0
            return
        if cells[HEAD, queue] + 1 == cells[SPLIT, queue]:
            _settle(workspace, queue)
        cells[HEAD, queue] += 1
        head = _place(workspace, queue, cells[HEAD, queue])
        _settle_first(workspace, queue, head)


@inlined
def _settle_first(workspace: Workspace, queue: int, place: int) -> None:
    """Settle the first cohort of the front, which then no longer counts in it."""
    cells, listed = workspace.cells, workspace.cohorts[place, _NUMBER]
    cells[LISTED, queue] -= listed
    alive = hypergeometric(workspace.words, PATH, listed, cells[LISTED, queue], cells[FRONT, queue])
    cells[FRONT, queue] -= alive
    workspace.cohorts[place, _NUMBER] = alive


@compiled
def _settle(workspace: Workspace, queue: int) -> None:
    """Settle every cohort, and make them all the front."""
    cells, ring = workspace.cells, workspace.cohorts
    alive, back = cells[FRONT, queue] + cells[BACK, queue], cells[BACK, queue]
    for position in range(int(cells[HEAD, queue]) + 1, int(cells[SPLIT, queue])):
        _settle_first(workspace, queue, _place(workspace, queue, float(position)))
    for newer in range(int(cells[TAIL, queue] - cells[SPLIT, queue])):
        place = _place(workspace, queue, cells[TAIL, queue] - 1 - newer)
        kept = hypergeometric(
            workspace.words, PATH, ring[place, _NUMBER], ring[place, _OLDER], back
        )
        ring[place, _NUMBER], back = kept, back - kept
    cells[FRONT, queue] = cells[LISTED, queue] = alive
    cells[BACK, queue], cells[SPLIT, queue] = 0.0, cells[TAIL, queue]


@compiled
def draw_due(workspace: Workspace, queue: int) -> None:
    """Set DUE, the next completion given none until now. It may be drawn afresh at any time."""
    cells, ring = workspace.cells, workspace.cohorts
    head = _place(workspace, queue, cells[HEAD, queue])
    if cells[HEAD, queue] == cells[TAIL, queue]:
        cells[DUE, queue] = math.inf
        return
    first, last, number = ring[head, _FIRST], ring[head, _LAST], ring[head, _NUMBER]
    if cells[SLOTS, queue] > _SPARSE * number:
        cells[SLOTS, queue] = 0.0
    if cells[SLOTS, queue] == 0 and first < last:
        first = earliest_uniform(
            workspace.words, PATH, number, max(first, cells[SCALARS, NOW]), last
        )
    cells[DUE, queue] = first


@compiled
def _pass_slots(workspace: Workspace, queue: int, slots: float) -> float:
    """Move the founders on by some slots, and return how many were in them."""
    cells, ring, first = workspace.cells, workspace.cohorts, queue * workspace.ring
    cells[SLOTS, queue] -= slots
    passed = ring[first, _OLDER] - cells[SLOTS, queue]
    ring[first, _FIRST] = (passed + cells[PHASE, queue]) / ring[first, _OLDER] * ring[first, _LAST]
    return hypergeometric(workspace.words, PATH, slots, cells[SLOTS, queue], ring[first, _NUMBER])


@compiled
def leave_now(workspace: Workspace, queue: int, share: float) -> float:
    """Remove and count those DUE: one, none from an empty slot, or a synchronous cohort's share."""
    head, number = _place(workspace, queue, workspace.cells[HEAD, queue]), 1.0
    if workspace.cells[SLOTS, queue] > 0:
        number = _pass_slots(workspace, queue, 1.0)
    elif _is_synchronous(workspace, head):
        number = float(np.ceil(share * workspace.cohorts[head, _NUMBER]))
    _lose(workspace, queue, number)
    draw_due(workspace, queue)
    return number


@compiled
def leave_between(workspace: Workspace, queue: int, start: float, end: float) -> float:
    """Remove and count those who leave before `end`, given that none is due before `start`."""
    cells, ring, gone = workspace.cells, workspace.cohorts, 0.0
    while cells[HEAD, queue] < cells[TAIL, queue]:
        head = _place(workspace, queue, cells[HEAD, queue])
        first, last, number = ring[head, _FIRST], ring[head, _LAST], ring[head, _NUMBER]
        if first >= end:
            break
        if last > end and cells[SLOTS, queue] > 0:
            slots = float(np.ceil((end - first) / last * ring[head, _OLDER]))
            number = _pass_slots(workspace, queue, min(slots, cells[SLOTS, queue]))
        elif last > end:
            first = max(first, start)
            number = binomial(workspace.words, PATH, number, (end - first) / (last - first))
        _lose(workspace, queue, number)
        gone += number
        if last > end:
            break
    return gone


@compiled
def steady_until(workspace: Workspace, queue: int, start: float, end: float) -> float:
    """How far a leap may go before the flow out stops, starts or comes all at once."""
    cells, ring = workspace.cells, workspace.cohorts
    reached, pause = start, (end - start) / 4
    for position in range(int(cells[HEAD, queue]), int(cells[TAIL, queue])):
        place = _place(workspace, queue, float(position))
        first = ring[place, _FIRST]
        if first >= end:
            break
        if position == cells[SPLIT, queue]:
            _settle(workspace, queue)
        if first - reached > pause or _is_synchronous(workspace, place):
            return float(reached if reached > start else first)
        reached = max(reached, ring[place, _LAST])
    return reached if start < reached < end - pause else end


@compiled
def expected_between(workspace: Workspace, queue: int, start: float, end: float) -> float:
    """How many are expected to leave, once `steady_until` has looked that far."""
    cells, ring = workspace.cells, workspace.cohorts
    expected, surviving = 0.0, 1.0
    for position in range(int(cells[HEAD, queue]), int(cells[SPLIT, queue])):
        place = _place(workspace, queue, float(position))
        first, last = max(ring[place, _FIRST], start), ring[place, _LAST]
        if first >= end:
            break
        share = (end - first) / (last - first) if last > end else 1.0
        expected += share * surviving * ring[place, _NUMBER]
        surviving = cells[FRONT, queue] / max(cells[LISTED, queue], 1.0)
    return expected
