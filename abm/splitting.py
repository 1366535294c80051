"""Multilevel splitting, as a weighted ensemble on the exact engine.

The run is cut into legs. After each, the replicates are ranked by how near they are to falling.
Those in the near tail are split into lighter copies, and common ones are thinned and made heavier,
so that every power of ten of the tail's probability holds about as many. No step changes the
expected weight of any path, so the weight that falls is an unbiased estimate of the risk.

Levels that are fixed in advance fail when the rates change with time. A colony that dies of an
exposure is unusually small days before any colony reaches a level that is unusual in itself.
"""

import numpy as np
from numpy.typing import NDArray

from abm.exact.engine import ExactEngine
from lifecycles.arrays import Floats

_LIGHTEST = 1e-290


def split(
    engine: ExactEngine,
    legs: Floats,
    replicates: int,
    floor: float,
    random: np.random.Generator,
    most_events: int,
) -> tuple[Floats, Floats, int]:
    """The time and the weight of each fall, and the events. `legs` are the times that end them.

    No effort goes into tails lighter than `floor`, which should be well below the risk.
    """
    weights, states = np.full(replicates, 1 / replicates), None
    times, fallen, events = [], [], 0
    for end in legs.tolist():
        streams = random.bit_generator.random_raw((replicates, 4))
        leg, states = engine.advance(states, end, streams, most_events - events)
        fell, events = leg.times < np.inf, events + leg.events
        times.append(leg.times[fell])
        fallen.append(weights[fell])
        if not len(alive := np.flatnonzero(leg.margins > 0)):
            break
        chosen, weights = _resample(leg.margins[alive], weights[alive], replicates, floor, random)
        states = states.take(alive[chosen])
    return np.concatenate(times), np.concatenate(fallen), events


def _resample(
    margins: Floats, weights: Floats, number: int, floor: float, random: np.random.Generator
) -> tuple[NDArray[np.intp], Floats]:
    """Systematically, with odds of each one's weight over that of all who are as near or nearer."""
    order = np.argsort(margins, kind="stable")
    margins, weights = margins[order], weights[order]
    tails = weights.cumsum()[np.searchsorted(margins, margins, "right") - 1] + max(floor, _LIGHTEST)
    odds = (weights / tails).cumsum()
    picks = np.searchsorted(odds, (np.arange(number) + random.random()) * (odds[-1] / number))
    picks = picks.clip(max=len(order) - 1)
    return order[picks], tails[picks] * (odds[-1] / number)
