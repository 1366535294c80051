"""Whether the equations die in the long run, and where that changes."""

from collections.abc import Callable

import numpy as np

from lifecycles.errors import BroodcastError
from lifecycles.graph import forcings_of
from lifecycles.kinetics import Kinetics
from lifecycles.model import Model
from lifecycles.passage import Passage
from lifecycles.timing import MOST_INTERVALS
from odes.solver import solve
from odes.steady.phases import is_periodic
from odes.terms import Vector

# How many times the model's own run is solved: as a rule, with delays or pulses, and with seasons.
_LONGEST, _LONGEST_SCHEDULED, _LONGEST_SEASONAL = 2**14, 64, 8
_MOST_STEPS = 10_000
# It has died within this share of its first margin, and has settled if it moves by less than this.
_GONE, _SETTLED = 1e-7, 1e-8


class _Decided(Exception):
    pass


def dies(model: Model, passage: Passage) -> bool:
    """Whether they reach the level or tend to it, when run on until that is plain.

    The highest margins in successive doublings of the time are compared. If the run must end
    first, as with cycles, a fall of a tenth between the last two decides.
    """
    read, start = passage.reader(model), list(model.initial.values())
    first = read(start) - passage.below
    highest, due, steps, falling = [0.0], model.until, 0, False

    def watch(time: float, counts: Vector) -> None:
        nonlocal due, steps, falling
        margin, steps = read(counts.tolist()) - passage.below, steps + 1
        highest[-1] = max(highest[-1], margin)
        if margin <= 0 or (time > model.until and highest[-1] < _GONE * first):
            falling = True
            raise _Decided
        if time >= due:
            if len(highest) > 1:
                earlier, later = highest[-2:]
                falling = later < 0.9 * earlier
                gone = falling and margin < _GONE * first
                if gone or abs(later - earlier) < _SETTLED * later or steps > _MOST_STEPS:
                    raise _Decided
            due = 1.999 * time
            highest.append(margin)

    try:
        until = model.until * _reach(model)
        if solve(model.replace(until=until), start, np.array([until]), watch).runaway:
            return False
    except (_Decided, BroodcastError):  # A formula need not hold past the model's own end.
        pass
    return falling


def _reach(model: Model) -> float:
    kinetics = Kinetics(model)
    intervals = [d.duration.value for d in kinetics.delays] + [p.every for p in kinetics.pulses]
    reach = _LONGEST_SCHEDULED if intervals else _LONGEST
    if is_periodic(forcings_of([channel.flow for channel in kinetics.channels])):
        reach = _LONGEST_SEASONAL
    most = min([1e15, *(0.99 * MOST_INTERVALS * interval for interval in intervals)])
    return max(1, min(reach, most / model.until))


def boundary(
    fate: Callable[[float], bool], first: float, second: float, at_first: bool, halvings: int
) -> float:
    """Between two values whose fates differ."""
    for _ in range(halvings):
        middle = (first + second) / 2
        first, second = (middle, second) if fate(middle) == at_first else (first, middle)
    return (first + second) / 2
