"""Notice when a stage that became too small to follow would have come back.

Such stages obey linear equations, z' = J(t) z. They are integrated roughly, by matrix exponentials
along the solver's steps, and renormalised as for a Lyapunov exponent (Benettin et al. 1980).
"""

import math
from collections.abc import Callable, Iterator
from contextlib import contextmanager

import numpy as np
from numpy.typing import NDArray

from odes.error_control import SMALLEST
from odes.terms import Vector

# The count at which the linear equations are read.
_PROBE = 1e-250
# A stage is back if it has grown by this many e-folds, having been lost to underflow or to noise.
_AFTER_UNDERFLOW, _AFTER_NOISE = 100.0, 5.0
# A stage that has risen this many times above the count at which it was lost is followed again.
_REFILLED = 1e70


class LostStages:
    """The stages that the solver has lost. `comeback` is the first to grow again, with the time."""

    def __init__(self, stages: int) -> None:
        self.comeback: tuple[int, float] | None = None
        self._direction: Vector = np.zeros(stages)
        # The logarithm of their growth since their lowest point, and how much is a comeback.
        self._growth, self._enough = 0.0, _AFTER_UNDERFLOW
        self._lost_below = np.full(stages, SMALLEST)
        self._any = False

    def __bool__(self) -> bool:
        return self._any and self.comeback is None

    def update(
        self, counts: Vector, unresolved: NDArray[np.bool_], noisy: NDArray[np.bool_]
    ) -> None:
        """Add the stages that are newly lost, and drop those that others have refilled."""
        if not (self._any or unresolved.any()):
            return
        self._direction[~noisy & (counts > _REFILLED * SMALLEST)] = 0
        self._direction[unresolved & (self._direction == 0)] = 1
        self._lost_below = np.where(noisy, np.inf, _REFILLED * SMALLEST)
        self._any = bool(self._direction.any())
        self._enough = _AFTER_NOISE if self._direction[noisy].any() else _AFTER_UNDERFLOW
        if not self._any:
            self._growth = 0.0

    def follow(
        self, time: float, width: float, counts: Vector, velocity: Callable[[Vector], Vector]
    ) -> None:
        """Grow them over a step, given the counts in its middle and the velocity at any counts."""
        from scipy.linalg import expm  # Slow to import, and seldom needed.

        small = counts < self._lost_below
        base = np.where(small, 0.0, counts)
        inflow, stages, columns = velocity(base), np.flatnonzero(self._direction).tolist(), []
        for stage in stages:  # The list grows, to take in every small stage that these feed.
            probed = base.copy()
            probed[stage] = _PROBE
            columns.append(np.where(small, velocity(probed) - inflow, 0) / _PROBE)
            stages += [fed for fed in np.flatnonzero(columns[-1] > 0).tolist() if fed not in stages]
        jacobian = np.nan_to_num(np.array(columns).T[stages], posinf=0, neginf=0)
        fastest = float(np.linalg.eigvals(jacobian).real.max())
        grown = np.zeros(len(counts))
        shifted = (jacobian - fastest * np.eye(len(stages))) * width
        grown[stages] = expm(shifted) @ self._direction[stages]
        self._renormalise(time, grown, fastest * width)

    @contextmanager
    def through_pulse(self, time: float, counts: Vector) -> Iterator[None]:
        """Put a trace of them in the counts, which the caller then changes by a pulse."""
        if not self:
            yield
            return
        small = counts < _REFILLED * SMALLEST
        counts[small] = _PROBE * self._direction[small]
        yield
        small &= counts < _REFILLED * SMALLEST
        grown = np.where(small, counts / _PROBE, 0)
        counts[small] = 0
        self._renormalise(time, np.where(self._lost_below == np.inf, self._direction, grown), 0)

    def _renormalise(self, time: float, grown: Vector, exponent: float) -> None:
        grown = np.maximum(np.nan_to_num(grown), 0)
        if not grown.any():
            self._direction, self._growth, self._any = grown, 0.0, False
            return
        self._growth = max(
            self._growth + exponent + math.log(grown.sum() / self._direction.sum()), 0
        )
        self._direction = grown / grown.sum()
        if self._growth > self._enough:
            self.comeback = int(grown.argmax()), time
