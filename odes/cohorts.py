"""The past of a delayed stage, from which the flow out of it follows.

With u the flow in and H the integral of the hazard of being taken early, the flow out is
u(t - delay) exp(H(t - delay) - H(t)). The solver carries H and the integral of u beside the counts,
under its own error control, and each step's polynomials are kept here. Those who enter together in
a pulse leave together, and are kept apart.
"""

import math
from bisect import bisect_left
from collections import deque
from typing import NamedTuple

import numpy as np

# A solver's step that spans more of the past's steps than this is checked for a missed spike.
_CROWDED = 12
_NODES, _WEIGHTS = (part.tolist() for part in np.polynomial.legendre.leggauss(6))


class Piece(NamedTuple):
    """Polynomials in (time - centre) / scale, with the highest power first."""

    centre: float
    scale: float
    inflow: list[float]
    exposure: list[float]
    # The integral of the inflow over the piece.
    entered: float


class Clutch(NamedTuple):
    due: float
    number: float
    exposure: float


class Cohorts:
    def __init__(self, duration: float, founders: float) -> None:
        self.duration = duration
        # H at the solver's last restart, from which its own copy counts.
        self.exposure = 0.0
        self.clutches: deque[Clutch] = deque()
        # The founders' remaining times are spread evenly, as if they had come in steadily.
        self._ends, self._pieces = [0.0], [Piece(0.0, 1.0, [founders / duration], [0.0], founders)]
        self._last_entry, self._cleared = 0.0 if founders else -math.inf, -math.inf

    def add(self, end: float, piece: Piece) -> None:
        self._ends.append(end)
        self._pieces.append(piece)
        if piece.entered > 0:
            self._last_entry = end

    def clear(self, now: float) -> None:
        """No one who came before now is left."""
        self._cleared = now
        self._last_entry = -math.inf
        self.clutches.clear()

    def forget_before(self, time: float) -> None:
        stale = min(bisect_left(self._ends, time), len(self._ends) - 1)
        del self._ends[:stale], self._pieces[:stale]

    def holds_anyone(self, now: float) -> bool:
        return bool(self.clutches) or self._last_entry + self.duration > now

    def at_most(self) -> float:
        """Everyone whose entry is remembered, whether or not they have left."""
        flowed = sum(max(piece.entered, 0.0) for piece in self._pieces)
        return flowed + sum(clutch.number for clutch in self.clutches)

    def _inflow(self, time: float) -> float:
        piece = self._piece(time)
        return _value(piece.inflow, (time - piece.centre) / piece.scale)

    def ripening(self, entry: float, since_restart: float) -> float:
        """The flow out, of those who came in at `entry`."""
        if entry < self._cleared:
            return 0.0
        piece = self._piece(entry)
        x = (entry - piece.centre) / piece.scale
        exposure = self.exposure + since_restart - _value(piece.exposure, x)
        return max(_value(piece.inflow, x), 0.0) * math.exp(-max(exposure, 0.0))

    def missed_spike(self, start: float, end: float, tolerance: float) -> float | None:
        """A time in a burst of entries that a few samples between these two times do not show."""
        first, last = (bisect_left(self._ends, time) for time in (start, end))
        if last - first <= _CROWDED:
            return None
        entered = sum(piece.entered for piece in self._pieces[first + 1 : last])
        centre = (self._ends[last - 1] + self._ends[first]) / 2
        half = self._ends[last - 1] - centre
        seen = half * sum(
            weight * self._inflow(centre + half * node)
            for node, weight in zip(_NODES, _WEIGHTS, strict=True)
        )
        missed = abs(entered - seen) > tolerance + 1e-7 * entered
        return self._ends[(first + last) // 2] if missed else None

    def _piece(self, time: float) -> Piece:
        return self._pieces[min(bisect_left(self._ends, time), len(self._ends) - 1)]


def _value(coefficients: list[float], x: float) -> float:
    total = 0.0
    for coefficient in coefficients:
        total = total * x + coefficient
    return total
