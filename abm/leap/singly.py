"""Run the channels that do not leap, one event at a time, by thinning as in `abm.thinning`.

Inside a leap, the large stages stand at their values for its middle. The rates of the channels
that leap are integrated on the way, so they follow every change in the small stages.
"""

import math

import numpy as np

from abm.exact.draws import uniform
from abm.exact.layout import (
    BAD_FLOW,
    FINISHED,
    RUNAWAY,
    RUNNING,
    STOPPED,
    TOO_MANY_EVENTS,
)
from abm.exact.tables import LITTER, Tables
from abm.leap.draws import first_of
from abm.leap.effects import affordable, end_delays, evaluate, evaluate_at, give, take
from abm.leap.layout import (
    COUNT,
    DETAIL,
    DUE,
    EVENTS,
    EXCESS,
    EXPECTED,
    INSTANTS,
    LARGE,
    LEAPS,
    LEAVING,
    MARGIN,
    MIDWAY,
    MOVED,
    NOW,
    ONE,
    OUTPUT,
    PATH,
    PENDING,
    RATE,
    REPLICATE,
    SINGLY,
    SURE,
    TIME,
    TOP,
    VALID,
    VALID_MIDWAY,
    WINDOW_END,
    WINDOW_SPAN,
    Code,
    Job,
    Work,
)
from abm.leap.rules import SINGLE_EVENTS
from abm.thinning import (
    CLOCK_STALLS,
    INSTANT,
    MOST_EXPECTED_SQUEEZE_FAILURES,
    MOST_INSTANTS_IN_A_ROW,
    SQUEEZE_FAILURES_TO_REOPEN,
)
from lifecycles.codegen.subset import (
    Floats2D,
    compiled,
    inlined,
)

# A window is this much less willing to hide a negative flow than a doubtful one.
_SUSPICION = 1e3


@compiled
def run_singly(code: Code, tables: Tables, work: Work, job: Job, end: float, leaping: bool) -> int:
    """Up to `end` in a leap, and otherwise for a few events at most. FINISHED if it falls."""
    cells, start = work.cells, work.cells[ONE, NOW]
    listed, waiting = _list_channels(code, cells), _count_deferred(code, cells)
    deferred = first_of(work.words, waiting, start, end) if waiting else math.inf
    now, doubts, candidates = start, 0, 0
    window_end = start if code.forcings else math.inf
    while leaping or candidates < SINGLE_EVENTS:
        reopen = window_end <= now or doubts >= SQUEEZE_FAILURES_TO_REOPEN
        if not reopen:
            evaluate(code.envelope, code, cells)
        if reopen or math.isnan(cells[ONE, VALID]):
            window_end, doubts = _open_window(code, cells, listed, end), 0
            if math.isnan(window_end):
                return BAD_FLOW
        if leaping and math.isnan(cells[ONE, VALID_MIDWAY]):
            cells[ONE, TIME] = (start + end) / 2
            return BAD_FLOW
        ceiling, due = 0.0, math.inf
        for place in range(listed):
            ceiling += max(cells[TOP, int(cells[SINGLY, place])], 0.0)
        for queue in range(len(tables.durations)):
            if not cells[LARGE, tables.scheduled[queue, 1]]:
                due = min(due, cells[DUE, queue])
        if ceiling * now > CLOCK_STALLS:
            return RUNAWAY
        barrier = min(min(end, window_end), min(due, deferred))
        later = now - math.log(uniform(work.words, PATH)) / ceiling if ceiling > 0 else math.inf
        later = min(later, barrier)
        write_output(tables, cells, job, later, False)
        if leaping:
            for channel in range(code.channels):
                cells[EXPECTED, channel] += cells[MIDWAY, channel] * (later - now)
        cells[ONE, NOW] = now = later

        way, outcome = -1, RUNNING
        if now == deferred:
            way, waiting = _pick_deferred(tables, work, waiting), waiting - 1
            deferred = first_of(work.words, waiting, now, end) if waiting else math.inf
        elif now == end:
            break
        elif now == due:
            outcome = end_delays(code, tables, work)
        elif now < barrier:
            way = _pick(cells, listed, uniform(work.words, PATH) * ceiling)
            excess = cells[ONE, EXCESS]
            if code.forcings and excess >= cells[SURE, way]:
                doubts += 1
                evaluate_at(code.rates, code, cells, now)
                if math.isnan(cells[ONE, VALID]):
                    return BAD_FLOW
                way = way if excess < cells[RATE, way] else -1
            if way >= 0 and affordable(tables, cells, way, 1.0) == 0:
                way = -1
        if way >= 0:
            last = tables.ways[way, 1] - 1
            if last >= tables.ways[way, 0] and tables.effects[last, 0] == LITTER:
                evaluate_at(code.details, code, cells, now)
            cells[ONE, EVENTS] += 1
            take(tables, work, way, 1.0)
            outcome = give(code, tables, work, way, 1.0, DETAIL)
        if outcome != RUNNING:
            return outcome
        if has_fallen(code, cells):
            return FINISHED
        if job.stop[0]:
            return STOPPED
        if cells[ONE, EVENTS] > job.most_events:
            return TOO_MANY_EVENTS
        candidates += 1
    return RUNNING


@inlined
def has_fallen(code: Code, cells: Floats2D) -> bool:
    if code.watching:
        evaluate(code.margin, code, cells)
    return code.watching and not cells[ONE, MARGIN] > 0


@inlined
def write_output(tables: Tables, cells: Floats2D, job: Job, until: float, inclusive: bool) -> None:
    """Without what the present leap has moved, of which `abm.leap.bridge` adds a part later."""
    output, times = int(cells[ONE, OUTPUT]), job.times
    while output < len(times) and (times[output] < until or (inclusive and times[output] == until)):
        row = int(cells[ONE, REPLICATE]) * len(times) + output
        for stage in range(len(tables.start)):
            job.paths[row, stage] = cells[COUNT, stage] - cells[MOVED, stage]
        output += 1
    cells[ONE, OUTPUT] = output


@inlined
def _list_channels(code: Code, cells: Floats2D) -> int:
    """Those that go singly. Returns how many they are."""
    listed = 0
    for channel in range(code.channels):
        if not cells[LEAPS, channel]:
            cells[SINGLY, listed] = channel
            listed += 1
    return listed


@inlined
def _count_deferred(code: Code, cells: Floats2D) -> float:
    """The ends of delays that wait to go singly."""
    waiting = 0.0
    for way in range(code.channels, code.ways):
        waiting += 0.0 if cells[LEAPS, way] else cells[PENDING, way]
    return waiting


@inlined
def _pick(cells: Floats2D, listed: int, pick: float) -> int:
    """The channel in whose bound the pick lands. EXCESS gets how far into it."""
    chosen = 0
    for place in range(listed):
        channel = int(cells[SINGLY, place])
        if cells[TOP, channel] > 0:
            chosen, cells[ONE, EXCESS] = channel, pick
            pick -= cells[TOP, channel]
            if pick < 0:
                break
    return chosen


@compiled
def _pick_deferred(tables: Tables, work: Work, waiting: float) -> int:
    """One of those who leave a large delayed stage in this leap, by a way to a small stage."""
    cells, pick = work.cells, np.floor(uniform(work.words, PATH) * waiting)
    for queue in range(len(tables.durations)):
        for way in range(tables.scheduled[queue, 2], tables.scheduled[queue, 3]):
            pick -= 0.0 if cells[LEAPS, way] else cells[PENDING, way]
            if pick < 0:
                cells[PENDING, way] -= 1
                cells[COUNT, tables.scheduled[queue, 1]] -= 1
                cells[LEAVING, tables.scheduled[queue, 1]] -= 1
                return way
    return -1


@compiled
def _open_window(code: Code, cells: Floats2D, listed: int, end: float) -> float:
    """Bound the rates over a window from now, and return its end, or NaN if a flow is invalid."""
    now = cells[ONE, TIME] = cells[ONE, NOW]
    if not code.forcings:
        return math.nan
    span, instant = min(2 * cells[ONE, WINDOW_SPAN], now + 1), INSTANT * (now + 1)
    while True:
        cells[ONE, WINDOW_END] = min(now + span, end) if span > instant else now
        evaluate(code.window, code, cells)
        evaluate(code.envelope, code, cells)
        looseness = cells[ONE, VALID]
        for place in range(listed):
            channel = int(cells[SINGLY, place])
            sure = cells[SURE, channel]
            looseness += cells[TOP, channel] - sure + max(-sure, 0.0) * _SUSPICION
        if span <= instant or looseness * min(span, end - now) <= MOST_EXPECTED_SQUEEZE_FAILURES:
            break
        span /= 2
    cells[ONE, INSTANTS] = cells[ONE, INSTANTS] + 1 if span <= instant else 0.0
    cells[ONE, WINDOW_SPAN] = span = max(span, instant)
    if math.isnan(looseness) or cells[ONE, INSTANTS] > MOST_INSTANTS_IN_A_ROW:
        return math.nan
    return float(now + span)
