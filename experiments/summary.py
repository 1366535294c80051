"""Running summaries of an ensemble, which need no room for its paths."""

from __future__ import annotations

import math
from dataclasses import dataclass
from typing import TYPE_CHECKING

import numpy as np
from numpy.typing import ArrayLike, NDArray

from abm.batch import Batch
from lifecycles.outputs import Outputs

if TYPE_CHECKING:
    import pandas as pd

Z_95 = 1.959963984540054


@dataclass(frozen=True)
class Digest:
    """A batch, summed where it ran. `squares` are about its own mean."""

    replicates: int
    events: int
    total: NDArray[np.float64]
    squares: NDArray[np.float64]
    zeros: NDArray[np.float64]
    extinctions: NDArray[np.float64]
    paths: NDArray[np.float64] | None = None
    histories: pd.DataFrame | None = None


def digest(batch: Batch, outputs: Outputs, living: list[int], keep_paths: bool) -> Digest:
    paths = outputs.beside(batch.paths)
    total, empty = paths.sum(axis=0), paths == 0
    deviations = paths - total / len(paths)
    return Digest(
        replicates=len(paths),
        events=batch.events,
        total=total,
        squares=np.einsum("rts,rts->ts", deviations, deviations),
        zeros=empty.sum(axis=0),
        extinctions=empty[:, :, living].all(axis=2).sum(axis=0),
        paths=batch.paths if keep_paths else None,
        histories=batch.histories,
    )


class Summary:
    """Arrays by output time and stage. Batches are merged as in Chan, Golub and LeVeque 1983."""

    def __init__(self, shape: tuple[int, int]) -> None:
        self.replicates = 0
        self._sum, self._squares = np.zeros(shape), np.zeros(shape)
        self._zeros, self._extinctions = np.zeros(shape), np.zeros(shape[0])

    def add(self, batch: Digest) -> None:
        count = batch.replicates
        self._squares += batch.squares
        if self.replicates:
            weight = self.replicates * count / (self.replicates + count)
            self._squares += weight * (batch.total / count - self.mean) ** 2
        self._zeros += batch.zeros
        self._extinctions += batch.extinctions
        self._sum += batch.total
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
