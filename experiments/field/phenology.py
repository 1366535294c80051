"""Where a flight stands, from its catches alone: its biofix, its peak, and any second flight.

Each function takes the catch at each visit from the first catch on. `ends` are the visits' times in
weeks, since the visit before the first catch.
"""

from collections.abc import Sequence
from itertools import pairwise
from typing import Literal

import numpy as np

from lifecycles.arrays import Floats

# A lull has at most this share of the lesser flight's best week, which has this many moths.
_LULL, _FEWEST_AT_PEAK = 0.2, 10
# Early moths may be strays if they are no more than this many, or than this share of the catch.
_STRAYS, _STRAY_SHARE = 3, 0.05
# The weeks without a moth that part strays from the flight.
_PAUSE = 5 / 7
# The peak has passed once the catch rate, over these weeks, is under this share of its highest.
_SMOOTHING, _FALLEN = 3 / 7, 2 / 3


def biofix(counts: Sequence[int]) -> int:
    """The index of the first sustained catch: the first of two visits in a row with moths.

    That is how pest advisers date a casebearer flight. It is 0 if no two visits in a row have
    moths, or if too many came earlier to be strays.
    """
    first = next((i for i, pair in enumerate(pairwise(counts)) if all(pair)), 0)
    return first if _could_be_strays(counts, first) else 0


def resumption(ends: Sequence[float], counts: Sequence[int]) -> int | None:
    """The index of a later visit that may be the true biofix, since empty traps came before it."""
    start = biofix(counts)
    caught = [index for index in range(start, len(counts)) if counts[index]]
    for before, after in pairwise(caught):
        paused = ends[after - 1] - ends[before] >= _PAUSE - 1e-9
        if (paused and _could_be_strays(counts, after)) or (before == start < after - 1):
            return after
    return None


def peak_stage(
    ends: Sequence[float], counts: Sequence[int]
) -> Literal["rising", "level", "passed"]:
    """Whether the catch rate is at its highest at the last visit, near it, or well down."""
    if lull_between_flights(ends, counts) is not None:
        return "passed"
    rates = _catch_rates(ends, counts, _SMOOTHING)
    if rates[-1] < _FALLEN * rates.max():
        return "passed"
    return "rising" if rates[-1] > (1 + 1e-9) * rates[:-1].max() else "level"


def lull_between_flights(ends: Sequence[float], counts: Sequence[int]) -> int | None:
    """The index of the quietest visit between the first two flights, if there are two.

    The catch rate is over the week up to each visit, so that one cold night is no lull.
    """
    rates = _catch_rates(ends, counts, 1)
    lesser = np.minimum(np.maximum.accumulate(rates), np.maximum.accumulate(rates[::-1])[::-1])
    quiet = (rates <= _LULL * lesser) & (lesser >= _FEWEST_AT_PEAK)
    if not quiet.any():
        return None
    first = int(quiet.argmax())
    return first + int(rates[first : first + quiet[first:].argmin()].argmin())


def _catch_rates(ends: Sequence[float], counts: Sequence[int], weeks: float) -> Floats:
    """The moths a week, over the `weeks` up to each visit."""
    edges, so_far = np.array([0, *ends]), np.cumsum([0, *counts])
    return np.asarray((so_far[1:] - np.interp(edges[1:] - weeks, edges, so_far)) / weeks)


def _could_be_strays(counts: Sequence[int], visit: int) -> bool:
    """Whether the moths before a visit are few."""
    early = sum(counts[:visit])
    return early <= max(_STRAYS, _STRAY_SHARE * sum(counts)) and early < sum(counts) / 2
