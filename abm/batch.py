"""What a stochastic engine hands back, and how it says that it ran out of room."""

from __future__ import annotations

from dataclasses import dataclass
from typing import TYPE_CHECKING

import numpy as np
from numpy.typing import NDArray

from lifecycles.errors import BroodcastError

if TYPE_CHECKING:
    import pandas as pd


@dataclass(frozen=True)
class Batch:
    """Consecutive replicates. `paths` is indexed by replicate, output time and stage."""

    paths: NDArray[np.float64]
    events: int
    histories: pd.DataFrame | None = None


@dataclass(frozen=True)
class FirstPassages:
    """Each replicate's first-passage time, or infinity, and its last margin above the level."""

    times: NDArray[np.float64]
    margins: NDArray[np.float64]
    events: int


class TooManyEvents(BroodcastError):
    """A batch used up the events that it was allowed.

    `state` is the time and the counts of its largest unfinished replicate, where that is known.
    """

    def __init__(self, state: tuple[float, list[float]] | None = None) -> None:
        super().__init__()
        self.state = state
