"""Apply any number of a reaction channel's events, and fire the delays and pulses that are due."""

import math

import numpy as np

from abm.exact.outcomes import BAD_COEFFICIENT, QUEUE_FULL, RUNAWAY, RUNNING
from abm.exact.tables import (
    ADD,
    BRANCH,
    CHANCE,
    END_CHANNEL,
    END_ENTRY,
    FIRST_CHANNEL,
    FIRST_ENTRY,
    KIND,
    LITTER,
    NONE,
    NUMBER,
    POISSON,
    QUEUE,
    SIZE,
    STAGE,
    TAKE,
    Tables,
)
from abm.exact.variates import binomial, poisson, uniform
from abm.leap import cohorts
from abm.leap.layout import (
    ARRIVED,
    BORN,
    COEFFICIENT,
    COUNT,
    CULPRIT,
    DUE,
    EVENTS,
    LARGE,
    LEAVING,
    NOW,
    PATH,
    PENDING,
    PULSE,
    SCALARS,
    TAKEN,
    TIME,
    Code,
    Workspace,
)
from abm.leap.rules import CRITICAL_COUNT
from lifecycles.channels import ROUNDING
from lifecycles.codegen.subset import Floats2D, address, call, compiled, inlined
from lifecycles.format.fields import MAX_COUNT

# In tolerances: the share of a delay within which single arrivals at a large stage are one cohort.
_BLUR = 1 / 30


@inlined
def evaluate(function: int, code: Code, cells: Floats2D) -> None:
    """Call one of the generated formulas, which reads some cells and writes others."""
    call(function, address(cells), code.constants, address(cells))


@inlined
def evaluate_at(function: int, code: Code, cells: Floats2D, time: float) -> None:
    cells[SCALARS, TIME] = time
    evaluate(function, code, cells)


@inlined
def _in_range(cells: Floats2D, channel: int, value: float, most: float) -> bool:
    """Whether a coefficient is from 0 to `most`. If not, the channel is the culprit."""
    cells[SCALARS, CULPRIT] = channel
    return -ROUNDING <= value <= most + ROUNDING


@inlined
def affordable(tables: Tables, cells: Floats2D, channel: int, number: float) -> float:
    """The most of `number` events that there are reactants for. So no count is ever negative."""
    for entry in range(tables.channels[channel, FIRST_ENTRY], tables.channels[channel, END_ENTRY]):
        if tables.stoichiometry[entry, KIND] <= TAKE:
            stage, each = tables.stoichiometry[entry, STAGE], tables.stoichiometry[entry, NUMBER]
            held = cells[COUNT, stage] - cells[LEAVING, stage]
            if number * each > held:
                number = float(np.floor(held / each))
    return number


@inlined
def take(tables: Tables, workspace: Workspace, channel: int, number: float) -> None:
    """Remove the reactants of a number of a channel's events."""
    cells, stoichiometry = workspace.cells, tables.stoichiometry
    for entry in range(tables.channels[channel, FIRST_ENTRY], tables.channels[channel, END_ENTRY]):
        if stoichiometry[entry, KIND] == TAKE:
            stage, queue = stoichiometry[entry, STAGE], stoichiometry[entry, QUEUE]
            taken = min(
                number * stoichiometry[entry, NUMBER], cells[COUNT, stage] - cells[LEAVING, stage]
            )
            cells[COUNT, stage] -= taken
            if queue != NONE and cells[LARGE, stage]:
                cells[TAKEN, queue] += taken
            elif queue != NONE:
                cohorts.take(workspace, queue, taken)


@inlined
def give(
    code: Code, tables: Tables, workspace: Workspace, channel: int, number: float, means: int
) -> int:
    """Add the products of a number of a channel's events. The row `means` has litters' means."""
    cells, stoichiometry = workspace.cells, tables.stoichiometry
    for entry in range(tables.channels[channel, FIRST_ENTRY], tables.channels[channel, END_ENTRY]):
        kind, stage, queue = (
            stoichiometry[entry, KIND],
            stoichiometry[entry, STAGE],
            stoichiometry[entry, QUEUE],
        )
        if kind < ADD:
            continue
        added = number * stoichiometry[entry, NUMBER]
        if kind == LITTER:
            mean = cells[means, stoichiometry[entry, NUMBER]]
            if not _in_range(cells, channel, mean, MAX_COUNT / number):
                return BAD_COEFFICIENT
            added = poisson(workspace.words, PATH, number * mean)
            cells[BORN, entry] += added
        cells[COUNT, stage] += added
        if cells[COUNT, stage] > MAX_COUNT:
            return RUNAWAY
        if queue != NONE and cells[LARGE, stage]:
            cells[ARRIVED, queue] += added
        elif queue != NONE and added > 0:
            duration = tables.durations[queue]
            due = np.rint((cells[SCALARS, NOW] + duration) * tables.ticks) / tables.ticks
            blur = (
                _BLUR * code.tolerance * duration if cells[COUNT, stage] > CRITICAL_COUNT else 0.0
            )
            if not cohorts.push(workspace, queue, due, due, added, blur):
                return QUEUE_FULL
    return RUNNING


@compiled
def split_among_branches(
    tables: Tables, workspace: Workspace, row: int, number: float, chances: int
) -> int:
    """Split a scheduled transition's events multinomially among its channels, as PENDING."""
    cells, first, last = (
        workspace.cells,
        tables.scheduled[row, FIRST_CHANNEL],
        tables.scheduled[row, END_CHANNEL],
    )
    unspent = 0.0
    for channel in range(first, last):
        if not _in_range(
            cells, channel, cells[chances, tables.channels[channel, BRANCH]], math.inf
        ):
            return BAD_COEFFICIENT
        unspent += cells[chances, tables.channels[channel, BRANCH]]
    for channel in range(first, last):
        chance, sent = cells[chances, tables.channels[channel, BRANCH]], number
        if channel < last - 1 and chance < unspent - ROUNDING and number > 0:
            sent = binomial(workspace.words, PATH, number, chance / unspent)
        cells[PENDING, channel] += sent
        number, unspent = number - sent, unspent - chance
    return RUNNING


@compiled
def _fire_together(
    code: Code, tables: Tables, workspace: Workspace, row: int, number: float
) -> int:
    """Fire a number of a scheduled transition's events at one moment.

    All that is taken goes before anything is added, so that no newcomer is among it.
    """
    cells, first, last = (
        workspace.cells,
        tables.scheduled[row, FIRST_CHANNEL],
        tables.scheduled[row, END_CHANNEL],
    )
    outcome = split_among_branches(tables, workspace, row, number, COEFFICIENT)
    for channel in range(first, last):
        if cells[PENDING, channel] > 0:
            take(tables, workspace, channel, cells[PENDING, channel])
    for channel in range(first, last):
        if cells[PENDING, channel] > 0 and outcome == RUNNING:
            outcome = give(code, tables, workspace, channel, cells[PENDING, channel], COEFFICIENT)
        cells[PENDING, channel] = 0.0
    return outcome


@compiled
def complete_delays(code: Code, tables: Tables, workspace: Workspace) -> int:
    """Fire the completions that are due now, in the delayed stages that are not leaping."""
    cells, now = workspace.cells, workspace.cells[SCALARS, NOW]
    for queue in range(len(tables.durations)):
        stage = tables.scheduled[queue, STAGE]
        while cells[DUE, queue] <= now and not cells[LARGE, stage]:
            number = cohorts.leave_now(workspace, queue, code.tolerance)
            if number > 0:
                evaluate_at(code.coefficients, code, cells, now)
                cells[COUNT, stage] -= number
                cells[SCALARS, EVENTS] += 1
                outcome = _fire_together(code, tables, workspace, queue, number)
                if outcome != RUNNING:
                    cells[COUNT, stage] += number  # As it was when the chances were worked out.
                    return outcome
    return RUNNING


@compiled
def pulse(code: Code, tables: Tables, workspace: Workspace) -> int:
    """Fire the next pulse in the calendar."""
    cells = workspace.cells
    row = tables.pulse_rows[int(cells[SCALARS, PULSE])]
    cells[SCALARS, PULSE] += 1
    cells[SCALARS, EVENTS] += 1
    evaluate_at(code.coefficients, code, cells, cells[SCALARS, NOW])
    kind, channel = tables.scheduled[row, KIND], tables.scheduled[row, FIRST_CHANNEL]
    amount = cells[COEFFICIENT, tables.scheduled[row, SIZE]]
    present = cells[COUNT, tables.scheduled[row, STAGE]]
    if kind == CHANCE and present == 0:
        return RUNNING
    if not _in_range(cells, channel, amount, 1.0 if kind == CHANCE else MAX_COUNT):
        return BAD_COEFFICIENT
    if kind == CHANCE:
        number = binomial(workspace.words, PATH, present, amount)
    elif kind == POISSON:
        number = poisson(workspace.words, PATH, amount)
    else:
        number = float(np.floor(amount + uniform(workspace.words, PATH)))
    number = affordable(tables, cells, channel, number)
    return _fire_together(code, tables, workspace, row, number) if number > 0 else RUNNING
