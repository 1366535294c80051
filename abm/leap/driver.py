"""The compiled loop of tau-leaping (Cao, Gillespie and Petzold 2006), the same for every model.

Each pass of `_advance` is one pass of the paper's procedure:

1. Find the critical reactions and choose tau (its steps 1 and 2), in `select_tau`.
2. If a leap would hold too few events, take some exact steps in its place (its step 3).
3. Otherwise fire the noncritical reactions in Poisson numbers, and the critical ones exactly (its
   steps 4 and 5).

The paper ends a leap at the first critical event. Here a leap holds any number of them, so one busy
small stage does not keep the large ones from leaping. The paper's step 6 halves tau and draws again
if a count turns negative, which biases the leaps that are kept. Here a leap is short enough to make
that very rare, and a channel fires no more often than its reactants allow.
"""

import math

from abm.exact.layout import STREAM
from abm.exact.outcomes import FINISHED, RUNNING, STOPPED, TOO_MANY_EVENTS
from abm.exact.tables import STAGE, Tables
from abm.leap import cohorts
from abm.leap.critical_reactions import has_reached_level, step_critical_reactions, write_output
from abm.leap.dense_output import add_partial_leap
from abm.leap.firing import complete_delays, pulse
from abm.leap.layout import (
    CLEARANCE,
    COUNT,
    EVENTS,
    LARGE,
    MARGIN,
    MOVED,
    NEXT_TAU,
    NONCRITICAL,
    NOW,
    OUTPUT,
    PATH,
    PULSE,
    REPLICATE,
    SCALARS,
    WINDOW_SPAN,
    Code,
    Constraints,
    Job,
    Workspace,
)
from abm.leap.tau_selection import select_tau
from abm.leap.weak_trapezoidal import first_half, second_half
from lifecycles.codegen.entry_point import EntryPoint
from lifecycles.codegen.subset import Floats2D, compiled


@EntryPoint
def drive(
    code: Code, tables: Tables, constraints: Constraints, workspace: Workspace, job: Job
) -> int:
    """Run a replicate for each of the job's streams, and return the outcome.

    After a fault, the cells are those of the replicate that met it.
    """
    cells = workspace.cells
    for replicate in range(len(job.streams)):
        _start(tables, workspace, job, replicate)
        outcome = RUNNING
        while outcome == RUNNING:
            outcome = _fire_scheduled(code, tables, workspace)
            if outcome == RUNNING:
                outcome = _advance(code, tables, constraints, workspace, job)
            if job.stop[0]:
                outcome = STOPPED
            elif outcome <= FINISHED and cells[SCALARS, EVENTS] > job.most_events:
                outcome = TOO_MANY_EVENTS
        if outcome != FINISHED:
            return outcome
        margin = job.margins[replicate] = cells[SCALARS, MARGIN]
        job.passage_times[replicate] = math.inf if margin > 0 else cells[SCALARS, NOW]
    return FINISHED


@compiled
def _advance(
    code: Code, tables: Tables, constraints: Constraints, workspace: Workspace, job: Job
) -> int:
    """Advance by one leap, or else by a few exact steps."""
    cells, now, last = workspace.cells, workspace.cells[SCALARS, NOW], job.times[len(job.times) - 1]
    write_output(tables, cells, job, now, True)
    if has_reached_level(code, cells) or now >= last:
        return FINISHED
    limit = min(tables.pulse_times[int(cells[SCALARS, PULSE])], last)
    end, written = (
        select_tau(code, tables, constraints, workspace, limit),
        int(cells[SCALARS, OUTPUT]),
    )
    if end <= now:
        _stop_leaping(code, tables, cells)
        return step_critical_reactions(code, tables, workspace, job, limit, False)
    outcome = first_half(code, tables, workspace, end)
    if outcome == RUNNING:
        outcome = step_critical_reactions(code, tables, workspace, job, end, True)
    if outcome == RUNNING:
        outcome = second_half(code, tables, workspace, now)
    if outcome == RUNNING:
        for output in range(written, int(cells[SCALARS, OUTPUT])):
            add_partial_leap(
                code, tables, workspace, job, output, (job.times[output] - now) / (end - now)
            )
        _stop_leaping(code, tables, cells)
    return outcome


@compiled
def _start(tables: Tables, workspace: Workspace, job: Job, replicate: int) -> None:
    """Clear the workspace, and put a replicate in it at the model's start."""
    cells, events = workspace.cells, workspace.cells[SCALARS, EVENTS]
    for row in range(len(cells)):
        for column in range(workspace.columns):
            cells[row, column] = 0.0
    cells[SCALARS, EVENTS], cells[SCALARS, REPLICATE] = events, replicate
    cells[SCALARS, NEXT_TAU] = cells[SCALARS, WINDOW_SPAN] = 1.0
    for word in range(4):
        workspace.words[STREAM + word, PATH] = job.streams[replicate, word]
    for stage in range(len(tables.start)):
        cells[COUNT, stage], cells[CLEARANCE, stage] = tables.start[stage], 1.0
    for queue in range(len(tables.durations)):
        founders = tables.start[tables.scheduled[queue, STAGE]]
        cohorts.add_founders(workspace, queue, founders, tables.durations[queue])


@compiled
def _fire_scheduled(code: Code, tables: Tables, workspace: Workspace) -> int:
    """Fire all that is due now, before any propensity is evaluated. Delays go before pulses."""
    cells = workspace.cells
    for queue in range(len(tables.durations)):
        cohorts.draw_due(workspace, queue)
    outcome = complete_delays(code, tables, workspace)
    while (
        outcome == RUNNING and tables.pulse_times[int(cells[SCALARS, PULSE])] <= cells[SCALARS, NOW]
    ):
        outcome = pulse(code, tables, workspace)
    return outcome


@compiled
def _stop_leaping(code: Code, tables: Tables, cells: Floats2D) -> None:
    """Make every stage small and every reaction critical, as they are between leaps."""
    for stage in range(len(tables.start)):
        cells[LARGE, stage] = cells[MOVED, stage] = 0.0
    for channel in range(code.channels):
        cells[NONCRITICAL, channel] = 0.0
