"""The compiled loop around a model's generated step. It is the same for every model.

It fills the lanes with replicates, and attends to each lane that a step leaves behind: for an
output time, a scheduled time, the end of its window, a pick that is not plain, a passage or a
fault. `abm.thinning` has the method.
"""

import math

from abm.exact.effects import fire_channel, fire_scheduled, start_schedule
from abm.exact.layout import (
    BAD_FLOW,
    CEILING,
    COUNTS,
    DOUBTS,
    DUE,
    END,
    EXCESS,
    FINISHED,
    INSTANTS,
    MARGIN,
    OUTPUT,
    OWNER,
    PICK,
    PROPOSED,
    RUNAWAY,
    RUNNING,
    SCHEDULED,
    SLOT,
    SPAN,
    STOPPED,
    STREAM,
    TIME,
    TOO_MANY_EVENTS,
    Lanes,
)
from abm.exact.legs import Leg, finish, resume
from abm.exact.tables import Code, Tables
from abm.thinning import (
    CLOCK_STALLS,
    INSTANT,
    MOST_EXPECTED_SQUEEZE_FAILURES,
    MOST_INSTANTS_IN_A_ROW,
    SQUEEZE_FAILURES_TO_REOPEN,
)
from lifecycles.arrays import Floats, Integers
from lifecycles.codegen.entry_point import EntryPoint
from lifecycles.codegen.ir import LANES
from lifecycles.codegen.subset import (
    Floats3D,
    Words2D,
    address,
    call,
    compiled,
    inlined,
    lowest_bit,
)
from lifecycles.format.fields import MAX_COUNT

_STEPS_BETWEEN_CHECKS = 1024
# So few are quicker one by one than in a vector, with up to this many events in a call.
_FEW_LANES, _EVENTS_ALONE = 2, 64


@EntryPoint
def drive(
    code: Code,
    tables: Tables,
    lanes: Lanes,
    streams: Words2D,
    times: Floats,
    paths: Floats3D,
    leg: Leg,
    most_events: int,
    stop: Integers,
) -> tuple[int, int]:
    """Run a replicate for each stream, into `paths`. Returns the outcome and its lane."""
    reals, words, events = lanes.reals, lanes.words, lanes.events
    started = active = steps = 0
    while True:
        while active < len(lanes.dues) and started < len(streams):
            outcome = _start(code, tables, lanes, active, streams, leg, started)
            if outcome != RUNNING:
                return outcome, active
            started, active = started + 1, active + 1
        if active == 0:
            return FINISHED, 0

        finished = 0
        while finished == 0:
            waiting = _fire(code, lanes, active)
            while waiting:
                lane = lowest_bit(waiting)
                waiting &= waiting - 1
                events[0] -= 1
                outcome = _attend(code, tables, lanes, lane, times, paths)
                if outcome == FINISHED and code.watching:
                    outcome = finish(tables, lanes, lane, leg)
                if outcome > FINISHED:
                    return outcome, lane
                finished += outcome
            steps += 1
            if stop[0]:
                return STOPPED, 0
            if events[0] > most_events:
                return TOO_MANY_EVENTS, 0
            if steps % _STEPS_BETWEEN_CHECKS == 0:
                for lane in range(active):
                    if reals[CEILING, lane] * reals[TIME, lane] > CLOCK_STALLS:
                        return RUNAWAY, lane

        # Keep the running lanes together, so that a step does no more vectors than it must.
        for lane in range(active - 1, -1, -1):
            if reals[OUTPUT, lane] == len(times):
                active -= 1
                for row in range(len(words)):
                    words[row, lane], words[row, active] = words[row, active], words[row, lane]
                reals[DUE, active] = -math.inf


@inlined
def _fire(code: Code, lanes: Lanes, active: int) -> int:
    """Returns the lanes that stopped, as bits. Each of those is counted as one event too."""
    block, stopped = address(lanes.reals), 0
    if active > _FEW_LANES:
        lanes.events[0] += active
        stopped = call(code.step, block, code.constants, active)
        return stopped & ((1 << active) - 1) if active < LANES else stopped
    for lane in range(active):
        fired = call(code.alone, block + 8 * lane, code.constants, _EVENTS_ALONE)
        lanes.events[0] += min(fired + 1, _EVENTS_ALONE)
        stopped |= (fired < _EVENTS_ALONE) << lane
    return stopped


@compiled
def _start(
    code: Code, tables: Tables, lanes: Lanes, lane: int, streams: Words2D, leg: Leg, replicate: int
) -> int:
    reals = lanes.reals
    for row in range(SLOT):
        reals[row, lane] = 0.0
    for i in range(4):
        lanes.words[STREAM + i, lane] = streams[replicate, i]
    for stage in range(len(tables.start)):
        reals[COUNTS + stage, lane] = tables.start[stage]
    reals[OWNER, lane], reals[SPAN, lane] = replicate, 1.0
    # With forcings, a window that has already ended makes the first attendance open one.
    reals[END, lane], reals[DUE, lane] = 0.0 if code.bounds else math.inf, -math.inf
    for bound in range(code.bounds):
        reals[COUNTS + len(tables.start) + bound, lane] = math.nan
    if len(leg.counts):
        return resume(tables, lanes, lane, leg, replicate)
    return start_schedule(tables, lanes, lane)


@inlined
def _attend(
    code: Code, tables: Tables, lanes: Lanes, lane: int, times: Floats, paths: Floats3D
) -> int:
    reals = lanes.reals
    proposed, end, scheduled = reals[PROPOSED, lane], reals[END, lane], reals[SCHEDULED, lane]
    output, outcome, reopen = int(reals[OUTPUT, lane]), RUNNING, False
    if scheduled <= reals[TIME, lane]:
        # What is due at one time all happens before any rate is asked for.
        outcome = fire_scheduled(code, tables, lanes, lane)
    elif code.watching and not reals[MARGIN, lane] > 0:
        reals[OUTPUT, lane] = len(times)
        return FINISHED
    elif math.isnan(reals[CEILING, lane]) or end <= reals[TIME, lane]:
        reopen = True
    else:
        while output < len(times) and scheduled > times[output] <= min(proposed, end):
            for stage in range(len(tables.start)):
                if reals[COUNTS + stage, lane] > MAX_COUNT:
                    return RUNAWAY
                paths[int(reals[OWNER, lane]), output, stage] = reals[COUNTS + stage, lane]
            output += 1
        reals[OUTPUT, lane] = output
        if output == len(times):
            return FINISHED
        # A lane that stopped only for output keeps its draws, and the next step makes the same
        # candidate from them. So output times leave no trace on a path.
        barrier = min(end, scheduled)
        if proposed >= barrier or reals[EXCESS, lane] >= 0:
            reals[TIME, lane], reals[PICK, lane] = min(proposed, barrier), 0.0
            if proposed < barrier:
                outcome = _settle(code, tables, lanes, lane)
                reopen = code.bounds > 0 and reals[DOUBTS, lane] >= SQUEEZE_FAILURES_TO_REOPEN
            elif scheduled <= end:
                outcome = fire_scheduled(code, tables, lanes, lane)
            else:
                reopen = True
    if outcome != RUNNING:
        return outcome
    if reopen and not (code.bounds > 0 and _open_window(code, len(tables.start), lanes, lane)):
        return BAD_FLOW
    barrier = min(reals[END, lane], reals[SCHEDULED, lane])
    reals[DUE, lane] = min(times[output], barrier) if barrier > reals[TIME, lane] else -math.inf
    return RUNNING


@inlined
def _settle(code: Code, tables: Tables, lanes: Lanes, lane: int) -> int:
    """Find the channel of a pick that is beyond the plain channels' sure parts, and fire it."""
    reals, values = lanes.reals, lanes.scratch
    excess, channel = reals[EXCESS, lane], code.plain - 1
    sure = COUNTS + len(tables.start) + code.bounds - code.plain
    while excess >= 0 and channel + 1 < code.channels:
        channel += 1
        excess -= reals[sure + channel, lane]
    if excess >= 0:
        # A doubtful pick needs the rates at the candidate's own time.
        reals[DOUBTS, lane] += 1
        call(code.resolve, address(reals) + 8 * lane, code.constants, address(values))
        if math.isnan(values[0]):
            return BAD_FLOW
        channel = -1
        while excess >= 0:
            channel += 1
            if channel == code.channels:
                return RUNNING
            excess -= values[1 + channel]
    return fire_channel(code, tables, lanes, lane, channel)


@compiled
def _open_window(code: Code, stages: int, lanes: Lanes, lane: int) -> bool:
    """Choose the lane's next window and bound the forcings in it. False if a flow is invalid."""
    reals, values = lanes.reals, lanes.scratch
    now = reals[TIME, lane]
    span, instant = min(2 * reals[SPAN, lane], now + 1), INSTANT * (now + 1)
    while True:
        reals[END, lane] = now + span if span > instant else now
        call(code.window, address(reals) + 8 * lane, code.constants, address(values))
        if span <= instant or values[0] * span <= MOST_EXPECTED_SQUEEZE_FAILURES:
            break
        span /= 2
    reals[INSTANTS, lane] = reals[INSTANTS, lane] + 1 if span <= instant else 0.0
    span = max(span, instant)
    reals[END, lane], reals[SPAN, lane], reals[DOUBTS, lane] = now + span, span, 0.0
    for bound in range(code.bounds):
        reals[COUNTS + stages + bound, lane] = values[1 + bound]
    return not math.isnan(values[0]) and bool(reals[INSTANTS, lane] <= MOST_INSTANTS_IN_A_ROW)
