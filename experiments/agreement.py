"""Test whether two ensembles could come from the same process.

Counts are often skewed or split between outcomes, and the agents may have few replicates, so this
is a permutation test, which is valid for any distribution and any number of replicates. Its
statistic is the largest standardised difference over all its features, which accounts for looking
at many (Westfall and Young 1993). The features are the rank of each count, and its distance from
the middle rank, so it sees a difference in level or in spread.
"""

import math
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

# Engines that do agree are said to differ this often.
LEVEL = 0.001
_PERMUTATIONS, _MOST_REPLICATES, _MOST_TIMES, _MOST_CELLS = 9_999, 2_000, 12, 1_000


@dataclass(frozen=True)
class Agreement:
    # None if there are too few replicates for the test to fail.
    agree: bool | None
    p_value: float
    # A shift in level of this many standard deviations would be caught about half the time.
    resolution: float


def assess(first: NDArray[np.float64], second: NDArray[np.float64], seed: int) -> Agreement:
    """Compare paths that are indexed by replicate, time and stage."""
    first, second = first[:_MOST_REPLICATES], second[:_MOST_REPLICATES]
    few, total = len(first), len(first) + len(second)
    spread = math.sqrt(1 / len(first) + 1 / len(second))
    features = _features(first, second)
    if not features.size:  # Every path is the same.
        return Agreement(True, 1.0, 0.0)

    def largest_difference(members: NDArray[np.float64]) -> NDArray[np.float64]:
        sums: NDArray[np.float64] = np.abs(members @ features).max(axis=1)
        return sums * spread

    labels = (np.arange(total) < few).astype(float)
    [observed] = largest_difference(labels[np.newaxis])
    random = np.random.default_rng(seed)
    shuffles = (random.permuted(np.tile(labels, (_PERMUTATIONS // 9, 1)), axis=1) for _ in range(9))
    by_chance = np.concatenate([largest_difference(members) for members in shuffles])

    def chance_of(difference: float) -> float:
        return (1 + int((by_chance >= difference * (1 - 1e-9)).sum())) / (1 + len(by_chance))

    p_value = chance_of(observed)
    resolution = float(np.quantile(by_chance, 1 - LEVEL)) * spread
    # The test can fail only if it would for ensembles that did not overlap at all.
    ranks = np.arange(total) - (total - 1) / 2
    can_fail = chance_of(abs(ranks[:few].sum()) / ranks.std() * spread) <= LEVEL
    return Agreement(False if p_value <= LEVEL else True if can_fail else None, p_value, resolution)


def _features(first: NDArray[np.float64], second: NDArray[np.float64]) -> NDArray[np.float64]:
    from scipy.stats import rankdata

    _, times, stages = first.shape
    count = max(2, min(_MOST_TIMES, _MOST_CELLS // stages))
    chosen = np.unique(np.ceil(np.arange(1, count + 1) * (times - 1) / count).astype(int))
    pooled = np.concatenate([first[:, chosen], second[:, chosen]])
    ranks = rankdata(pooled.reshape(len(pooled), -1), axis=0)
    features = np.hstack([ranks, np.abs(ranks - ranks.mean(axis=0))])
    features = features[:, np.ptp(features, axis=0) > 0]
    standard: NDArray[np.float64] = (features - features.mean(axis=0)) / features.std(axis=0)
    return standard
