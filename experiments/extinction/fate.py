"""Whether the equations die in the long run, and where that changes."""

from collections.abc import Callable

import numpy as np

from lifecycles.errors import BroodcastError
from lifecycles.model import Model
from lifecycles.passage import Passage
from odes.solver import solve

_POINTS, _LONGEST, _MOST_STEPS = 200, 4**8, 6_000
# It has died within this share of its first margin, and has settled if it moves by less than this.
_GONE, _SETTLED = 1e-7, 1e-7


def dies(model: Model, passage: Passage) -> bool:
    """Whether they reach the level or tend to it. The run is lengthened until that is plain.

    If that would be slow, as with seasons or delays, a fall of a tenth in its last half decides.
    """
    read, start = passage.reader(model), list(model.initial.values())
    falling, factor = False, 4
    while factor <= _LONGEST:
        try:
            longer = model.replace(until=factor * model.until)
            solution = solve(longer, start, np.linspace(0, longer.until, _POINTS + 1))
        except BroodcastError:  # A formula need not hold past the model's own end.
            break
        if solution.runaway:
            return False
        margins = np.array([read(counts) for counts in solution.counts.tolist()]) - passage.below
        earlier, later = margins[_POINTS // 4 : _POINTS // 2].max(), margins[-_POINTS // 4 :].max()
        if margins.min() <= 0 or (later < _GONE * margins[0] and later <= earlier):
            return True
        falling = bool(later < 0.9 * earlier)
        if abs(later - earlier) < _SETTLED * later or len(solution.step_times) > _MOST_STEPS:
            break
        factor *= 4
    return falling


def boundary(
    fate: Callable[[float], bool], first: float, second: float, at_first: bool, halvings: int
) -> float:
    """Between two values whose fates differ."""
    for _ in range(halvings):
        middle = (first + second) / 2
        first, second = (middle, second) if fate(middle) == at_first else (first, middle)
    return (first + second) / 2
