"""With constant rates: the mean time to fall, and where the survivors are in the long run.

Both come from the expected time spent in each state. That linear system is as ill-conditioned as
the mean time is long. So one common state, the hub, is taken out: excursions from it are short, and
the chance that one of them falls is a sum of positive terms that keeps its digits.
"""

from dataclasses import dataclass

import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import breadth_first_order
from scipy.sparse.linalg import splu

from abm.master.space import Space
from lifecycles.arrays import Floats

_MOST_ITERATIONS, _SETTLED = 2_000, 1e-10
# Each event of an excursion costs the answer about one rounding error.
_MOST_EVENTS = 1e9


@dataclass(frozen=True)
class LongRun:
    mean_time: float
    # Over the states. None if the iteration does not settle.
    quasi_stationary: Floats | None
    # The largest share of either that lies where a cap has blocked a jump.
    at_the_caps: float


def long_run(space: Space, hub: int) -> LongRun | None:
    """Jumps past the caps are left out. None if some state can never fall."""
    generator, count = space.generator(0), space.fallen
    moves = sparse.csr_array(generator[: count + 1, : count + 1])
    if len(breadth_first_order(moves, count, return_predecessors=False)) <= count:
        return None
    between = sparse.csc_array(moves[:count, :count] - sparse.diags_array(moves.diagonal()[:count]))
    falling = generator[[count], :count].toarray()[0]
    capped = generator[count + 1 :, :count].sum(axis=0) > 1e-20
    start = np.eye(1, count)[0]
    with np.errstate(all="ignore"):
        # A poor hub still shows where a better one is.
        given = _Occupation(between, falling, hub)
        hub = int(np.nan_to_num(np.abs(given.shares(start))).argmax())
        tried = (_Occupation(between, falling, hub), given)
        if not (occupation := next((o for o in tried if o.is_accurate()), None)):
            return LongRun(np.inf, None, 0)
        spent = occupation.shares(start)
        mean_time, settled = float(spent.sum() / occupation.leak), spent / spent.sum()
        edge = float(settled[capped].sum())
        for _ in range(_MOST_ITERATIONS):
            before, settled = settled, occupation.shares(settled)
            settled /= settled.sum()
            if np.abs(settled - before).sum() < _SETTLED:
                return LongRun(mean_time, settled, max(edge, float(settled[capped].sum())))
    return LongRun(mean_time, None, edge)


class _Occupation:
    def __init__(self, between: sparse.csc_array, falling: Floats, hub: int) -> None:
        self._hub, self._others = hub, np.arange(len(falling)) != hub
        self._leaving = between.sum(axis=0) + falling
        leaving = sparse.diags_array(self._leaving)
        rest = sparse.csc_array(sparse.csc_array(leaving - between)[self._others][:, self._others])
        # With no pivoting, the factors of such a matrix keep their signs.
        self._solve = (
            splu(rest, "MMD_AT_PLUS_A", diag_pivot_thresh=0).solve if rest.nnz else np.array
        )
        self._returning = between[[hub]].toarray()[0, self._others]
        # For each unit of time at the hub: the time spent elsewhere, and the chance of falling.
        self._excursion = self._solve(between[:, [hub]].toarray()[self._others, 0])
        self.leak = falling[hub] + falling[self._others] @ self._excursion

    def is_accurate(self) -> bool:
        """False if excursions are long too, as where there is a second basin that lasts."""
        leaving = self._leaving[self._others]
        events = leaving * self._solve(np.full(len(leaving), 1 / len(self._others)))
        return bool((events >= 0).all() and events.sum() < _MOST_EVENTS)

    def shares(self, start: Floats) -> Floats:
        """The expected time in each state from this distribution, times `leak`."""
        first = self._solve(start[self._others])
        at_hub = start[self._hub] + self._returning @ first
        return np.insert(self.leak * first + at_hub * self._excursion, self._hub, at_hub)
