"""Make one leap, by the weak trapezoidal method (Anderson and Mattingly 2011).

The first half is drawn at the starting rates. The rates are then taken at the state that this
reached, chance and all, and the second half makes up the difference. So the noise of a leap feels
the pull back to balance within that leap, and both means and variances are right to second order.
"""

from abm.exact.draws import poisson
from abm.exact.layout import QUEUE_FULL, RUNNING
from abm.exact.tables import Tables
from abm.leap import cohorts
from abm.leap.effects import affordable, evaluate_at, give, share_out, take
from abm.leap.layout import (
    ARRIVED,
    BORN,
    COUNT,
    DETAIL,
    DETAIL_LATE,
    EARLY,
    EVENTS,
    EXPECTED,
    FIRED,
    LARGE,
    LEAPS,
    LEAVING,
    MOVED,
    NOW,
    ONE,
    PATH,
    PENDING,
    RATE,
    TAKEN,
    TIME,
    Code,
    Work,
)
from lifecycles.codegen.subset import Floats2D, compiled, inlined


@inlined
def first_half(code: Code, tables: Tables, work: Work, end: float) -> int:
    """From the RATE and DETAIL of the start. All who end a delay in the leap are drawn here."""
    cells, start = work.cells, work.cells[ONE, NOW]
    middle = (start + end) / 2
    for stage in range(len(tables.start)):
        cells[MOVED, stage] = -cells[COUNT, stage]
    for effect in range(len(tables.effects)):
        cells[BORN, effect] = 0.0
    for way in range(code.ways):
        cells[FIRED, way] = cells[EXPECTED, way] = 0.0
        cells[EARLY, way] = cells[RATE, way] * (middle - start)
        cells[ONE, EVENTS] += cells[LEAPS, way]
    outcome = _fire_channels(code, tables, work, True)
    # Those who leave meet the first half's deaths, and those who arrive meet the second half's.
    for queue in range(len(tables.durations)):
        if cells[LARGE, tables.scheduled[queue, 1]] and outcome == RUNNING:
            cells[TAKEN, queue] -= cohorts.take(work, queue, cells[TAKEN, queue])
            outcome = _draw_leavers(tables, work, queue, start, middle, DETAIL)
    if outcome == RUNNING:
        outcome = _fire_leavers(code, tables, work, DETAIL)
    if outcome != RUNNING:
        return outcome

    for stage in range(len(tables.start)):
        cells[MOVED, stage] += cells[COUNT, stage]
    _extrapolate_details(code, cells, middle)
    evaluate_at(code.midway, code, cells, middle)
    for queue in range(len(tables.durations)):
        if cells[LARGE, tables.scheduled[queue, 1]] and outcome == RUNNING:
            outcome = _draw_leavers(tables, work, queue, middle, end, DETAIL_LATE)
    return outcome


@inlined
def second_half(code: Code, tables: Tables, work: Work, start: float) -> int:
    """From the events that `run_singly` found each channel to expect."""
    cells, end = work.cells, work.cells[ONE, NOW]
    cells[ONE, TIME] = (start + end) / 2
    outcome = _fire_leavers(code, tables, work, DETAIL_LATE)
    if outcome == RUNNING:
        outcome = _fire_channels(code, tables, work, False)
    for queue in range(len(tables.durations)):
        arrived, delay = cells[ARRIVED, queue], tables.durations[queue]
        if arrived and not cohorts.push(work, queue, start + delay, end + delay, arrived, 0.0):
            return QUEUE_FULL
        cohorts.take(work, queue, cells[TAKEN, queue])
        cells[ARRIVED, queue] = cells[TAKEN, queue] = 0.0
    return outcome


@compiled
def _fire_channels(code: Code, tables: Tables, work: Work, early: bool) -> int:
    cells, means = work.cells, DETAIL if early else DETAIL_LATE
    for way in range(code.channels):
        mean = cells[EARLY, way] if early else cells[EXPECTED, way] - cells[EARLY, way]
        if cells[LEAPS, way] and mean > 0:
            number = affordable(tables, cells, way, poisson(work.words, PATH, mean))
            if number > 0:
                cells[FIRED, way] += number
                take(tables, work, way, number)
                outcome = give(code, tables, work, way, number, means)
                if outcome != RUNNING:
                    return outcome
    return RUNNING


@compiled
def _draw_leavers(
    tables: Tables, work: Work, queue: int, start: float, end: float, chances: int
) -> int:
    number = cohorts.leave_between(work, queue, start, end)
    work.cells[LEAVING, tables.scheduled[queue, 1]] += number
    return share_out(tables, work, queue, number, chances) if number > 0 else RUNNING


@compiled
def _fire_leavers(code: Code, tables: Tables, work: Work, means: int) -> int:
    """By the ways that leap. `run_singly` gives the others each a time of its own."""
    cells = work.cells
    for queue in range(len(tables.durations)):
        stage = tables.scheduled[queue, 1]
        for way in range(tables.scheduled[queue, 2], tables.scheduled[queue, 3]):
            number = cells[PENDING, way]
            if cells[LEAPS, way] and number > 0:
                cells[PENDING, way] = 0.0
                cells[FIRED, way] += number
                cells[COUNT, stage] -= number
                cells[LEAVING, stage] -= number
                take(tables, work, way, number)
                outcome = give(code, tables, work, way, number, means)
                if outcome != RUNNING:
                    return outcome
    return RUNNING


@inlined
def _extrapolate_details(code: Code, cells: Floats2D, middle: float) -> None:
    """So that the two halves average to the middle. An invalid one is kept, to be reported."""
    for detail in range(code.detail_count):
        cells[DETAIL_LATE, detail] = cells[DETAIL, detail]
    evaluate_at(code.details, code, cells, middle)
    for detail in range(code.detail_count):
        early, midway = cells[DETAIL_LATE, detail], cells[DETAIL, detail]
        usable = midway >= 0 and early >= 0
        cells[DETAIL_LATE, detail] = max(2 * midway - early, 0.0) if usable else midway
