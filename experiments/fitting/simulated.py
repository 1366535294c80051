"""Counts of a path that is known, as an observer would make them."""

from collections.abc import Mapping

import numpy as np

from experiments.fitting.counts import Counts
from experiments.fitting.noise import Noise
from lifecycles.arrays import Floats
from lifecycles.errors import BroodcastError
from lifecycles.format.fields import MAX_COUNT


def simulated_counts(
    time: Floats, there: Mapping[str, Floats], noise: Noise, seed: int, number: int = 0
) -> Counts:
    """Column after column. Each `number` gives an independent set."""
    if noise.scale_is_unknown:
        raise BroodcastError("`noise`: give the standard deviation to draw with, as in normal:40")
    columns = tuple(name for name in there for _ in time)
    numbers = np.concatenate(list(there.values()))
    if not numbers.max() <= MAX_COUNT:
        raise BroodcastError("the population is past the limit of 1e15 that can be counted")
    random = np.random.default_rng(np.random.SeedSequence(seed, spawn_key=(5, number)))
    return Counts(np.tile(time, len(there)), columns, noise.of(columns).draw(numbers, random))
