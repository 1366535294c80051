"""Exact steps for the critical reactions of tau-leaping (Cao, Gillespie and Petzold 2006).

They fire one at a time by the direct method (Gillespie 1977), with the thinning of `abm.thinning`
(Lewis and Shedler 1979). Between leaps every reaction is critical. Inside a leap, the large stages
stand at their midpoint values, and the propensities of the noncritical reactions are integrated
along the path, so that they follow every change in the small stages.
"""

import math

import numpy as np

from abm.exact.outcomes import BAD_PROPENSITY, FINISHED, RUNAWAY, RUNNING, STOPPED, TOO_MANY_EVENTS
from abm.exact.tables import END_CHANNEL, FIRST_CHANNEL, STAGE, Tables, has_litter
from abm.exact.variates import earliest_uniform, uniform
from abm.leap.firing import affordable, complete_delays, evaluate, evaluate_at, give, take
from abm.leap.layout import (
    COEFFICIENT,
    COUNT,
    CRITICAL_LIST,
    DUE,
    EVENTS,
    EXCESS,
    EXPECTED,
    INSTANTS,
    LARGE,
    LEAVING,
    LOWER,
    MARGIN,
    MIDWAY,
    MOVED,
    NONCRITICAL,
    NOW,
    OUTPUT,
    PATH,
    PENDING,
    RATE,
    REPLICATE,
    SCALARS,
    TIME,
    UPPER,
    VALID,
    VALID_MIDWAY,
    WINDOW_END,
    WINDOW_SPAN,
    Code,
    Job,
    Workspace,
)
from abm.leap.rules import EXACT_STEPS
from abm.thinning import (
    CLOCK_STALLS,
    NEGATIVE_FLOW_WEIGHT,
    SQUEEZE_FAILURES_TO_REOPEN,
    choose_window,
)
from lifecycles.codegen.subset import Floats2D, compiled, inlined


@compiled
def step_critical_reactions(
    code: Code, tables: Tables, workspace: Workspace, job: Job, end: float, leaping: bool
) -> int:
    """Take exact steps up to `end` in a leap, and otherwise EXACT_STEPS of them at most.

    Returns the outcome, which is FINISHED at a first passage.
    """
    cells, words, start = workspace.cells, workspace.words, workspace.cells[SCALARS, NOW]
    listed, waiting = _list_critical(code, cells), _count_deferred(code, cells)
    deferred = earliest_uniform(words, PATH, waiting, start, end) if waiting else math.inf
    now, squeeze_failures, candidates = start, 0, 0
    window_end = start if code.forcings else math.inf
    while leaping or candidates < EXACT_STEPS:
        # Bound the propensities at the present counts, in a new window if need be.
        reopen = window_end <= now or squeeze_failures >= SQUEEZE_FAILURES_TO_REOPEN
        if not reopen:
            evaluate(code.envelope, code, cells)
        if reopen or math.isnan(cells[SCALARS, VALID]):
            window_end, squeeze_failures = _open_window(code, cells, listed, end), 0
            if math.isnan(window_end):
                return BAD_PROPENSITY
        if leaping and math.isnan(cells[SCALARS, VALID_MIDWAY]):
            cells[SCALARS, TIME] = (start + end) / 2
            return BAD_PROPENSITY
        upper_bound, due = 0.0, math.inf
        for place in range(listed):
            upper_bound += max(cells[UPPER, int(cells[CRITICAL_LIST, place])], 0.0)
        for queue in range(len(tables.durations)):
            if not cells[LARGE, tables.scheduled[queue, STAGE]]:
                due = min(due, cells[DUE, queue])
        if upper_bound * now > CLOCK_STALLS:
            return RUNAWAY

        # Wait for the next candidate, unless something else comes first.
        later = barrier = min(end, window_end, due, deferred)
        if upper_bound > 0:
            later = min(now - math.log(uniform(words, PATH)) / upper_bound, barrier)
        write_output(tables, cells, job, later, False)
        if leaping:
            for channel in range(code.rate_channels):
                cells[EXPECTED, channel] += cells[MIDWAY, channel] * (later - now)
        cells[SCALARS, NOW] = now = later

        # Select the channel that fires, or -1 if the candidate is rejected or there is none.
        channel, outcome = -1, RUNNING
        if now == deferred:
            channel, waiting = _pick_deferred(tables, workspace, waiting), waiting - 1
            deferred = earliest_uniform(words, PATH, waiting, now, end) if waiting else math.inf
        elif now == end:
            break
        elif now == due:
            outcome = complete_delays(code, tables, workspace)
        elif now < barrier:
            channel = _pick(cells, listed, uniform(words, PATH) * upper_bound)
            excess = cells[SCALARS, EXCESS]
            if code.forcings and excess >= cells[LOWER, channel]:
                squeeze_failures += 1
                evaluate_at(code.rates, code, cells, now)
                if math.isnan(cells[SCALARS, VALID]):
                    return BAD_PROPENSITY
                channel = channel if excess < cells[RATE, channel] else -1
            if channel >= 0 and affordable(tables, cells, channel, 1.0) == 0:
                channel = -1
        if channel >= 0:
            if has_litter(tables, channel):
                evaluate_at(code.coefficients, code, cells, now)
            cells[SCALARS, EVENTS] += 1
            take(tables, workspace, channel, 1.0)
            outcome = give(code, tables, workspace, channel, 1.0, COEFFICIENT)
        if outcome != RUNNING:
            return outcome
        if has_reached_level(code, cells):
            return FINISHED
        if job.stop[0]:
            return STOPPED
        if cells[SCALARS, EVENTS] > job.most_events:
            return TOO_MANY_EVENTS
        candidates += 1
    return RUNNING


@inlined
def has_reached_level(code: Code, cells: Floats2D) -> bool:
    """Whether the replicate is at its first passage."""
    if code.watching:
        evaluate(code.margin, code, cells)
    return code.watching and not cells[SCALARS, MARGIN] > 0


@inlined
def write_output(tables: Tables, cells: Floats2D, job: Job, until: float, inclusive: bool) -> None:
    """Write the counts at the output times up to `until`.

    They leave out what the present leap has moved, of which `abm.leap.dense_output` adds a part.
    """
    output, times = int(cells[SCALARS, OUTPUT]), job.times
    while output < len(times) and (times[output] < until or (inclusive and times[output] == until)):
        row = int(cells[SCALARS, REPLICATE]) * len(times) + output
        for stage in range(len(tables.start)):
            job.paths[row, stage] = cells[COUNT, stage] - cells[MOVED, stage]
        output += 1
    cells[SCALARS, OUTPUT] = output


@inlined
def _list_critical(code: Code, cells: Floats2D) -> int:
    """Fill CRITICAL_LIST, and return its length."""
    listed = 0
    for channel in range(code.rate_channels):
        if not cells[NONCRITICAL, channel]:
            cells[CRITICAL_LIST, listed] = channel
            listed += 1
    return listed


@inlined
def _count_deferred(code: Code, cells: Floats2D) -> float:
    """The leap's delay completions by critical channels, which each need a time of their own."""
    waiting = 0.0
    for channel in range(code.rate_channels, code.channels):
        waiting += 0.0 if cells[NONCRITICAL, channel] else cells[PENDING, channel]
    return waiting


@inlined
def _pick(cells: Floats2D, listed: int, pick: float) -> int:
    """The channel in whose upper bound the pick lands. EXCESS gets how far into it."""
    chosen = 0
    for place in range(listed):
        channel = int(cells[CRITICAL_LIST, place])
        if cells[UPPER, channel] > 0:
            chosen, cells[SCALARS, EXCESS] = channel, pick
            pick -= cells[UPPER, channel]
            if pick < 0:
                break
    return chosen


@compiled
def _pick_deferred(tables: Tables, workspace: Workspace, waiting: float) -> int:
    """Take one of the deferred completions at random, and return its channel."""
    cells, pick = workspace.cells, np.floor(uniform(workspace.words, PATH) * waiting)
    for queue in range(len(tables.durations)):
        for channel in range(
            tables.scheduled[queue, FIRST_CHANNEL], tables.scheduled[queue, END_CHANNEL]
        ):
            pick -= 0.0 if cells[NONCRITICAL, channel] else cells[PENDING, channel]
            if pick < 0:
                cells[PENDING, channel] -= 1
                cells[COUNT, tables.scheduled[queue, STAGE]] -= 1
                cells[LEAVING, tables.scheduled[queue, STAGE]] -= 1
                return channel
    return -1


@compiled
def _open_window(code: Code, cells: Floats2D, listed: int, end: float) -> float:
    """Bound the propensities over a new window, and return its end, or NaN if one is invalid."""
    now = cells[SCALARS, TIME] = cells[SCALARS, NOW]
    if not code.forcings:
        return math.nan
    last_span, instants = cells[SCALARS, WINDOW_SPAN], cells[SCALARS, INSTANTS]
    span, cells[SCALARS, INSTANTS], valid = choose_window(
        _bound_until, (code, cells, listed), now, end, last_span, instants
    )
    cells[SCALARS, WINDOW_SPAN] = span
    return float(now + span) if valid else math.nan


@inlined
def _bound_until(context: tuple[Code, Floats2D, int], end: float) -> float:
    """Bound the propensities, and return the critical reactions' rate of squeeze failures."""
    code, cells, listed = context
    cells[SCALARS, WINDOW_END] = end
    evaluate(code.window, code, cells)
    evaluate(code.envelope, code, cells)
    failure_rate = cells[SCALARS, VALID]
    for place in range(listed):
        channel = int(cells[CRITICAL_LIST, place])
        lower = cells[LOWER, channel]
        failure_rate += cells[UPPER, channel] - lower + max(-lower, 0.0) * NEGATIVE_FLOW_WEIGHT
    return float(failure_rate)
