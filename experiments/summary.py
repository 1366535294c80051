"""Running summaries of an ensemble, which need no room for its paths."""

import math

import numpy as np
from numpy.typing import ArrayLike, NDArray

Z_95 = 1.959963984540054


class Summary:
    """Arrays by output time and stage. Batches are merged as in Chan, Golub and LeVeque 1983."""

    def __init__(self, shape: tuple[int, int], living: list[int]) -> None:
        self._living, self.replicates = living, 0
        self._sum, self._squares = np.zeros(shape), np.zeros(shape)
        self._zeros, self._extinctions = np.zeros(shape), np.zeros(shape[0])

    def add(self, paths: NDArray[np.float64]) -> None:
        count, total = len(paths), paths.sum(axis=0)
        deviations = paths - total / count
        self._squares += np.einsum("rts,rts->ts", deviations, deviations)
        if self.replicates:
            weight = self.replicates * count / (self.replicates + count)
            self._squares += weight * (total / count - self.mean) ** 2
        empty = paths == 0
        self._zeros += empty.sum(axis=0)
        self._extinctions += empty[:, :, self._living].all(axis=2).sum(axis=0)
        self._sum += total
        self.replicates += count

    @property
    def mean(self) -> NDArray[np.float64]:
        return self._sum / self.replicates

    @property
    def sd(self) -> NDArray[np.float64]:
        """The sample standard deviation, which one replicate does not have."""
        return np.sqrt(self._squares / ((self.replicates - 1) or math.nan))

    @property
    def zero(self) -> NDArray[np.float64]:
        return self._zeros / self.replicates

    @property
    def extinct(self) -> NDArray[np.float64]:
        return self._extinctions / self.replicates


def wilson(share: ArrayLike, replicates: int) -> tuple[NDArray[np.float64], NDArray[np.float64]]:
    """The 95% interval for a proportion (Wilson 1927)."""
    p, pull = np.asarray(share, float), Z_95**2 / replicates
    centre = (p + pull / 2) / (1 + pull)
    half = np.sqrt(pull * p * (1 - p) + pull**2 / 4) / (1 + pull)
    return np.where(p == 0, 0, centre - half), np.where(p == 1, 1, centre + half)
