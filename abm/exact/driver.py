"""The compiled loop around the direct method (Gillespie 1977). It is the same for every model.

It fills the lanes with replicates and calls the model's generated step. Then it handles each lane
that did not fire: at an output time, a scheduled time, a first passage or a fault, or for a
reaction channel that is not plain. The rest of thinning (Lewis and Shedler 1979, `abm.thinning`) is
here too: a squeeze failure, and the end of a window.
"""

import math

from abm.exact.firing import evaluate, fire_channel, fire_scheduled, start_schedule
from abm.exact.first_passage import Segment, finish, resume
from abm.exact.layout import (
    CANDIDATE_TIME,
    COUNTS,
    END,
    EXCESS,
    HORIZON,
    INSTANTS,
    MARGIN,
    OUTPUT,
    PICK,
    REPLICATE,
    SCHEDULED,
    SLOT,
    SPAN,
    SQUEEZE_FAILURES,
    STREAM,
    TIME,
    UPPER_BOUND,
    Lanes,
)
from abm.exact.outcomes import BAD_PROPENSITY, FINISHED, RUNAWAY, RUNNING, STOPPED, TOO_MANY_EVENTS
from abm.exact.tables import Code, Tables
from abm.thinning import CLOCK_STALLS, SQUEEZE_FAILURES_TO_REOPEN, choose_window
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
# So few lanes are quicker one by one than in a vector, with up to this many events in a call.
_FEW_LANES, _SCALAR_EVENTS = 2, 64


@EntryPoint
def drive(
    code: Code,
    tables: Tables,
    lanes: Lanes,
    streams: Words2D,
    times: Floats,
    paths: Floats3D,
    segment: Segment,
    most_events: int,
    stop: Integers,
) -> tuple[int, int]:
    """Run a replicate for each stream, into `paths`. Returns the outcome and its lane."""
    reals, words, events = lanes.reals, lanes.words, lanes.events
    started = active = steps = 0
    while True:
        while active < len(lanes.completions) and started < len(streams):
            outcome = _start(code, tables, lanes, active, streams, segment, started)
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
                outcome = _handle_stop(code, tables, lanes, lane, times, paths)
                if outcome == FINISHED and code.watching:
                    outcome = finish(tables, lanes, lane, segment)
                if outcome > FINISHED:
                    return outcome, lane
                finished += outcome
            steps += 1
            if stop[0]:
                return STOPPED, 0
            if events[0] > most_events:
                return TOO_MANY_EVENTS, _largest(tables, lanes, active, len(times))
            if steps % _STEPS_BETWEEN_CHECKS == 0:
                for lane in range(active):
                    if reals[UPPER_BOUND, lane] * reals[TIME, lane] > CLOCK_STALLS:
                        return RUNAWAY, lane

        # Keep the running lanes together, so that a step does no more vectors than it must.
        for lane in range(active - 1, -1, -1):
            if reals[OUTPUT, lane] == len(times):
                active -= 1
                for row in range(len(words)):
                    words[row, lane], words[row, active] = words[row, active], words[row, lane]
                reals[HORIZON, active] = -math.inf


@compiled
def _largest(tables: Tables, lanes: Lanes, active: int, outputs: int) -> int:
    """The unfinished lane that holds the most individuals, or -1 if all have finished."""
    largest, most = -1, -1.0
    for lane in range(active):
        total = 0.0
        for stage in range(len(tables.start)):
            total += lanes.reals[COUNTS + stage, lane]
        if total > most and lanes.reals[OUTPUT, lane] < outputs:
            largest, most = lane, total
    return largest


@inlined
def _fire(code: Code, lanes: Lanes, active: int) -> int:
    """Step every lane. Returns those that stopped, as bits, and counts an event for each too."""
    block, stopped = address(lanes.reals), 0
    if active > _FEW_LANES:
        lanes.events[0] += active
        stopped = call(code.vector_step, block, code.constants, active)
        return stopped & ((1 << active) - 1) if active < LANES else stopped
    for lane in range(active):
        fired = call(code.scalar_steps, block + 8 * lane, code.constants, _SCALAR_EVENTS)
        lanes.events[0] += min(fired + 1, _SCALAR_EVENTS)
        stopped |= (fired < _SCALAR_EVENTS) << lane
    return stopped


@compiled
def _start(
    code: Code,
    tables: Tables,
    lanes: Lanes,
    lane: int,
    streams: Words2D,
    segment: Segment,
    replicate: int,
) -> int:
    """Put a replicate in a lane, at the model's start or in a saved state."""
    reals = lanes.reals
    for row in range(SLOT):
        reals[row, lane] = 0.0
    for i in range(4):
        lanes.words[STREAM + i, lane] = streams[replicate, i]
    for stage in range(len(tables.start)):
        reals[COUNTS + stage, lane] = tables.start[stage]
    reals[REPLICATE, lane], reals[SPAN, lane] = replicate, 1.0
    # With forcings, a window that has already ended makes the first stop open one.
    reals[END, lane], reals[HORIZON, lane] = 0.0 if code.bounds else math.inf, -math.inf
    for bound in range(code.bounds):
        reals[COUNTS + len(tables.start) + bound, lane] = math.nan
    if len(segment.counts):
        return resume(tables, lanes, lane, segment, replicate)
    return start_schedule(tables, lanes, lane)


@inlined
def _handle_stop(
    code: Code, tables: Tables, lanes: Lanes, lane: int, times: Floats, paths: Floats3D
) -> int:
    """Do what a lane stopped for, set its next HORIZON, and return its outcome."""
    reals = lanes.reals
    candidate, end, scheduled = (
        reals[CANDIDATE_TIME, lane],
        reals[END, lane],
        reals[SCHEDULED, lane],
    )
    output, outcome, reopen, due = int(reals[OUTPUT, lane]), RUNNING, False, False
    if scheduled <= reals[TIME, lane]:
        # What is due at one time all happens before any rate is asked for.
        due = True
    elif code.watching and not reals[MARGIN, lane] > 0:
        reals[OUTPUT, lane] = len(times)
        return FINISHED
    elif math.isnan(reals[UPPER_BOUND, lane]) or end <= reals[TIME, lane]:
        reopen = True
    else:
        while output < len(times) and scheduled > times[output] <= min(candidate, end):
            for stage in range(len(tables.start)):
                if reals[COUNTS + stage, lane] > MAX_COUNT:
                    return RUNAWAY
                paths[int(reals[REPLICATE, lane]), output, stage] = reals[COUNTS + stage, lane]
            output += 1
        reals[OUTPUT, lane] = output
        if output == len(times):
            return FINISHED
        # A lane that stopped only for output keeps its draws, and the next step makes the same
        # candidate from them. So output times leave no trace on a path.
        barrier = min(end, scheduled)
        if candidate >= barrier or reals[EXCESS, lane] >= 0:
            reals[TIME, lane], reals[PICK, lane] = min(candidate, barrier), 0.0
            if candidate < barrier:
                outcome = _select_channel(code, tables, lanes, lane)
                reopen = (
                    code.bounds > 0 and reals[SQUEEZE_FAILURES, lane] >= SQUEEZE_FAILURES_TO_REOPEN
                )
            elif scheduled <= end:
                due = True
            else:
                reopen = True
    if due:
        outcome = fire_scheduled(code, tables, lanes, lane)
    if outcome != RUNNING:
        return outcome
    if reopen and not (code.bounds > 0 and _open_window(code, len(tables.start), lanes, lane)):
        return BAD_PROPENSITY
    barrier = min(reals[END, lane], reals[SCHEDULED, lane])
    reals[HORIZON, lane] = min(times[output], barrier) if barrier > reals[TIME, lane] else -math.inf
    return RUNNING


@inlined
def _select_channel(code: Code, tables: Tables, lanes: Lanes, lane: int) -> int:
    """Fire the channel of a pick beyond the plain channels' lower bounds, or reject the pick."""
    reals, values = lanes.reals, lanes.scratch
    excess, channel = reals[EXCESS, lane], code.plain - 1
    lower = COUNTS + len(tables.start) + code.bounds - code.plain
    while excess >= 0 and channel + 1 < code.rate_channels:
        channel += 1
        excess -= reals[lower + channel, lane]
    if excess >= 0:
        # The squeeze has failed, so the propensities are needed at the candidate's own time.
        reals[SQUEEZE_FAILURES, lane] += 1
        evaluate(code.excesses, code, lanes, lane)
        if math.isnan(values[0]):
            return BAD_PROPENSITY
        channel = -1
        while excess >= 0:
            channel += 1
            if channel == code.rate_channels:
                return RUNNING
            excess -= values[1 + channel]
    return fire_channel(code, tables, lanes, lane, channel)


@compiled
def _open_window(code: Code, stages: int, lanes: Lanes, lane: int) -> bool:
    """Choose a lane's next window, and bound the forcings in it. False if that cannot be done."""
    reals, now = lanes.reals, lanes.reals[TIME, lane]
    span, reals[INSTANTS, lane], valid = choose_window(
        _bound_until, (code, lanes, lane), now, math.inf, reals[SPAN, lane], reals[INSTANTS, lane]
    )
    reals[END, lane], reals[SPAN, lane], reals[SQUEEZE_FAILURES, lane] = now + span, span, 0.0
    for bound in range(code.bounds):
        reals[COUNTS + stages + bound, lane] = lanes.scratch[1 + bound]
    return valid


@inlined
def _bound_until(context: tuple[Code, Lanes, int], end: float) -> float:
    """Leave the forcings' bounds in the scratch, and return the rate of squeeze failures."""
    code, lanes, lane = context
    lanes.reals[END, lane] = end
    evaluate(code.window, code, lanes, lane)
    return float(lanes.scratch[0])
