"""The explicit Runge-Kutta pair of orders 5 and 4 of Dormand and Prince 1980, RK5(4)7M, compiled.

It advances by the solution of order 5, and a step's last stage is the next one's first. The error
is the largest over the components, in tolerances, and the next step is 0.9 error^(-1/5) times this
one. Steps end at every pulse, output time and known discontinuity. Delays are solved by the method
of steps, reading the past from the dense output of Hairer, Norsett and Wanner 1993.

It is quick because it is plain. It gives up where a model is stiff, slides along a switch, empties
a stage or has a negative flow, and leaves those to the general solver.

The state is the counts, each delayed stage's exposure (its cumulative hazard), and what has entered
each delayed stage during the step.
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

# The Butcher tableau: the nodes c and the matrix a, whose last row is the weights of order 5.
_C = np.array([0, 1 / 5, 3 / 10, 4 / 5, 8 / 9, 1, 1])
_A = np.array(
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
# The weights of order 5 less those of order 4.
_E = np.array([71 / 57600, 0, -71 / 16695, 71 / 1920, -17253 / 339200, 22 / 525, -1 / 40])
# The weights of the dense output's last term.
_D = np.array(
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
# A count that is negative by this share of its peak is an emptied stage, and not rounding.
_OVERDRAWN = 1e-6
# A count below the absolute tolerance can grow back, so it keeps this multiple of the relative one,
# down to near the smallest float.
_TROUGH_SLACK, _UNDERFLOW = 1e3, 1e-280
# The rows of `Workspace.vectors` that follow the seven slopes.
_STATE, _TRIAL, _PEAK = 7, 8, 9


class Problem(NamedTuple):
    """An initial value problem, with the addresses of its two generated functions.

    Both take the time, the counts and each delay's completions. `derivatives` gives the state's,
    and `jumps` each pulse's change to each count. Each of these is followed by a number that is
    negative if it is invalid.
    """

    derivatives: int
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


class Workspace(NamedTuple):
    """The solver's memory. The length of `step_times` is the most steps that may be tried."""

    inputs: Floats2D
    changes: Floats2D
    # The seven slopes, then the state, a trial state and the peaks.
    vectors: Floats2D
    step_times: Floats
    # By step, then exposures and entries, then the five terms of the dense output.
    history: Floats3D
    # By delay: the step of the history that it read last.
    last_read: Integers


def make_workspace(stages: int, delays: int, pulses: int, steps: int) -> Workspace:
    return Workspace(
        inputs=np.zeros((1 + stages + delays, LANES)),
        changes=np.zeros((max(pulses, 1), stages + 1)),
        vectors=np.zeros((_PEAK + 1, stages + 2 * delays + 1)),
        step_times=np.empty(steps),
        history=np.empty((steps, 2 * delays, 5)),
        last_read=np.zeros(delays, np.int64),
    )


@inlined
def _step_holding(workspace: Workspace, delay: int, time: float, taken: int) -> int:
    """The last step that began by a past time. It is seldom far from the delay's previous one."""
    step = min(workspace.last_read[delay], taken - 1)
    while step > 0 and workspace.step_times[step] > time:
        step -= 1
    while step + 1 < taken and workspace.step_times[step + 1] <= time:
        step += 1
    workspace.last_read[delay] = step
    return int(step)


@inlined
def _completions(
    problem: Problem, workspace: Workspace, delay: int, time: float, taken: int
) -> float:
    """The flow that completes a delay: what entered one delay ago, times its survival since."""
    duration, stages = problem.durations[delay], len(problem.start)
    then, exposure = time - duration, workspace.vectors[_TRIAL, stages + delay]
    if then < 0 or taken == 0:
        return float(problem.start[problem.delayed[delay]] / duration * math.exp(-exposure))
    step = _step_holding(workspace, delay, then, taken)
    length = workspace.step_times[step + 1] - workspace.step_times[step]
    x = min((then - workspace.step_times[step]) / length, 1.0)
    old, flow = (
        workspace.history[step, delay],
        workspace.history[step, len(problem.delayed) + delay],
    )
    before = old[0] + x * (old[1] + (1 - x) * (old[2] + x * (old[3] + (1 - x) * old[4])))
    entering = flow[1] + (1 - 2 * x) * (flow[2] + 2 * x * (1 - x) * flow[4])
    entering += x * (2 - 3 * x) * flow[3]
    return float(max(entering, 0.0) / length * math.exp(before - exposure))


@inlined
def _evaluate_derivatives(
    problem: Problem, workspace: Workspace, row: int, time: float, taken: int
) -> None:
    """Put the derivatives at the trial state in a row of the vectors."""
    inputs, stages = workspace.inputs, len(problem.start)
    inputs[0, 0] = time
    for stage in range(stages):
        inputs[1 + stage, 0] = max(workspace.vectors[_TRIAL, stage], 0.0)
    for delay in range(len(problem.delayed)):
        inputs[1 + problem.delayed[delay], 0] += _TRACE
        inputs[1 + stages + delay, 0] = _completions(problem, workspace, delay, time, taken)
    out = address(workspace.vectors[row])
    call(problem.derivatives, address(inputs), address(problem.constants), out)


@inlined
def _is_delayed(problem: Problem, stage: int) -> bool:
    found = False
    for delayed in problem.delayed:
        found |= delayed == stage
    return found


@compiled
def _attempt_step(
    problem: Problem,
    workspace: Workspace,
    time: float,
    step: float,
    early: float,
    late: float,
    taken: int,
) -> float:
    """Leave the end of a step as the trial state, and return its error in tolerances."""
    vectors, stages, delays = workspace.vectors, len(problem.start), len(problem.delayed)
    state, trial = vectors[_STATE], vectors[_TRIAL]
    for row in range(1, 7):
        for i in range(stages + 2 * delays):
            rise = 0.0
            for earlier in range(row):
                rise += _A[row, earlier] * vectors[earlier, i]
            trial[i] = state[i] + step * rise
        moment = max(min(time + _C[row] * step, late), early)
        _evaluate_derivatives(problem, workspace, row, moment, taken)
    worst = 0.0
    for i in range(stages + 2 * delays):
        error = 0.0
        for row in range(7):
            error += _E[row] * vectors[row, i]
        held = i if i < stages + delays else problem.delayed[i - stages - delays]
        size = 1.0 if stages <= held else max(abs(state[held]), abs(trial[held]))
        absolute, finer = problem.absolute, _TROUGH_SLACK * problem.relative * size
        if finer < absolute and i < stages and state[i] > 0 and not _is_delayed(problem, i):
            absolute = finer + _UNDERFLOW
        error = abs(step * error) / (absolute + problem.relative * size)
        worst = max(worst, error) if math.isfinite(error) else math.inf
    return worst


@compiled
def _accept_step(problem: Problem, workspace: Workspace, step: float, taken: int) -> bool:
    """Keep the step's dense output, move to the trial state, and say whether that is valid."""
    vectors, stages, delays = workspace.vectors, len(problem.start), len(problem.delayed)
    state, trial, peak = vectors[_STATE], vectors[_TRIAL], vectors[_PEAK]
    for i in range(stages, stages + 2 * delays):
        terms, bend = workspace.history[taken, i - stages], 0.0
        for row in range(7):
            bend += _D[row] * vectors[row, i]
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
def _pulse(problem: Problem, workspace: Workspace, pulse: int, time: float) -> bool:
    """Apply a pulse to the state, and say whether it is valid."""
    state, inputs, changes = workspace.vectors[_STATE], workspace.inputs, workspace.changes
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
def integrate(problem: Problem, workspace: Workspace, counts: Floats2D) -> bool:
    """Fill in the counts by output time and stage, and say whether that could be done."""
    stages, state, trial = len(problem.start), workspace.vectors[_STATE], workspace.vectors[_TRIAL]
    for i in range(len(state)):
        state[i] = workspace.vectors[_PEAK, i] = problem.start[i] if i < stages else 0.0
    sliver, longest = _SLIVER * problem.stops[-1], problem.stops[-1]
    for duration in problem.durations:
        longest = min(longest, duration)
    time, wanted, taken, tried = 0.0, 1e-3 * longest, 0, 0
    workspace.step_times[0] = 0.0
    for stop in range(len(problem.stops)):
        end = problem.stops[stop]
        early, late = time + sliver, end - sliver
        if early < late:
            for i in range(len(state)):
                trial[i] = state[i]
            _evaluate_derivatives(problem, workspace, 0, early, taken)
        while early < late and time < end:
            if (tried := tried + 1) >= len(workspace.step_times):
                return False
            step = min(wanted, end - time)
            error = _attempt_step(problem, workspace, time, step, early, late, taken)
            # A jump that is not at a stop is crossed by a step too short to matter.
            if error <= 1 or (step <= sliver and error < math.inf):
                if not _accept_step(problem, workspace, step, taken):
                    return False
                time, taken = end if step == end - time else time + step, taken + 1
                workspace.step_times[taken] = time
                if step < wanted:
                    continue
            factor = min(max(0.9 * (error + 1e-30) ** -0.2, 0.2), 5.0)
            wanted = min(max(step * factor, sliver), longest)
        if problem.pulses[stop] >= 0 and not _pulse(problem, workspace, problem.pulses[stop], end):
            return False
        if problem.rows[stop] >= 0:
            for stage in range(stages):
                counts[problem.rows[stop], stage] = state[stage]
    return True
