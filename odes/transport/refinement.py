"""Solve the transport equations by grid refinement and Richardson extrapolation (1911).

The step is halved until two answers agree.
"""

import warnings
from collections.abc import Sequence
from dataclasses import dataclass, replace
from itertools import pairwise

import numpy as np
from scipy.interpolate import make_interp_spline

from lifecycles.errors import BroodcastError
from lifecycles.faults import explain, moment
from lifecycles.kinetics import Kinetics
from lifecycles.timing import last_moment
from odes.solution import UNBOUNDED, Solution, StepObserver, TerminalEvent
from odes.terms import Vector
from odes.transport.characteristics import Characteristics
from odes.transport.layout import Layout
from odes.transport.step import InvalidFlow

# The error aimed at, and that past which the user is told, as shares of each stage's peak.
TOLERANCE, _WORTH_A_WARNING = 5e-4, 5e-3
# The same two for a trend, which is asked of dozens of long runs in the search for a threshold.
_FOR_A_TREND = 2e-2, 5e-2
# Work is counted in cohorts, and a stage costs this many more at each step. No grid is begun that
# would take more than the most, which is some ten seconds.
_OVERHEAD, _MOST_WORK = 2_000, 1e8
# A negative flow that stands for less than this share of all the events is the grid's own error.
_SLIGHT = 1e-9
# Below this share of its peak, a stage is in a trough.
_TROUGH = 1e-9
# A share of a step that no halving reaches.
_SHIFT = 0.381966


@dataclass(frozen=True)
class _GridSolution:
    """The solution on one grid. A row holds the counts and the events, or NaN after a runaway."""

    times: Vector
    # Just before any jump at each time, and just after it.
    before: Vector
    after: Vector
    invalid_flows: dict[int, InvalidFlow]
    work: float

    @property
    def finished(self) -> bool:
        return not np.isnan(self.after[-1, 0])


def solve_transport(
    kinetics: Kinetics, start: Sequence[float], times: Vector, watch: StepObserver | None
) -> Solution:
    """The solution at `times`.

    A caller that watches, and asks for no time but the last, is after the trend and gets fewer
    digits.
    """
    layout, trend = Layout(kinetics), watch is not None and len(times) == 1
    tolerance, worth_a_warning = _FOR_A_TREND if trend else (TOLERANCE, _WORTH_A_WARNING)
    grid, stops = layout.grid()
    with np.errstate(all="ignore"):
        solved, error = _refine(layout, start, grid, stops, tolerance)
    reached = int(np.isfinite(solved.after[:, 0]).sum())
    counts, runaway = solved.after[:reached, :-1], None
    if not solved.finished:
        runaway = moment(kinetics.model, solved.times[reached - 1], counts[-1].tolist())
    for row, time in enumerate(solved.times[:reached].tolist() if watch else ()):
        try:
            assert watch is not None
            watch(time, counts[row])
        except TerminalEvent:
            reached, runaway = row + 1, None
            break
    if error > worth_a_warning and reached == len(solved.times):
        warnings.warn(
            f"the transport equations are solved only to about {error:.1%} of a stage's peak, at "
            "the finest step that can be afforded. A lower `until` allows a finer one.",
            stacklevel=2,
        )
    times = np.append(times[:-1], last_moment(kinetics.model.until))
    peak = np.fmax(solved.before, solved.after)[:reached, :-1].max(axis=0)
    found = _at(solved, reached, stops, times)
    return Solution(found, solved.times[:reached], solved.after[:reached, -1], peak, runaway, ())


def _refine(
    layout: Layout, start: Sequence[float], grid: Vector, stops: Vector, tolerance: float
) -> tuple[_GridSolution, float]:
    """The best answer, and an estimate of its error."""
    fine = best = _solve_on(layout, start, grid, stops)
    suspects: set[int] = set()
    while True:
        coarse, earlier = fine, best
        halved = np.insert(fine.times, range(1, len(fine.times)), _middles(fine.times))
        fine = _solve_on(layout, start, halved, stops)
        spent = fine.work**2 / coarse.work > _MOST_WORK
        if not (fine.finished and coarse.finished):
            best = fine
            if spent or not (fine.finished or coarse.finished):
                return fine, 0.0 if not fine.finished else 1.0
            continue
        best = _richardson(coarse, fine)
        # Halving the step takes away three quarters of the error, or more.
        error = min(_gap(coarse, fine), _gap(earlier, best)) / 3
        if layout.switching and (error < tolerance or spent):
            error = max(error, _gap_out_of_step(layout, start, fine, stops) / 3)
        done, lasting = error < tolerance or spent, _lasting_invalid_flows(coarse, fine)
        if faulty := lasting if done else lasting & suspects:
            channel, found = layout.channels[min(faulty)], fine.invalid_flows[min(faulty)]
            raise explain(layout.kinetics, channel, found.time, found.counts, found.individual)
        if done:
            return best, error
        suspects = lasting


def _gap_out_of_step(
    layout: Layout, start: Sequence[float], fine: _GridSolution, stops: Vector
) -> float:
    """A grid and its halves may both round a switch to the same time. A shifted grid will not."""
    times = fine.times.copy()
    free = ~np.isin(times, stops)
    times[free] += (_SHIFT * np.diff(times, append=times[-1]))[free]
    shifted = _solve_on(layout, start, times, stops)
    if not shifted.finished:
        return 1.0
    return _difference(fine, _at(shifted, len(times), stops, fine.times), 1)


def _middles(times: Vector) -> Vector:
    return (times[:-1] + times[1:]) / 2


def _solve_on(
    layout: Layout, start: Sequence[float], times: Vector, stops: Vector
) -> _GridSolution:
    characteristics, jumps, stopping = (
        Characteristics(layout, start),
        set(layout.jumps),
        set(stops.tolist()),
    )
    before, after = np.full((2, len(times), len(start) + 1), np.nan)
    row, begin = 0, 0.0
    for row, end in enumerate(times.tolist()):
        if end > begin:
            characteristics.step(begin, end, begin in stopping)
        if not characteristics.counts.max() < UNBOUNDED:
            break
        before[row] = *characteristics.counts, characteristics.events
        if end in jumps:
            characteristics.jump(end)
        after[row], begin = (*characteristics.counts, characteristics.events), end
        if characteristics.cells > 10 * _MOST_WORK:
            raise BroodcastError(
                f"the transport equations have too many cohorts to follow past t = {end:.6g}. "
                "Lower `until`."
            )
    work = characteristics.cells + _OVERHEAD * len(start) * (row + 1)
    return _GridSolution(times, before, after, characteristics.invalid_flows, work)


def _richardson(coarse: _GridSolution, fine: _GridSolution) -> _GridSolution:
    """Richardson's rule for an error that falls as the square of the step."""
    early, late = (fine.before[::2] - coarse.before) / 3, (fine.after[::2] - coarse.after) / 3
    between, parts = (late[:-1] + early[1:]) / 2, []
    for values, change in ((fine.before, early), (fine.after, late)):
        change = np.insert(change, range(1, len(change)), between, axis=0)
        parts.append(np.where(np.abs(change) < values / 2, values + change, values))
    return replace(fine, before=parts[0], after=parts[1])


def _gap(coarse: _GridSolution, fine: _GridSolution) -> float:
    return _difference(fine, coarse.after[:, :-1], 2)


def _difference(fine: _GridSolution, theirs: Vector, stride: int) -> float:
    """The largest difference in a count, as a share of that stage's peak."""
    ours = fine.after[::stride, :-1]
    # A stage that others only pass through has no peak to speak of.
    scale = np.maximum(ours.max(axis=0), 1e-3 * min(ours.max(), fine.after[-1, -1]) + 1e-100)
    gaps = np.abs(ours - theirs) / scale
    # A stage that ends on its way up from a trough is judged by its own size: the error may be
    # all that keeps it from having come back.
    fallen = np.where(ours > 0, ours / np.maximum.accumulate(ours), 1).argmin(axis=0)
    for stage, row in enumerate(fallen.tolist()):
        lowest, last = ours[row, stage], ours[-1, stage]
        if 0 < 1e3 * lowest < min(last, _TROUGH * scale[stage]) and last >= ours[row:, stage].max():
            gaps[-1, stage] = min(abs(last - theirs[-1, stage]) / min(last, scale[stage]), 1)
    return float(np.nan_to_num(gaps, nan=1).max())


def _lasting_invalid_flows(coarse: _GridSolution, fine: _GridSolution) -> set[int]:
    """The channels whose flows stay negative or undefined on a finer grid."""
    least = _SLIGHT * fine.after[-1, -1]
    return {
        number
        for number, earlier in coarse.invalid_flows.items()
        if number in fine.invalid_flows
        and fine.invalid_flows[number].events > max(0.75 * earlier.events, least)
    }


def _at(solved: _GridSolution, reached: int, stops: Vector, times: Vector) -> Vector:
    """The counts at any times, by cubics that cross no stop."""
    known, counts = solved.times[:reached], np.full((len(times), solved.after.shape[1] - 1), np.nan)
    ends = np.union1d(known.searchsorted(stops[stops < known[-1]]), [reached - 1])
    for first, last in pairwise(ends.tolist()):
        wanted = slice(*times.searchsorted(known[[first, last]]))
        if wanted.start < wanted.stop:
            values = np.vstack([solved.after[first:last], solved.before[last]])[:, :-1]
            curve = make_interp_spline(known[first : last + 1], values, min(3, last - first))
            # A cubic must not ring where a stage is empty.
            left = known.searchsorted(times[wanted], "right") - 1 - first
            held = (values[left] > 0) | (values[left + 1] > 0)
            counts[wanted] = np.maximum(curve(times[wanted]), 0) * held
            # Nor has it any digits in a trough, where the logarithm is the straighter line.
            early, late, begins = values[left], values[left + 1], known[first + left]
            share = ((times[wanted] - begins) / (known[first + left + 1] - begins))[:, None]
            deep = (early > 0) & (late > 0) & (early + late < _TROUGH * values.max(axis=0))
            counts[wanted] = np.where(deep, early ** (1 - share) * late**share, counts[wanted])
    nearest = np.minimum(known.searchsorted(times), reached - 1)
    on_grid = known[nearest] == times
    counts[on_grid] = solved.after[nearest[on_grid], :-1]
    return counts
