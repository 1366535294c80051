"""The compiled loop that takes each replicate from leap to leap. It is the same for every model."""

import math

from abm.exact.layout import (
    FINISHED,
    RUNNING,
    STOPPED,
    STREAM,
    TOO_MANY_EVENTS,
)
from abm.exact.tables import Tables
from abm.leap import cohorts
from abm.leap.bridge import add_leapt
from abm.leap.effects import end_delays, pulse
from abm.leap.layout import (
    CLEARANCE,
    COUNT,
    EVENTS,
    LARGE,
    LEAP_SPAN,
    LEAPS,
    MARGIN,
    MOVED,
    NOW,
    ONE,
    OUTPUT,
    PATH,
    PULSE,
    REPLICATE,
    WINDOW_SPAN,
    Code,
    Job,
    Limits,
    Work,
)
from abm.leap.leaping import first_half, second_half
from abm.leap.planning import plan_leap
from abm.leap.singly import has_fallen, run_singly, write_output
from lifecycles.codegen.entry_point import EntryPoint
from lifecycles.codegen.subset import Floats2D, compiled


@EntryPoint
def drive(code: Code, tables: Tables, limits: Limits, work: Work, job: Job) -> int:
    """Returns the outcome. If that is a fault, the cells are those of the replicate that met it."""
    cells = work.cells
    for replicate in range(len(job.streams)):
        _start(tables, work, job, replicate)
        outcome = RUNNING
        while outcome == RUNNING:
            outcome = _fire_scheduled(code, tables, work)
            if outcome == RUNNING:
                outcome = _advance(code, tables, limits, work, job)
            if job.stop[0]:
                outcome = STOPPED
            elif outcome <= FINISHED and cells[ONE, EVENTS] > job.most_events:
                outcome = TOO_MANY_EVENTS
        if outcome != FINISHED:
            return outcome
        margin = job.margins[replicate] = cells[ONE, MARGIN]
        job.falls[replicate] = math.inf if margin > 0 else cells[ONE, NOW]
    return FINISHED


@compiled
def _advance(code: Code, tables: Tables, limits: Limits, work: Work, job: Job) -> int:
    """By one leap, or else by a few single events."""
    cells, now, last = work.cells, work.cells[ONE, NOW], job.times[len(job.times) - 1]
    write_output(tables, cells, job, now, True)
    if has_fallen(code, cells) or now >= last:
        return FINISHED
    limit = min(tables.pulse_times[int(cells[ONE, PULSE])], last)
    end, written = plan_leap(code, tables, limits, work, limit), int(cells[ONE, OUTPUT])
    if end <= now:
        _stop_leaping(code, tables, cells)
        return run_singly(code, tables, work, job, limit, False)
    outcome = first_half(code, tables, work, end)
    if outcome == RUNNING:
        outcome = run_singly(code, tables, work, job, end, True)
    if outcome == RUNNING:
        outcome = second_half(code, tables, work, now)
    if outcome == RUNNING:
        for output in range(written, int(cells[ONE, OUTPUT])):
            add_leapt(code, tables, work, job, output, (job.times[output] - now) / (end - now))
        _stop_leaping(code, tables, cells)
    return outcome


@compiled
def _start(tables: Tables, work: Work, job: Job, replicate: int) -> None:
    cells, events = work.cells, work.cells[ONE, EVENTS]
    for row in range(len(cells)):
        for column in range(work.columns):
            cells[row, column] = 0.0
    cells[ONE, EVENTS], cells[ONE, REPLICATE] = events, replicate
    cells[ONE, LEAP_SPAN] = cells[ONE, WINDOW_SPAN] = 1.0
    for word in range(4):
        work.words[STREAM + word, PATH] = job.streams[replicate, word]
    for stage in range(len(tables.start)):
        cells[COUNT, stage], cells[CLEARANCE, stage] = tables.start[stage], 1.0
    for queue in range(len(tables.durations)):
        founders = tables.start[tables.scheduled[queue, 1]]
        cohorts.found(work, queue, founders, tables.durations[queue])


@compiled
def _fire_scheduled(code: Code, tables: Tables, work: Work) -> int:
    """All that is due now, before any rate is asked for. Delays go before pulses."""
    cells = work.cells
    for queue in range(len(tables.durations)):
        cohorts.draw_due(work, queue)
    outcome = end_delays(code, tables, work)
    while outcome == RUNNING and tables.pulse_times[int(cells[ONE, PULSE])] <= cells[ONE, NOW]:
        outcome = pulse(code, tables, work)
    return outcome


@compiled
def _stop_leaping(code: Code, tables: Tables, cells: Floats2D) -> None:
    for stage in range(len(tables.start)):
        cells[LARGE, stage] = cells[MOVED, stage] = 0.0
    for way in range(code.ways):
        cells[LEAPS, way] = 0.0
