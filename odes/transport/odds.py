"""What one step does to a stage's cohorts, under hazards and delays that compete."""

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from odes.terms import Vector

TINY = 1e-300


@dataclass(frozen=True)
class Odds:
    # The integral of each channel's hazard, by the channel's number.
    exposures: Sequence[tuple[int, Vector | float]]
    # For each of the stage's delays, the share of each epoch of entry for which it ends.
    ending: Sequence[Vector]

    def split(self, held: Vector, harmless: set[int]) -> tuple[Vector, Vector, list[Vector]]:
        """Those left, their mean number over the step, and those whom each delay takes.

        A channel's events are its exposure times that mean. The `harmless` ones take no one away.
        """
        total = sum((-x for number, x in self.exposures if number not in harmless), -TINY)
        left, mean = held * np.exp(total), held * (np.expm1(total) / total)
        if not self.ending:
            return left, mean, []
        # On average a delay ends half way through.
        waits = math.prod(1 - share for share in self.ending)
        leaving = held * (1 - waits)
        mean = mean * waits + leaving * (np.expm1(total / 2) / total)
        leaving = leaving * np.exp(total / 2)
        if len(self.ending) == 1:
            return left * waits, mean, [leaving]
        weights = [share / (2 - share) for share in self.ending]
        return left * waits, mean, [leaving * weight / sum(weights, TINY) for weight in weights]


def share_for_arrivals(exposure: float) -> float:
    """The share of a step's exposure with which steady arrivals survive as they should."""
    return 0.5 if exposure < 1e-6 else -math.log(-math.expm1(-exposure) / exposure) / exposure
