"""Cut the time axis into stretches that a solver can cross without missing anything.

A stretch ends at each discontinuity of the forcing (the parts of the rates that depend on time
alone), and near each of its peaks and troughs, so that no brief peak can lie unseen between two
steps. Both are found by bisection with interval arithmetic (Moore 1966), not by sampling.
"""

import math
from collections.abc import Sequence
from itertools import pairwise

from lifecycles.errors import BroodcastError
from lifecycles.expressions.arithmetic import COMPARISONS
from lifecycles.expressions.graph import STATE, TIME, Node, forcings_of, needed
from lifecycles.expressions.intervals import enclose
from lifecycles.expressions.to_python import Formula, to_python

Stretch = tuple[float, float]

# Jumps are located to this share of the whole time, and the sliver that holds one is skipped.
RESOLUTION = 2.0**-48
_MOST_BISECTIONS = 1_000_000
_MOST_PEAK_CUTS = 20_000
# A stretch may hide an excursion no larger than this share of the range seen elsewhere.
_HIDDEN_SHARE = 0.05


def timetable(outputs: Sequence[Node], time: Node, until: float) -> list[Stretch]:
    """The stretches from 0 to `until` in which the outputs neither jump nor hide a peak."""
    forcings = _time_dependent(outputs)
    if not forcings:
        return [(0.0, until)]
    values, bounds = to_python([time], forcings), bounds_over_time(forcings, time)
    return _around_peaks(smooth_stretches(outputs, time, until), values, bounds, until)


def smooth_stretches(outputs: Sequence[Node], time: Node, until: float) -> list[Stretch]:
    """The stretches from 0 to `until` between the outputs' discontinuities in time."""
    steps = [
        node for node in _time_dependent(outputs) if node.op in COMPARISONS or node.op == "floor"
    ]
    return _between_jumps(bounds_over_time(steps, time), until)


def never_change(outputs: Sequence[Node], time: Node) -> bool:
    """Whether the outputs are autonomous: the same at all times, after the run's end too."""
    limits = bounds_over_time(forcings_of(outputs), time)(0.0, 1e15)
    return limits[: len(limits) // 2] == limits[len(limits) // 2 :]


def _time_dependent(outputs: Sequence[Node]) -> list[Node]:
    """The operations behind the outputs that depend on time but not on the state."""
    return [node for node in needed(outputs) if node.args and node.uses & (TIME | STATE) == TIME]


def bounds_over_time(nodes: Sequence[Node], time: Node) -> Formula:
    """A function from a stretch's start and end to the nodes' bounds over that stretch.

    It returns all the lower bounds, and then all the upper ones.
    """
    end = time.graph.variable(TIME)
    pairs = enclose(nodes, {time: (time, end)})
    return to_python([time, end], [pair[side] for side in (0, 1) for pair in pairs])


def _between_jumps(bounds: Formula, until: float) -> list[Stretch]:
    """The longest stretches over which the step functions behind `bounds` are constant."""
    stretches: list[Stretch] = []
    waiting = [(0.0, until)]
    for _ in range(_MOST_BISECTIONS):
        if not waiting:
            return stretches
        start, end = waiting.pop()
        if _is_constant(bounds, start, end):
            joins = stretches and stretches[-1][1] == start
            stretches.append((stretches.pop()[0] if joins else start, end))
        elif end - start > RESOLUTION * until:
            waiting += [((start + end) / 2, end), (start, (start + end) / 2)]
    raise BroodcastError(
        f"the rates jump in time too often for the equations to follow, by t = {start:.6g}. "
        "Lower `until`, or simplify the comparisons that involve t."
    )


def _is_constant(bounds: Formula, start: float, end: float) -> bool:
    """Whether each step function keeps one value, or is NaN, as in a branch that is not taken."""
    limits = bounds(start, end)
    half = len(limits) // 2
    unsettled = [i for i in range(half) if limits[i] != limits[half + i]]
    times = (start, (start + end) / 2, end)
    return all(
        math.isnan(limits[i] + limits[half + i]) and math.isnan(bounds(time, time)[i])
        for i in unsettled
        for time in times
    )


def _around_peaks(
    stretches: list[Stretch], values: Formula, bounds: Formula, until: float
) -> list[Stretch]:
    """The stretches, halved until the bounds of each are near the values at its two ends."""
    count = len(values(0.0))
    least, most = [math.inf] * count, [-math.inf] * count
    samples: dict[float, tuple[float, ...]] = {}

    def sample(time: float) -> None:
        samples[time] = values(time)
        for i, value in enumerate(samples[time]):
            if math.isfinite(value):
                least[i], most[i] = min(least[i], value), max(most[i], value)

    def hides_a_peak(start: float, end: float) -> bool:
        limits = bounds(start, end)
        for i, ends in enumerate(zip(samples[start], samples[end], strict=True)):
            allowed = _HIDDEN_SHARE * (most[i] - least[i]) + 1e-9 * max(-least[i], most[i])
            if min(ends) - limits[i] > allowed or limits[count + i] - max(ends) > allowed:
                return True
        return False

    for time in {time for stretch in stretches for time in stretch}:
        sample(time)
    settled: list[Stretch] = []
    while stretches and len(settled) + len(stretches) < _MOST_PEAK_CUTS:
        halves: list[Stretch] = []
        for start, end in stretches:
            if end - start > RESOLUTION * until and hides_a_peak(start, end):
                sample((start + end) / 2)
                halves += pairwise((start, (start + end) / 2, end))
            else:
                settled.append((start, end))
        stretches = halves
    return sorted(settled + stretches)
