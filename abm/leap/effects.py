"""Apply any number of a way's events, and fire the delays and pulses that are due."""

import math

import numpy as np

from abm.exact.draws import binomial, poisson, uniform
from abm.exact.layout import BAD_WAY, QUEUE_FULL, RUNAWAY, RUNNING
from abm.exact.tables import ADD, CHANCE, LITTER, NONE, POISSON, TAKE, Tables
from abm.leap import cohorts
from abm.leap.layout import (
    ARRIVED,
    BORN,
    COUNT,
    CULPRIT,
    DETAIL,
    DUE,
    EVENTS,
    LARGE,
    LEAVING,
    NOW,
    ONE,
    PATH,
    PENDING,
    PULSE,
    TAKEN,
    TIME,
    Code,
    Work,
)
from abm.leap.rules import SMALL
from lifecycles.channels import ROUNDING
from lifecycles.codegen.subset import (
    Floats2D,
    address,
    call,
    compiled,
    inlined,
)
from lifecycles.format.fields import MAX_COUNT

# In tolerances: the share of a delay within which single arrivals at a large stage are one cohort.
_BLUR = 1 / 30


@inlined
def evaluate(function: int, code: Code, cells: Floats2D) -> None:
    call(function, address(cells), code.constants, address(cells))


@inlined
def evaluate_at(function: int, code: Code, cells: Floats2D, time: float) -> None:
    cells[ONE, TIME] = time
    evaluate(function, code, cells)


@inlined
def _usable(cells: Floats2D, way: int, value: float, most: float) -> bool:
    cells[ONE, CULPRIT] = way
    return -ROUNDING <= value <= most + ROUNDING


@inlined
def affordable(tables: Tables, cells: Floats2D, way: int, number: float) -> float:
    """As many of the events as the stages have enough for. No count is ever negative."""
    for effect in range(tables.ways[way, 0], tables.ways[way, 1]):
        if tables.effects[effect, 0] <= TAKE:
            stage, each = tables.effects[effect, 1], tables.effects[effect, 2]
            held = cells[COUNT, stage] - cells[LEAVING, stage]
            if number * each > held:
                number = float(np.floor(held / each))
    return number


@inlined
def take(tables: Tables, work: Work, way: int, number: float) -> None:
    cells, effects = work.cells, tables.effects
    for effect in range(tables.ways[way, 0], tables.ways[way, 1]):
        if effects[effect, 0] == TAKE:
            stage, queue = effects[effect, 1], effects[effect, 3]
            taken = min(number * effects[effect, 2], cells[COUNT, stage] - cells[LEAVING, stage])
            cells[COUNT, stage] -= taken
            if queue != NONE and cells[LARGE, stage]:
                cells[TAKEN, queue] += taken
            elif queue != NONE:
                cohorts.take(work, queue, taken)


@inlined
def give(code: Code, tables: Tables, work: Work, way: int, number: float, means: int) -> int:
    """`means` is the row that has the litters' means."""
    cells, effects = work.cells, tables.effects
    for effect in range(tables.ways[way, 0], tables.ways[way, 1]):
        kind, stage, queue = effects[effect, 0], effects[effect, 1], effects[effect, 3]
        if kind < ADD:
            continue
        added = number * effects[effect, 2]
        if kind == LITTER:
            mean = cells[means, effects[effect, 2]]
            if not _usable(cells, way, mean, MAX_COUNT / number):
                return BAD_WAY
            added = poisson(work.words, PATH, number * mean)
            cells[BORN, effect] += added
        cells[COUNT, stage] += added
        if cells[COUNT, stage] > MAX_COUNT:
            return RUNAWAY
        if queue != NONE and cells[LARGE, stage]:
            cells[ARRIVED, queue] += added
        elif queue != NONE and added > 0:
            duration = tables.durations[queue]
            due = np.rint((cells[ONE, NOW] + duration) * tables.ticks) / tables.ticks
            blur = _BLUR * code.tolerance * duration if cells[COUNT, stage] > SMALL else 0.0
            if not cohorts.push(work, queue, due, due, added, blur):
                return QUEUE_FULL
    return RUNNING


@compiled
def share_out(tables: Tables, work: Work, row: int, number: float, chances: int) -> int:
    """Add some events of a scheduled transition to its ways' PENDING, by a row of chances."""
    cells, first, last = work.cells, tables.scheduled[row, 2], tables.scheduled[row, 3]
    unspent = 0.0
    for way in range(first, last):
        if not _usable(cells, way, cells[chances, tables.ways[way, 2]], math.inf):
            return BAD_WAY
        unspent += cells[chances, tables.ways[way, 2]]
    for way in range(first, last):
        chance, sent = cells[chances, tables.ways[way, 2]], number
        if way < last - 1 and chance < unspent - ROUNDING and number > 0:
            sent = binomial(work.words, PATH, number, chance / unspent)
        cells[PENDING, way] += sent
        number, unspent = number - sent, unspent - chance
    return RUNNING


@compiled
def _fire_together(code: Code, tables: Tables, work: Work, row: int, number: float) -> int:
    """All that is taken goes before anything is added, so that no newcomer is among it."""
    cells, first, last = work.cells, tables.scheduled[row, 2], tables.scheduled[row, 3]
    outcome = share_out(tables, work, row, number, DETAIL)
    for way in range(first, last):
        if cells[PENDING, way] > 0:
            take(tables, work, way, cells[PENDING, way])
    for way in range(first, last):
        if cells[PENDING, way] > 0 and outcome == RUNNING:
            outcome = give(code, tables, work, way, cells[PENDING, way], DETAIL)
        cells[PENDING, way] = 0.0
    return outcome


@compiled
def end_delays(code: Code, tables: Tables, work: Work) -> int:
    """Those that are due now, in the stages that are not leaping."""
    cells, now = work.cells, work.cells[ONE, NOW]
    for queue in range(len(tables.durations)):
        stage = tables.scheduled[queue, 1]
        while cells[DUE, queue] <= now and not cells[LARGE, stage]:
            number = cohorts.leave_now(work, queue, code.tolerance)
            if number > 0:
                evaluate_at(code.details, code, cells, now)
                cells[COUNT, stage] -= number
                cells[ONE, EVENTS] += 1
                outcome = _fire_together(code, tables, work, queue, number)
                if outcome != RUNNING:
                    cells[COUNT, stage] += number  # As it was when the chances were worked out.
                    return outcome
    return RUNNING


@compiled
def pulse(code: Code, tables: Tables, work: Work) -> int:
    """The next in the calendar."""
    cells = work.cells
    row = tables.pulse_rows[int(cells[ONE, PULSE])]
    cells[ONE, PULSE] += 1
    cells[ONE, EVENTS] += 1
    evaluate_at(code.details, code, cells, cells[ONE, NOW])
    kind, way = tables.scheduled[row, 0], tables.scheduled[row, 2]
    amount = cells[DETAIL, tables.scheduled[row, 4]]
    present = cells[COUNT, tables.scheduled[row, 1]]
    if kind == CHANCE and present == 0:
        return RUNNING
    if not _usable(cells, way, amount, 1.0 if kind == CHANCE else MAX_COUNT):
        return BAD_WAY
    if kind == CHANCE:
        number = binomial(work.words, PATH, present, amount)
    elif kind == POISSON:
        number = poisson(work.words, PATH, amount)
    else:
        number = float(np.floor(amount + uniform(work.words, PATH)))
    number = affordable(tables, cells, way, number)
    return _fire_together(code, tables, work, row, number) if number > 0 else RUNNING
