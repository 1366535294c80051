"""Dormand and Prince's pair of orders 5 and 4, compiled, with delays and pulses.

It is quick because it is plain. It gives up where a model is stiff, slides along a switch, empties
a stage or has a negative flow, and leaves those to `odes.solver`.

The state is the counts, each delayed stage's exposure, and what has entered each during the step.
"""

import math
from typing import NamedTuple

import numpy as np

from lifecycles.arrays import Floats, Integers
from lifecycles.codegen.entry_point import EntryPoint
from lifecycles.codegen.ir import LANES
from lifecycles.codegen.subset import (
    Floats2D,
    Floats3D,
    address,
    call,
    compiled,
    inlined,
)

_NODES = np.array([0, 1 / 5, 3 / 10, 4 / 5, 8 / 9, 1, 1])
_WEIGHTS = np.array(
    [
        [0, 0, 0, 0, 0, 0],
        [1 / 5, 0, 0, 0, 0, 0],
        [3 / 40, 9 / 40, 0, 0, 0, 0],
        [44 / 45, -56 / 15, 32 / 9, 0, 0, 0],
        [19372 / 6561, -25360 / 2187, 64448 / 6561, -212 / 729, 0, 0],
        [9017 / 3168, -355 / 33, 46732 / 5247, 49 / 176, -5103 / 18656, 0],
        [35 / 384, 0, 500 / 1113, 125 / 192, -2187 / 6784, 11 / 84],
    ]
)
_ERROR = np.array([71 / 57600, 0, -71 / 16695, 71 / 1920, -17253 / 339200, 22 / 525, -1 / 40])
# The continuous extension, as in Hairer, Norsett and Wanner 1993.
_DENSE = np.array(
    [
        -12715105075 / 11282082432,
        0,
        87487479700 / 32700410799,
        -10690763975 / 1880347072,
        701980252875 / 199316789632,
        -1453857185 / 822651844,
        69997945 / 29380423,
    ]
)
# Rates are read this share of the run inside a stop, so as to be on the right side of its jump.
_SLIVER = 1e-12
# An empty delayed stage is read at this count, so that its hazard is defined.
_TRACE = 1e-200
_OVERDRAWN = 1e-6


class Problem(NamedTuple):
    """Both functions take the time, the counts and each delay's ripening.

    `motion` gives the state's velocity, and `jumps` each pulse's change to each count. Each of
    these is followed by a number that is negative if it is invalid.
    """

    motion: int
    jumps: int
    constants: Floats
    start: Floats
    delayed: Integers
    durations: Floats
    # In order: each time to stop at, and the pulse or the row of output that is due then, or -1.
    stops: Floats
    pulses: Integers
    rows: Integers
    relative: float
    absolute: float


class Room(NamedTuple):
    """Working memory. The length of `begins` is the most steps that may be tried."""

    inputs: Floats2D
    changes: Floats2D
    # The seven slopes, then the state, a trial state and the peaks.
    vectors: Floats2D
    begins: Floats
    # By step, then exposures and entries, then the five terms of the extension.
    past: Floats3D


def make_room(stages: int, delays: int, pulses: int, steps: int) -> Room:
    return Room(
        inputs=np.zeros((1 + stages + delays, LANES)),
        changes=np.zeros((max(pulses, 1), stages + 1)),
        vectors=np.zeros((10, stages + 2 * delays + 1)),
        begins=np.empty(steps),
        past=np.empty((steps, 2 * delays, 5)),
    )


@inlined
def _ripening(problem: Problem, room: Room, delay: int, time: float, taken: int) -> float:
    """What leaves a delayed stage, apart from the factor for its exposure up to now."""
    duration, stages = problem.durations[delay], len(problem.start)
    then, exposure = time - duration, room.vectors[8, stages + delay]
    if then < 0 or taken == 0:
        return float(problem.start[problem.delayed[delay]] / duration * math.exp(-exposure))
    step, after = 0, taken
    while after - step > 1:
        middle = (step + after) // 2
        step, after = (middle, after) if room.begins[middle] <= then else (step, middle)
    length = room.begins[step + 1] - room.begins[step]
    x = min((then - room.begins[step]) / length, 1.0)
    old, flow = room.past[step, delay], room.past[step, len(problem.delayed) + delay]
    before = old[0] + x * (old[1] + (1 - x) * (old[2] + x * (old[3] + (1 - x) * old[4])))
    entering = flow[1] + (1 - 2 * x) * (flow[2] + 2 * x * (1 - x) * flow[4])
    entering += x * (2 - 3 * x) * flow[3]
    return float(max(entering, 0.0) / length * math.exp(before - exposure))


@inlined
def _slope(problem: Problem, room: Room, row: int, time: float, taken: int) -> None:
    """The velocity at the trial state."""
    inputs, stages = room.inputs, len(problem.start)
    inputs[0, 0] = time
    for stage in range(stages):
        inputs[1 + stage, 0] = max(room.vectors[8, stage], 0.0)
    for delay in range(len(problem.delayed)):
        inputs[1 + problem.delayed[delay], 0] += _TRACE
        inputs[1 + stages + delay, 0] = _ripening(problem, room, delay, time, taken)
    out = address(room.vectors[row])
    call(problem.motion, address(inputs), address(problem.constants), out)


@compiled
def _attempt(
    problem: Problem, room: Room, time: float, step: float, early: float, late: float, taken: int
) -> float:
    """Leave the end of a step as the trial state, and return its error in tolerances."""
    vectors, stages, delays = room.vectors, len(problem.start), len(problem.delayed)
    state, trial = vectors[7], vectors[8]
    for row in range(1, 7):
        for i in range(stages + 2 * delays):
            rise = 0.0
            for earlier in range(row):
                rise += _WEIGHTS[row, earlier] * vectors[earlier, i]
            trial[i] = state[i] + step * rise
        _slope(problem, room, row, max(min(time + _NODES[row] * step, late), early), taken)
    worst = 0.0
    for i in range(stages + 2 * delays):
        error = 0.0
        for row in range(7):
            error += _ERROR[row] * vectors[row, i]
        held = i if i < stages + delays else problem.delayed[i - stages - delays]
        size = 1.0 if stages <= held else max(abs(state[held]), abs(trial[held]))
        error = abs(step * error) / (problem.absolute + problem.relative * size)
        worst = max(worst, error) if math.isfinite(error) else math.inf
    return worst


@compiled
def _accept(problem: Problem, room: Room, step: float, taken: int) -> bool:
    """Move to the trial state, and say whether it is sound."""
    vectors, stages, delays = room.vectors, len(problem.start), len(problem.delayed)
    state, trial, peak = vectors[7], vectors[8], vectors[9]
    for i in range(stages, stages + 2 * delays):
        terms, bend = room.past[taken, i - stages], 0.0
        for row in range(7):
            bend += _DENSE[row] * vectors[row, i]
        terms[0], terms[1], terms[4] = state[i], trial[i] - state[i], step * bend
        terms[2] = step * vectors[0, i] - terms[1]
        terms[3] = terms[1] - step * vectors[6, i] - terms[2]
        state[i] = trial[i] if i < stages + delays else 0.0
    for i in range(stages):
        peak[i] = max(peak[i], trial[i])
        if not -_OVERDRAWN * peak[i] - 1e3 * problem.absolute <= trial[i] < 1e100:
            return False
        state[i] = max(trial[i], 0.0)
    for i in range(vectors.shape[1]):
        vectors[0, i] = vectors[6, i]
    return bool(vectors[0, -1] >= 0)


@compiled
def _pulse(problem: Problem, room: Room, pulse: int, time: float) -> bool:
    state, inputs, changes = room.vectors[7], room.inputs, room.changes
    inputs[0, 0] = time
    for stage in range(len(problem.start)):
        inputs[1 + stage, 0] = state[stage]
    call(problem.jumps, address(inputs), address(problem.constants), address(changes))
    for stage in range(len(problem.start)):
        left = state[stage] + changes[pulse, stage]
        if not math.isfinite(left):
            return False
        # What rounding leaves of a stage that was taken whole must not grow back.
        state[stage] = left if left > 1e-14 * state[stage] else 0.0
    return bool(changes[pulse, -1] >= 0)


@EntryPoint
def integrate(problem: Problem, room: Room, counts: Floats2D) -> bool:
    """Fill in the counts by output time and stage, and say whether that could be done."""
    stages, state, trial = len(problem.start), room.vectors[7], room.vectors[8]
    for i in range(len(state)):
        state[i] = room.vectors[9, i] = problem.start[i] if i < stages else 0.0
    sliver, longest = _SLIVER * problem.stops[-1], problem.stops[-1]
    for duration in problem.durations:
        longest = min(longest, duration)
    time, wanted, taken, tried = 0.0, 1e-3 * longest, 0, 0
    room.begins[0] = 0.0
    for stop in range(len(problem.stops)):
        end = problem.stops[stop]
        early, late = time + sliver, end - sliver
        if early < late:
            for i in range(len(state)):
                trial[i] = state[i]
            _slope(problem, room, 0, early, taken)
        while early < late and time < end:
            if (tried := tried + 1) >= len(room.begins):
                return False
            step = min(wanted, end - time)
            error = _attempt(problem, room, time, step, early, late, taken)
            # A jump that is not at a stop is crossed by a step too short to matter.
            if error <= 1 or (step <= sliver and error < math.inf):
                if not _accept(problem, room, step, taken):
                    return False
                time, taken = end if step == end - time else time + step, taken + 1
                room.begins[taken] = time
                if step < wanted:
                    continue
            factor = min(max(0.9 * (error + 1e-30) ** -0.2, 0.2), 5.0)
            wanted = min(max(step * factor, sliver), longest)
        if problem.pulses[stop] >= 0 and not _pulse(problem, room, problem.pulses[stop], end):
            return False
        if problem.rows[stop] >= 0:
            for stage in range(stages):
                counts[problem.rows[stop], stage] = state[stage]
    return True
