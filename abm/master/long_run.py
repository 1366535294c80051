"""The mean first-passage time and the quasi-stationary distribution of a time-homogeneous chain.

Both come from the expected time in each transient state, which solves a linear system in the
generator (Darroch and Seneta 1967). The mean is the sum of those times. The quasi-stationary
distribution is the generator's leading eigenvector, found by inverse iteration with that system.

The system is as ill-conditioned as the mean time is long, so it is not solved as it stands. One
common state, the hub, is taken out and treated as a regeneration point. Excursions from it are
short, and the probability that one is absorbed is a sum of positive terms that keeps its digits.
"""

from dataclasses import dataclass

import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import breadth_first_order
from scipy.sparse.linalg import splu

from abm.master.space import Space
from lifecycles.arrays import Floats

_MOST_ITERATIONS, _TOLERANCE = 2_000, 1e-10
# Each event of an excursion costs the answer about one rounding error.
_MOST_EVENTS = 1e9


@dataclass(frozen=True)
class LongRun:
    """The mean first-passage time from the start, and the quasi-stationary distribution."""

    mean_time: float
    # Over the states. None if the iteration does not converge.
    quasi_stationary: Floats | None
    # The largest share of either that lies where a cap has blocked a jump.
    at_the_caps: float


def long_run(space: Space, hub: int) -> LongRun | None:
    """Both results, or None if some state can never be absorbed. Jumps past a cap are blocked.

    `hub` is the index of a state that the chain visits often.
    """
    generator, count = space.generator(0), space.absorbing
    moves = sparse.csr_array(generator[: count + 1, : count + 1])
    if len(breadth_first_order(moves, count, return_predecessors=False)) <= count:
        return None
    transitions = sparse.csc_array(
        moves[:count, :count] - sparse.diags_array(moves.diagonal()[:count])
    )
    absorption = generator[[count], :count].toarray()[0]
    capped = generator[count + 1 :, :count].sum(axis=0) > 1e-20
    start = np.eye(1, count)[0]
    with np.errstate(all="ignore"):
        # A poor hub still shows where a better one is.
        given = _OccupationTimes(transitions, absorption, hub)
        hub = int(np.nan_to_num(np.abs(given.scaled_times(start))).argmax())
        tried = (_OccupationTimes(transitions, absorption, hub), given)
        if not (occupation := next((o for o in tried if o.is_accurate()), None)):
            return LongRun(np.inf, None, 0)
        spent = occupation.scaled_times(start)
        mean_time, distribution = (
            float(spent.sum() / occupation.absorption_rate),
            spent / spent.sum(),
        )
        at_the_caps = float(distribution[capped].sum())
        for _ in range(_MOST_ITERATIONS):
            before, distribution = distribution, occupation.scaled_times(distribution)
            distribution /= distribution.sum()
            if np.abs(distribution - before).sum() < _TOLERANCE:
                return LongRun(
                    mean_time, distribution, max(at_the_caps, float(distribution[capped].sum()))
                )
    return LongRun(mean_time, None, at_the_caps)


class _OccupationTimes:
    """The expected time in each state before absorption, from the excursions of a hub."""

    def __init__(self, transitions: sparse.csc_array, absorption: Floats, hub: int) -> None:
        self._hub, self._others = hub, np.arange(len(absorption)) != hub
        self._exit_rates = transitions.sum(axis=0) + absorption
        exit_rates = sparse.diags_array(self._exit_rates)
        rest = sparse.csc_array(
            sparse.csc_array(exit_rates - transitions)[self._others][:, self._others]
        )
        # With no pivoting, the factors of such a matrix keep their signs.
        self._solve = (
            splu(rest, "MMD_AT_PLUS_A", diag_pivot_thresh=0).solve if rest.nnz else np.array
        )
        self._returning = transitions[[hub]].toarray()[0, self._others]
        # For each unit of time at the hub: the time spent elsewhere, and the absorptions.
        self._excursion = self._solve(transitions[:, [hub]].toarray()[self._others, 0])
        self.absorption_rate = absorption[hub] + absorption[self._others] @ self._excursion

    def is_accurate(self) -> bool:
        """False if excursions are long too, as where there is a second metastable state."""
        exit_rates = self._exit_rates[self._others]
        events = exit_rates * self._solve(np.full(len(exit_rates), 1 / len(self._others)))
        return bool((events >= 0).all() and events.sum() < _MOST_EVENTS)

    def scaled_times(self, start: Floats) -> Floats:
        """The expected time in each state from this distribution, times `absorption_rate`."""
        first = self._solve(start[self._others])
        at_hub = start[self._hub] + self._returning @ first
        return np.insert(self.absorption_rate * first + at_hub * self._excursion, self._hub, at_hub)
