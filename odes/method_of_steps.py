"""Fixed delays by the method of steps (Bellman 1961), in the form of Gurney et al. (1983).

With u the flow into a delayed stage and H its cumulative hazard (the exposure), the flow of
completions is u(t - delay) exp(H(t - delay) - H(t)). The solver carries H and the integral of u
beside the counts, under its own error control, and each step's dense output is kept here. Those who
enter together in a pulse complete together, and are kept apart as a cohort.
"""

import math
from bisect import bisect_left
from collections import deque
from typing import NamedTuple

import numpy as np

# A solver's step that spans more of the past's steps than this is checked for a missed spike.
_CROWDED = 12
_NODES, _WEIGHTS = (part.tolist() for part in np.polynomial.legendre.leggauss(6))


class Segment(NamedTuple):
    """The dense output of one step: polynomials in (time - centre) / scale, highest power first."""

    centre: float
    scale: float
    inflow: list[float]
    exposure: list[float]
    # The integral of the inflow over the piece.
    entered: float


class Cohort(NamedTuple):
    """Individuals who entered together, with the time at which they complete and H at entry."""

    due: float
    number: float
    exposure: float


class History:
    """The past of one delayed stage, from which its pending completions follow."""

    def __init__(self, duration: float, founders: float) -> None:
        self.duration = duration
        # H at the solver's last restart, from which its own copy counts.
        self.exposure = 0.0
        self.cohorts: deque[Cohort] = deque()
        # The founders' remaining times are spread evenly, as if they had come in steadily.
        self._ends, self._segments = (
            [0.0],
            [Segment(0.0, 1.0, [founders / duration], [0.0], founders)],
        )
        self._asked, self._answer = math.nan, (0.0, 0.0)
        self._last_entry, self._cleared = 0.0 if founders else -math.inf, -math.inf

    def add(self, end: float, segment: Segment) -> None:
        if self._asked >= self._ends[-1]:
            self._asked = math.nan
        self._ends.append(end)
        self._segments.append(segment)
        if segment.entered > 0:
            self._last_entry = end

    def clear(self, now: float) -> None:
        """Forget everyone who entered before now, because the stage has been emptied."""
        self._cleared = now
        self._last_entry = -math.inf
        self.cohorts.clear()

    def forget_before(self, time: float) -> None:
        stale = min(bisect_left(self._ends, time), len(self._ends) - 1)
        del self._ends[:stale], self._segments[:stale]

    def is_occupied(self, now: float) -> bool:
        return bool(self.cohorts) or self._last_entry + self.duration > now

    def at_most(self) -> float:
        """An upper bound on the count: all whose entry is remembered, though some have left."""
        flowed = sum(max(segment.entered, 0.0) for segment in self._segments)
        return flowed + sum(cohort.number for cohort in self.cohorts)

    def count(self, now: float, sliver: float) -> float:
        """The number in the stage, as the survivors of all who entered within the last delay."""
        total = sum(one.number * math.exp(one.exposure - self.exposure) for one in self.cohorts)
        begin = max(now - self.duration, self._cleared)
        for end, (centre, scale, inflow, exposure, _) in zip(
            self._ends, self._segments, strict=True
        ):
            # What is left of a segment that ended a delay ago is only rounding.
            if end > begin and end > now - self.duration + sliver:
                half = (end - begin) / 2
                for node, weight in zip(_NODES, _WEIGHTS, strict=True):
                    x = (end - half * (1 + node) - centre) / scale
                    survival = math.exp(min(_value(exposure, x) - self.exposure, 0.0))
                    total += weight * half * _value(inflow, x) * survival
            begin = max(begin, end)
        return max(total, 0.0)

    def _inflow(self, time: float) -> float:
        segment = self._segment_at(time)
        return _value(segment.inflow, (time - segment.centre) / segment.scale)

    def completions(self, entry: float, since_restart: float) -> float:
        """The flow of completions among those who came in at the time `entry`."""
        if entry < self._cleared:
            return 0.0
        # The solver asks several times in a row about the same time.
        if entry != self._asked:
            centre, scale, inflow, exposure, _ = self._segment_at(entry)
            x = (entry - centre) / scale
            self._asked, self._answer = entry, (max(_value(inflow, x), 0.0), _value(exposure, x))
        entering, exposure_then = self._answer
        return entering * math.exp(min(exposure_then - (self.exposure + since_restart), 0.0))

    def missed_spike(self, start: float, end: float, tolerance: float) -> float | None:
        """A time in a burst of entries that a few samples between these two times do not show."""
        first, last = (bisect_left(self._ends, time) for time in (start, end))
        if last - first <= _CROWDED:
            return None
        entered = sum(segment.entered for segment in self._segments[first + 1 : last])
        centre = (self._ends[last - 1] + self._ends[first]) / 2
        half = self._ends[last - 1] - centre
        seen = half * sum(
            weight * self._inflow(centre + half * node)
            for node, weight in zip(_NODES, _WEIGHTS, strict=True)
        )
        missed = abs(entered - seen) > tolerance + 1e-7 * entered
        return self._ends[(first + last) // 2] if missed else None

    def _segment_at(self, time: float) -> Segment:
        return self._segments[min(bisect_left(self._ends, time), len(self._ends) - 1)]


def _value(coefficients: list[float], x: float) -> float:
    total = 0.0
    for coefficient in coefficients:
        total = total * x + coefficient
    return total
