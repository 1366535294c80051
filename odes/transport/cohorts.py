"""The cohorts of each stage, by time of birth and time of entry."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from odes.terms import Vector

# The oldest cohorts of a stage are dropped once they hold less than this share of it.
_NEGLIGIBLE = 1e-15


class Epochs:
    """The intervals that name the cohorts: the start, which is epoch 0, and each step or jump."""

    def __init__(self, most: int) -> None:
        self.begins, self.ends, self.middles = np.zeros((3, most))
        self.count = 1

    def open(self, begin: float, end: float) -> None:
        if self.count == len(self.begins):
            self.begins, self.ends, self.middles = np.tile(
                [self.begins, self.ends, self.middles], 2
            )
        self.begins[self.count], self.ends[self.count] = begin, end
        self.middles[self.count] = (begin + end) / 2
        self.count += 1


@dataclass(frozen=True)
class CohortTable:
    """One stage's cohorts. `numbers` has rows by epoch of birth and columns by epoch of entry.

    Both end with the latest epoch. An axis that the stage does not need has one entry for all.
    """

    numbers: Vector
    by_birth: bool
    by_entry: bool

    def widened(self, births: int = 0) -> Vector:
        """The numbers with room for a new epoch, and with at least that many rows if by birth."""
        rows, columns = self.numbers.shape
        if not (self.by_birth or self.by_entry):
            return self.numbers.copy()
        wide = np.zeros((max(rows + 1, births) if self.by_birth else 1, columns + self.by_entry))
        last = len(wide) - self.by_birth
        wide[last - rows : last, :columns] = self.numbers
        return wide

    def holding(self, numbers: Vector) -> "CohortTable":
        return CohortTable(numbers, self.by_birth, self.by_entry)

    def trimmed(self) -> "CohortTable":
        numbers, least = self.numbers, _NEGLIGIBLE * self.numbers.sum()
        row, column = (
            min(int(numbers.sum(axis).cumsum().searchsorted(least, "right")), length - 1)
            for axis, length in zip((1, 0), numbers.shape, strict=True)
        )
        return self.holding(numbers[row:, column:])


class Arrivals:
    """Those who come into each stage, by epoch of birth where the stage tells them apart."""

    def __init__(self, tables: list[CohortTable]) -> None:
        self._tables = tables
        self._numbers: dict[int, Vector] = {}

    def __iter__(self) -> Iterator[tuple[int, Vector]]:
        return iter(self._numbers.items())

    def add(self, stage: int, numbers: Vector) -> None:
        """The last of `numbers` are those born in the latest epoch."""
        if not self._tables[stage].by_birth and len(numbers) > 1:
            numbers = numbers.sum(keepdims=True)
        if (earlier := self._numbers.get(stage)) is not None:
            longer, shorter = (
                (earlier, numbers) if len(earlier) > len(numbers) else (numbers, earlier)
            )
            numbers = longer.copy()
            numbers[-len(shorter) :] += shorter
        self._numbers[stage] = numbers

    def bear(self, stage: int, number: float) -> None:
        self.add(stage, np.array([number]))


def add_arrivals(numbers: Vector, arrived: Vector) -> Vector:
    """Add arrivals to the latest epoch of entry."""
    if (missing := len(arrived) - len(numbers)) > 0:
        numbers = np.vstack([np.zeros((missing, numbers.shape[1])), numbers])
    numbers[-len(arrived) :, -1] += arrived
    return numbers
