"""The compiled loop around a model's generated step. It is the same for every model.

It fills the lanes with replicates, and attends to each lane that a step leaves behind: for an
output time, the end of its window, a doubtful pick or a fault. `abm.thinning` has the method.
"""

import math
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from abm.exact.draws import Words, poisson, uniform
from abm.exact.jit import cached, call, helper, lowest_bit
from abm.exact.layout import (
    CEILING,
    COUNTS,
    DOUBTS,
    DUE,
    END,
    EXCESS,
    INSTANTS,
    LANES,
    OUTPUT,
    OWNER,
    PROPOSED,
    SPAN,
    STREAM,
    TIME,
)
from abm.thinning import (
    CLOCK_STALLS,
    DOUBTS_TO_REOPEN,
    INSTANT,
    MOST_EXPECTED_DOUBTS,
    MOST_INSTANTS_IN_A_ROW,
)
from lifecycles.kinetics import ROUNDING
from lifecycles.schema import MAX_COUNT

Reals = NDArray[np.float64]

# How a lane, or the whole loop, stands. BAD_LITTER has the litter's number added to it.
RUNNING, FIRED, FINISHED, STOPPED, TOO_MANY_EVENTS, RUNAWAY, BAD_FLOW, BAD_LITTER = range(8)
_STEPS_BETWEEN_CHECKS = 1024


class Kernel(NamedTuple):
    """A model, as the driver sees it. The first four are addresses."""

    step: int
    resolve: int
    window: int
    constants: int
    bounds: int
    start: Reals
    changes: Reals  # by channel and stage
    litters: NDArray[np.int64]  # rows of channel and stage


class Lanes(NamedTuple):
    """One thread's memory. `reals` and `words` are two views of the block in `layout`."""

    reals: Reals
    words: Words
    scratch: Reals


@cached
def drive(
    kernel: Kernel,
    lanes: Lanes,
    streams: Words,
    times: Reals,
    paths: Reals,
    most_events: int,
    stop: NDArray[np.int64],
) -> tuple[int, int, int]:
    """Run a replicate for each stream, into `paths`. Returns the outcome, its lane and events."""
    reals, words = lanes.reals, lanes.words
    started = active = events = steps = 0
    while True:
        while active < LANES and started < len(streams):
            if not _start(kernel, lanes, active, streams, started):
                return BAD_FLOW, active, events
            started, active = started + 1, active + 1
        if active == 0:
            return FINISHED, 0, events

        finished = 0
        while finished == 0:
            waiting = call(kernel.step, reals.ctypes.data, kernel.constants, active)
            if active < LANES:
                waiting &= (1 << active) - 1
            events += active
            while waiting:
                lane = lowest_bit(waiting)
                waiting &= waiting - 1
                outcome = _attend(kernel, lanes, lane, times, paths)
                if outcome > FINISHED:
                    return outcome, lane, events
                if outcome == FINISHED:
                    finished += 1
                if outcome != FIRED:
                    events -= 1
            steps += 1
            if stop[0]:
                return STOPPED, 0, events
            if events > most_events:
                return TOO_MANY_EVENTS, 0, events
            if steps % _STEPS_BETWEEN_CHECKS == 0:
                for lane in range(active):
                    if reals[CEILING, lane] * reals[TIME, lane] > CLOCK_STALLS:
                        return RUNAWAY, lane, events

        # Keep the running lanes together, so that a step does no more vectors than it must.
        for lane in range(active - 1, -1, -1):
            if reals[OUTPUT, lane] == len(times):
                active -= 1
                for row in range(len(words)):
                    words[row, lane] = words[row, active]
                reals[DUE, active] = -math.inf


@helper
def _start(kernel: Kernel, lanes: Lanes, lane: int, streams: Words, replicate: int) -> bool:
    reals = lanes.reals
    for row in range(COUNTS):
        reals[row, lane] = 0.0
    for i in range(4):
        lanes.words[STREAM + i, lane] = streams[replicate, i]
    for stage in range(len(kernel.start)):
        reals[COUNTS + stage, lane] = kernel.start[stage]
    reals[OWNER, lane], reals[SPAN, lane], reals[END, lane] = replicate, 1.0, math.inf
    return kernel.bounds == 0 or _open_window(kernel, lanes, lane)


@helper
def _attend(kernel: Kernel, lanes: Lanes, lane: int, times: Reals, paths: Reals) -> int:
    reals = lanes.reals
    proposed, end = reals[PROPOSED, lane], reals[END, lane]
    output, outcome = int(reals[OUTPUT, lane]), RUNNING
    reopen = math.isnan(reals[CEILING, lane])
    if not reopen:
        while output < len(times) and times[output] < proposed and times[output] <= end:
            for stage in range(len(kernel.start)):
                if reals[COUNTS + stage, lane] > MAX_COUNT:
                    return RUNAWAY
                paths[int(reals[OWNER, lane]), output, stage] = reals[COUNTS + stage, lane]
            output += 1
        reals[OUTPUT, lane] = output
        if output == len(times):
            return FINISHED
        # A lane that stopped only for output keeps its random numbers, and the next step draws
        # the same candidate again. So output times leave no trace on a path.
        if proposed > end or reals[EXCESS, lane] >= 0:
            uniform(lanes.words, lane)
            uniform(lanes.words, lane)
            reals[TIME, lane] = min(proposed, end)
            if proposed <= end:
                outcome = _resolve(kernel, lanes, lane)
                if outcome > FINISHED:
                    return outcome
                reals[DOUBTS, lane] += 1
            stale = kernel.bounds > 0 and reals[DOUBTS, lane] >= DOUBTS_TO_REOPEN
            reopen = proposed > end or stale
    if reopen and not (kernel.bounds > 0 and _open_window(kernel, lanes, lane)):
        return BAD_FLOW
    reals[DUE, lane] = min(times[output], reals[END, lane])
    return outcome


@helper
def _resolve(kernel: Kernel, lanes: Lanes, lane: int) -> int:
    """Settle a doubtful pick with the rates at the candidate's own time."""
    reals, values, channels = lanes.reals, lanes.scratch, len(kernel.changes)
    call(kernel.resolve, reals.ctypes.data + 8 * lane, kernel.constants, values.ctypes.data)
    if math.isnan(values[0]):
        return BAD_FLOW
    excess, channel = reals[EXCESS, lane], -1
    while excess >= 0:
        channel += 1
        if channel == channels:
            return RUNNING
        excess -= values[1 + channel]
    for litter in range(len(kernel.litters)):
        mean = values[1 + channels + litter]
        if kernel.litters[litter, 0] == channel and not -ROUNDING <= mean <= MAX_COUNT:
            return BAD_LITTER + litter
    for litter in range(len(kernel.litters)):
        if kernel.litters[litter, 0] == channel:
            young = poisson(lanes.words, lane, values[1 + channels + litter])
            reals[COUNTS + kernel.litters[litter, 1], lane] += young
    for stage in range(len(kernel.start)):
        reals[COUNTS + stage, lane] += kernel.changes[channel, stage]
    return FIRED


@helper
def _open_window(kernel: Kernel, lanes: Lanes, lane: int) -> bool:
    """Choose the lane's next window and bound the forcings in it. False if a flow is invalid."""
    reals, values = lanes.reals, lanes.scratch
    now = reals[TIME, lane]
    span, instant = min(2 * reals[SPAN, lane], now + 1), INSTANT * (now + 1)
    while True:
        reals[END, lane] = now + span if span > instant else now
        call(kernel.window, reals.ctypes.data + 8 * lane, kernel.constants, values.ctypes.data)
        if span <= instant or values[0] * span <= MOST_EXPECTED_DOUBTS:
            break
        span /= 2
    reals[INSTANTS, lane] = reals[INSTANTS, lane] + 1 if span <= instant else 0.0
    span = max(span, instant)
    reals[END, lane], reals[SPAN, lane], reals[DOUBTS, lane] = now + span, span, 0.0
    for bound in range(kernel.bounds):
        reals[COUNTS + len(kernel.start) + bound, lane] = values[1 + bound]
    return not math.isnan(values[0]) and bool(reals[INSTANTS, lane] <= MOST_INSTANTS_IN_A_ROW)
