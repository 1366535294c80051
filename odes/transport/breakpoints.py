"""The breakpoints of an axis of time or age, which keep a grid from missing part of a hazard."""

import math
from collections.abc import Sequence

import numpy as np

from lifecycles.expressions.graph import Node, forcings_of
from lifecycles.expressions.to_numpy import to_numpy
from lifecycles.timetable import timetable
from odes.terms import Vector

# Two rules for a mean over a stretch, Gauss's and Simpson's. Only the second looks at the ends.
_PLACES = np.array([0.5 - math.sqrt(3) / 6, 0.5 + math.sqrt(3) / 6, 0, 0.5, 1])[:, None]
_RULES = np.array([[1 / 2, 1 / 2, 0, 0, 0], [0, 0, 1 / 6, 4 / 6, 1 / 6]])
# They must agree to a share of the stretch's own integral, or else to a share of the whole.
_OF_ITS_OWN, _OF_THE_WHOLE = 3e-3, 1e-6
# What is wider than this share of the axis is seen by every grid.
_WIDE = 1 / 100
_MOST_HALVINGS, _MOST_STRETCHES = 30, 5_000


def breakpoints(flows: Sequence[Node], time: Node, until: float) -> tuple[list[float], list[float]]:
    """All the breakpoints, and those of them that follow a sharp change such as a pulse's flank."""
    stretches, parts = np.array(timetable(flows, time, until)).T, forcings_of(flows)
    cuts, sharp = stretches[1].tolist(), list[float]()
    values, whole = to_numpy([time], parts), np.zeros((len(parts), 1))
    for _ in range(_MOST_HALVINGS if parts else 0):
        starts, ends = stretches
        with np.errstate(all="ignore"):
            at = starts + (ends - starts) * _PLACES
            found: Vector = np.array([np.broadcast_to(part, at.shape) for part in values(at)])
            gauss, simpson = np.moveaxis(_RULES @ found * (ends - starts), 1, 0)
            size = np.nan_to_num(np.abs(gauss), nan=0, posinf=0)
            whole = np.maximum(whole, size.sum(axis=1, keepdims=True))
            gap = np.nan_to_num(np.abs(gauss - simpson), nan=0, posinf=0)
        rough = (gap > _OF_ITS_OWN * size + _OF_THE_WHOLE * whole).any(axis=0)
        if not 0 < rough.sum() <= _MOST_STRETCHES - len(sharp):
            break
        starts, ends = starts[rough], ends[rough]
        middles = (starts + ends) / 2
        narrow = ends - starts < 2 * _WIDE * until
        sharp += np.concatenate([starts[narrow], middles[narrow], ends[narrow]]).tolist()
        stretches = np.array([np.append(starts, middles), np.append(middles, ends)])
    inside = [sorted({x for x in some if 0 < x < until}) for some in (cuts + sharp, sharp)]
    return inside[0], inside[1]
