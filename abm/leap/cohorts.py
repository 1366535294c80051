"""Those in a delayed stage, as a queue of cohorts in the order in which they are due.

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

from abm.exact.draws import binomial, uniform
from abm.leap.draws import first_of, hypergeometric
from abm.leap.layout import (
    BACK,
    DUE,
    FRONT,
    HEAD,
    LISTED,
    NOW,
    ONE,
    PATH,
    PHASE,
    SLOTS,
    SPLIT,
    TAIL,
    Work,
)
from abm.leap.rules import SMALL
from lifecycles.codegen.subset import (
    compiled,
    inlined,
)

# A cohort's fields. For the founders, _OLDER is how many they were.
_FIRST, _LAST, _NUMBER, _OLDER = range(4)
FIELDS = 4
# Founders who fill fewer than one slot in this many are as good as uniform.
_SPARSE = 1000


@inlined
def _place(work: Work, queue: int, position: float) -> int:
    return queue * work.ring + (int(position) & (work.ring - 1))


@inlined
def _ceiling(number: float) -> float:
    return -float(np.floor(-number))


@compiled
def found(work: Work, queue: int, founders: float, duration: float) -> None:
    """As on the exact engine, the first slot is random so that the mean is unbiased."""
    if founders > 0:
        phase = uniform(work.words, PATH)
        push(work, queue, phase / founders * duration, duration, founders, 0.0)
        work.cells[SLOTS, queue], work.cells[PHASE, queue] = founders, phase
        work.cohorts[queue * work.ring, _OLDER] = founders


@compiled
def push(work: Work, queue: int, first: float, last: float, number: float, blur: float) -> bool:
    """A few join the last cohort if it then spans less than `blur`. False if there is no room."""
    cells, ring = work.cells, work.cohorts
    head, tail = cells[HEAD, queue], cells[TAIL, queue]
    place = _place(work, queue, tail - 1)
    joins = tail > cells[SPLIT, queue] and last - ring[place, _FIRST] < blur and number < SMALL
    if joins and not _is_clutch(work, place):
        ring[place, _LAST] = max(last, ring[place, _LAST])
        ring[place, _NUMBER] += number
        cells[BACK, queue] += number
        return True
    if tail - head == work.ring:
        return False
    place = _place(work, queue, tail)
    ring[place, _FIRST], ring[place, _LAST] = first, last
    ring[place, _NUMBER], ring[place, _OLDER] = number, cells[BACK, queue]
    cells[TAIL, queue] = tail + 1
    if head == tail:
        cells[SPLIT, queue], cells[DUE, queue] = tail + 1, first
    else:
        cells[BACK, queue] += number
    return True


@inlined
def _is_clutch(work: Work, place: int) -> bool:
    """Whether many are due at one instant."""
    ring = work.cohorts
    return bool(ring[place, _FIRST] == ring[place, _LAST] and ring[place, _NUMBER] >= SMALL)


@compiled
def take(work: Work, queue: int, number: float) -> float:
    """Take some at random, and return how many there were to take."""
    cells, ring = work.cells, work.cohorts
    if cells[HEAD, queue] == cells[TAIL, queue]:
        return 0.0
    head, front, back = (
        _place(work, queue, cells[HEAD, queue]),
        cells[FRONT, queue],
        cells[BACK, queue],
    )
    number = min(number, ring[head, _NUMBER] + front + back)
    from_head = hypergeometric(work.words, ring[head, _NUMBER], front + back, number)
    from_front = hypergeometric(work.words, front, back, number - from_head)
    cells[FRONT, queue] -= from_front
    cells[BACK, queue] -= number - from_head - from_front
    if from_head > 0:
        _lose(work, queue, from_head)
        draw_due(work, queue)
    return number


@compiled
def _lose(work: Work, queue: int, number: float) -> None:
    """From the head. If that empties it, the next cohort that has survivors takes its place."""
    cells, ring = work.cells, work.cohorts
    head = _place(work, queue, cells[HEAD, queue])
    ring[head, _NUMBER] -= number
    while ring[head, _NUMBER] == 0:
        cells[SLOTS, queue] = 0.0
        if cells[FRONT, queue] + cells[BACK, queue] == 0:
            cells[HEAD, queue] = cells[SPLIT, queue] = cells[TAIL, queue]
            cells[LISTED, queue] = 0.0
            return
        if cells[HEAD, queue] + 1 == cells[SPLIT, queue]:
            _settle(work, queue)
        cells[HEAD, queue] += 1
        head = _place(work, queue, cells[HEAD, queue])
        _settle_first(work, queue, head)


@inlined
def _settle_first(work: Work, queue: int, place: int) -> None:
    """Settle the first cohort of the front, which then no longer counts in it."""
    cells, listed = work.cells, work.cohorts[place, _NUMBER]
    cells[LISTED, queue] -= listed
    alive = hypergeometric(work.words, listed, cells[LISTED, queue], cells[FRONT, queue])
    cells[FRONT, queue] -= alive
    work.cohorts[place, _NUMBER] = alive


@compiled
def _settle(work: Work, queue: int) -> None:
    """Settle every cohort, and make them all the front."""
    cells, ring = work.cells, work.cohorts
    alive, back = cells[FRONT, queue] + cells[BACK, queue], cells[BACK, queue]
    for position in range(int(cells[HEAD, queue]) + 1, int(cells[SPLIT, queue])):
        _settle_first(work, queue, _place(work, queue, float(position)))
    for newer in range(int(cells[TAIL, queue] - cells[SPLIT, queue])):
        place = _place(work, queue, cells[TAIL, queue] - 1 - newer)
        kept = hypergeometric(work.words, ring[place, _NUMBER], ring[place, _OLDER], back)
        ring[place, _NUMBER], back = kept, back - kept
    cells[FRONT, queue] = cells[LISTED, queue] = alive
    cells[BACK, queue], cells[SPLIT, queue] = 0.0, cells[TAIL, queue]


@compiled
def draw_due(work: Work, queue: int) -> None:
    """When the next may leave, given that none has until now. It may be drawn afresh at will."""
    cells, ring = work.cells, work.cohorts
    head = _place(work, queue, cells[HEAD, queue])
    if cells[HEAD, queue] == cells[TAIL, queue]:
        cells[DUE, queue] = math.inf
        return
    first, last, number = ring[head, _FIRST], ring[head, _LAST], ring[head, _NUMBER]
    if cells[SLOTS, queue] > _SPARSE * number:
        cells[SLOTS, queue] = 0.0
    if cells[SLOTS, queue] == 0 and first < last:
        first = first_of(work.words, number, max(first, cells[ONE, NOW]), last)
    cells[DUE, queue] = first


@compiled
def _pass_slots(work: Work, queue: int, slots: float) -> float:
    """Move the founders on by some slots, and return how many were in them."""
    cells, ring, first = work.cells, work.cohorts, queue * work.ring
    cells[SLOTS, queue] -= slots
    passed = ring[first, _OLDER] - cells[SLOTS, queue]
    ring[first, _FIRST] = (passed + cells[PHASE, queue]) / ring[first, _OLDER] * ring[first, _LAST]
    return hypergeometric(work.words, slots, cells[SLOTS, queue], ring[first, _NUMBER])


@compiled
def leave_now(work: Work, queue: int, share: float) -> float:
    """Those who leave at DUE: one, or none from an empty slot, or a share of a clutch."""
    head, number = _place(work, queue, work.cells[HEAD, queue]), 1.0
    if work.cells[SLOTS, queue] > 0:
        number = _pass_slots(work, queue, 1.0)
    elif _is_clutch(work, head):
        number = _ceiling(share * work.cohorts[head, _NUMBER])
    _lose(work, queue, number)
    draw_due(work, queue)
    return number


@compiled
def leave_between(work: Work, queue: int, start: float, end: float) -> float:
    """Those who leave before `end`, given that none is due before `start`."""
    cells, ring, gone = work.cells, work.cohorts, 0.0
    while cells[HEAD, queue] < cells[TAIL, queue]:
        head = _place(work, queue, cells[HEAD, queue])
        first, last, number = ring[head, _FIRST], ring[head, _LAST], ring[head, _NUMBER]
        if first >= end:
            break
        if last > end and cells[SLOTS, queue] > 0:
            slots = _ceiling((end - first) / last * ring[head, _OLDER])
            number = _pass_slots(work, queue, min(slots, cells[SLOTS, queue]))
        elif last > end:
            first = max(first, start)
            number = binomial(work.words, PATH, number, (end - first) / (last - first))
        _lose(work, queue, number)
        gone += number
        if last > end:
            break
    return gone


@compiled
def steady_until(work: Work, queue: int, start: float, end: float) -> float:
    """How far a leap may go before the flow out stops, starts or comes all at once."""
    cells, ring = work.cells, work.cohorts
    reached, pause = start, (end - start) / 4
    for position in range(int(cells[HEAD, queue]), int(cells[TAIL, queue])):
        place = _place(work, queue, float(position))
        first = ring[place, _FIRST]
        if first >= end:
            break
        if position == cells[SPLIT, queue]:
            _settle(work, queue)
        if first - reached > pause or _is_clutch(work, place):
            return float(reached if reached > start else first)
        reached = max(reached, ring[place, _LAST])
    return reached if start < reached < end - pause else end


@compiled
def expected_between(work: Work, queue: int, start: float, end: float) -> float:
    """How many are expected to leave, once `steady_until` has looked that far."""
    cells, ring = work.cells, work.cohorts
    expected, surviving = 0.0, 1.0
    for position in range(int(cells[HEAD, queue]), int(cells[SPLIT, queue])):
        place = _place(work, queue, float(position))
        first, last = max(ring[place, _FIRST], start), ring[place, _LAST]
        if first >= end:
            break
        share = (end - first) / (last - first) if last > end else 1.0
        expected += share * surviving * ring[place, _NUMBER]
        surviving = cells[FRONT, queue] / max(cells[LISTED, queue], 1.0)
    return expected
