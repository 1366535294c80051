"""Fire a leap's noncritical reactions by the weak trapezoidal method (Anderson and Mattingly 2011).

With their theta at 1/2, a channel of propensity a fires Poisson(a(x) tau / 2) times from the state
x, which leads to a midpoint y. It then fires Poisson(max(2 a(y) - a(x), 0) tau / 2) times more. So
the noise of a leap feels the pull back to equilibrium within that leap, and both means and
variances are right to second order. Euler's tau-leap is of first order.

The paper is about diffusions, and this is its form for jump processes (Anderson and Koyama 2012).
One thing is added: a(y) tau is integrated along the path of the small stages, by
`abm.leap.critical_reactions`. In the cells, a(x) tau / 2 is EARLY and that integral is EXPECTED.
"""

from abm.exact.outcomes import QUEUE_FULL, RUNNING
from abm.exact.tables import END_CHANNEL, FIRST_CHANNEL, STAGE, Tables
from abm.exact.variates import poisson
from abm.leap import cohorts
from abm.leap.firing import affordable, evaluate_at, give, split_among_branches, take
from abm.leap.layout import (
    ARRIVED,
    BORN,
    COEFFICIENT,
    COEFFICIENT_LATE,
    COUNT,
    EARLY,
    EVENTS,
    EXPECTED,
    FIRED,
    LARGE,
    LEAVING,
    MOVED,
    NONCRITICAL,
    NOW,
    PATH,
    PENDING,
    RATE,
    SCALARS,
    TAKEN,
    TIME,
    Code,
    Workspace,
)
from lifecycles.codegen.subset import Floats2D, compiled, inlined


@inlined
def first_half(code: Code, tables: Tables, workspace: Workspace, end: float) -> int:
    """Fire the first half, at the starting RATE, and draw all the leap's delay completions."""
    cells, start = workspace.cells, workspace.cells[SCALARS, NOW]
    middle = (start + end) / 2
    for stage in range(len(tables.start)):
        cells[MOVED, stage] = -cells[COUNT, stage]
    for entry in range(len(tables.stoichiometry)):
        cells[BORN, entry] = 0.0
    for channel in range(code.channels):
        cells[FIRED, channel] = cells[EXPECTED, channel] = 0.0
        cells[EARLY, channel] = cells[RATE, channel] * (middle - start)
        cells[SCALARS, EVENTS] += cells[NONCRITICAL, channel]
    outcome = _fire_channels(code, tables, workspace, True)
    # Those who leave meet the first half's deaths, and those who arrive meet the second half's.
    for queue in range(len(tables.durations)):
        if cells[LARGE, tables.scheduled[queue, STAGE]] and outcome == RUNNING:
            cells[TAKEN, queue] -= cohorts.take(workspace, queue, cells[TAKEN, queue])
            outcome = _draw_completions(tables, workspace, queue, start, middle, COEFFICIENT)
    if outcome == RUNNING:
        outcome = _fire_completions(code, tables, workspace, COEFFICIENT)
    if outcome != RUNNING:
        return outcome

    for stage in range(len(tables.start)):
        cells[MOVED, stage] += cells[COUNT, stage]
    _extrapolate_coefficients(code, cells, middle)
    evaluate_at(code.midway, code, cells, middle)
    for queue in range(len(tables.durations)):
        if cells[LARGE, tables.scheduled[queue, STAGE]] and outcome == RUNNING:
            outcome = _draw_completions(tables, workspace, queue, middle, end, COEFFICIENT_LATE)
    return outcome


@inlined
def second_half(code: Code, tables: Tables, workspace: Workspace, start: float) -> int:
    """Fire the second half: what each channel is EXPECTED to fire, less its EARLY mean."""
    cells, end = workspace.cells, workspace.cells[SCALARS, NOW]
    cells[SCALARS, TIME] = (start + end) / 2
    outcome = _fire_completions(code, tables, workspace, COEFFICIENT_LATE)
    if outcome == RUNNING:
        outcome = _fire_channels(code, tables, workspace, False)
    for queue in range(len(tables.durations)):
        arrived, delay = cells[ARRIVED, queue], tables.durations[queue]
        if arrived and not cohorts.push(workspace, queue, start + delay, end + delay, arrived, 0.0):
            return QUEUE_FULL
        cohorts.take(workspace, queue, cells[TAKEN, queue])
        cells[ARRIVED, queue] = cells[TAKEN, queue] = 0.0
    return outcome


@compiled
def _fire_channels(code: Code, tables: Tables, workspace: Workspace, early: bool) -> int:
    """Fire each noncritical channel that has a rate, a Poisson number of times."""
    cells, means = workspace.cells, COEFFICIENT if early else COEFFICIENT_LATE
    for channel in range(code.rate_channels):
        mean = cells[EARLY, channel] if early else cells[EXPECTED, channel] - cells[EARLY, channel]
        if cells[NONCRITICAL, channel] and mean > 0:
            number = affordable(tables, cells, channel, poisson(workspace.words, PATH, mean))
            if number > 0:
                cells[FIRED, channel] += number
                take(tables, workspace, channel, number)
                outcome = give(code, tables, workspace, channel, number, means)
                if outcome != RUNNING:
                    return outcome
    return RUNNING


@compiled
def _draw_completions(
    tables: Tables, workspace: Workspace, queue: int, start: float, end: float, chances: int
) -> int:
    """Draw a delay's completions between two times, and leave them PENDING by channel."""
    number = cohorts.leave_between(workspace, queue, start, end)
    workspace.cells[LEAVING, tables.scheduled[queue, STAGE]] += number
    return (
        split_among_branches(tables, workspace, queue, number, chances) if number > 0 else RUNNING
    )


@compiled
def _fire_completions(code: Code, tables: Tables, workspace: Workspace, means: int) -> int:
    """Fire the PENDING completions of noncritical channels. The critical get a time each."""
    cells = workspace.cells
    for queue in range(len(tables.durations)):
        stage = tables.scheduled[queue, STAGE]
        for channel in range(
            tables.scheduled[queue, FIRST_CHANNEL], tables.scheduled[queue, END_CHANNEL]
        ):
            number = cells[PENDING, channel]
            if cells[NONCRITICAL, channel] and number > 0:
                cells[PENDING, channel] = 0.0
                cells[FIRED, channel] += number
                cells[COUNT, stage] -= number
                cells[LEAVING, stage] -= number
                take(tables, workspace, channel, number)
                outcome = give(code, tables, workspace, channel, number, means)
                if outcome != RUNNING:
                    return outcome
    return RUNNING


@inlined
def _extrapolate_coefficients(code: Code, cells: Floats2D, middle: float) -> None:
    """Set the second half's coefficients, so that the two halves average to the midpoint's.

    An invalid one is kept, to be reported.
    """
    for coefficient in range(code.coefficient_count):
        cells[COEFFICIENT_LATE, coefficient] = cells[COEFFICIENT, coefficient]
    evaluate_at(code.coefficients, code, cells, middle)
    for coefficient in range(code.coefficient_count):
        early, midway = cells[COEFFICIENT_LATE, coefficient], cells[COEFFICIENT, coefficient]
        usable = midway >= 0 and early >= 0
        cells[COEFFICIENT_LATE, coefficient] = max(2 * midway - early, 0.0) if usable else midway
