"""Rare first passages by weighted-ensemble splitting (Huber and Kim 1996), on the exact engine.

Weighted replicates run side by side, and are resampled at fixed times. The progress coordinate is
a replicate's margin above the threshold. Those nearest to it are split into lighter copies, and
common ones are pruned and made heavier. Resampling keeps the expected weight of every path, so the
absorbed weight is an unbiased estimate of the risk (Zhang, Jasnow and Zuckerman 2010).

Huber and Kim split and merge within bins of the progress coordinate. Here there are no bins. The
replicates are ranked, and resampled systematically (Kitagawa 1996) so that every power of ten of
the tail's probability holds about as many. Bins or levels that are fixed in advance fail when the
rates change with time: a colony that dies of an exposure is unusually small for its date, days
before any colony reaches a level that is unusual in itself.
"""

import numpy as np
from numpy.typing import NDArray

from abm.exact.engine import ExactEngine
from lifecycles.arrays import Floats

_LIGHTEST = 1e-290


def split(
    engine: ExactEngine,
    resampling_times: Floats,
    replicates: int,
    floor: float,
    random: np.random.Generator,
    most_events: int,
) -> tuple[Floats, Floats, int]:
    """The time and the weight of each first passage, and the number of events.

    No effort goes into tail_weights lighter than `floor`, which should be well below the risk.
    """
    weights, states = np.full(replicates, 1 / replicates), None
    times, absorbed_weights, events = [], [], 0
    for end in resampling_times.tolist():
        streams = random.bit_generator.random_raw((replicates, 4))
        passages, states = engine.advance(states, end, streams, most_events - events)
        absorbed, events = passages.times < np.inf, events + passages.events
        times.append(passages.times[absorbed])
        absorbed_weights.append(weights[absorbed])
        if not len(alive := np.flatnonzero(passages.margins > 0)):
            break
        chosen, weights = _resample(
            passages.margins[alive], weights[alive], replicates, floor, random
        )
        states = states.take(alive[chosen])
    return np.concatenate(times), np.concatenate(absorbed_weights), events


def _resample(
    margins: Floats, weights: Floats, number: int, floor: float, random: np.random.Generator
) -> tuple[NDArray[np.intp], Floats]:
    """The indices of `number` replicates to go on with, and their new weights.

    A replicate's expected copies are in proportion to its weight over its tail weight, which is
    the weight of all that are at least as near to the threshold.
    """
    order = np.argsort(margins, kind="stable")
    margins, weights = margins[order], weights[order]
    last_as_near = np.searchsorted(margins, margins, "right") - 1
    tail_weights = weights.cumsum()[last_as_near] + max(floor, _LIGHTEST)
    cumulative = (weights / tail_weights).cumsum()
    spacing = cumulative[-1] / number
    picks = np.searchsorted(cumulative, (np.arange(number) + random.random()) * spacing)
    picks = picks.clip(max=len(order) - 1)
    return order[picks], tail_weights[picks] * spacing
