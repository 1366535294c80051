"""Recognise a total, by its label or by its arithmetic."""

import math
import re
from collections.abc import Sequence
from functools import lru_cache

from broodcast.sheets.cells import Cell, folded, without_footnote_marks
from broodcast.sheets.numbers import read_numbers
from broodcast.sheets.table import Column, Table
from lifecycles.errors import BroodcastError

_TOTAL = re.compile(r"(sub)?total(s|es)?\b.*|.* total(s|es)?|sum|suma|mean|average|promedio")
# The most that rounding is allowed to explain, as a share of the total.
_MOST_ROUNDING = 0.01

# One row's amounts, in the columns that would be summed.
Amounts = Sequence[float]


def is_total(cell: Cell) -> bool:
    """Whether the cell is a label such as "Total", "Grand total 1/" or "Mean"."""
    return isinstance(cell, str) and _names_total(cell)


@lru_cache(maxsize=10_000)
def _names_total(text: str) -> bool:
    return len(text) < 80 and bool(_TOTAL.fullmatch(folded(without_footnote_marks(text))))


def without_closing_total(table: Table, time: Column) -> Table:
    """The table without its last row, if that has no time and each number is its column's sum."""
    last = time.as_labels().cells[-1]
    if len(table.rows) < 3 or not (last is None or re.fullmatch(r"\D+", str(last))):
        return table
    closing = []
    for column in table.columns:
        if column is time or column.is_row_names:
            continue
        try:
            # On a copy, since a column that is only tried must leave no remark.
            *parts, total = read_numbers(table.first_rows(len(table.rows)), column)
        except BroodcastError:
            continue
        if not math.isnan(total):
            closing.append((total, math.fsum(part for part in parts if not math.isnan(part))))
    if not any(total for total, _ in closing) or not all(math.isclose(*pair) for pair in closing):
        return table
    shorter = table.first_rows(len(table.rows) - 1)
    shorter.remark(f"Left out as a total: row {table.rows[-1]}, the sum of the rows above it.")
    return shorter


def sums_among(rows: Sequence[Amounts]) -> set[int]:
    """The indices of a grand total and of subtotals, among rows of positive amounts.

    A row must be the sum in every column, to within rounding.
    """
    indices = list(range(len(rows)))
    largest = max(indices, key=lambda index: rows[index][0])
    rest = [index for index in indices if index != largest]
    subtotals = _subtotals(rows, rest)
    parts = [rows[index] for index in rest if index not in subtotals]
    if len(parts) > 2 and _adds_up(rows[largest], parts):
        return {largest, *subtotals}
    return _subtotals(rows, indices)


def _subtotals(rows: Sequence[Amounts], indices: list[int]) -> set[int]:
    """The rows that each close a group, or each open one. One alone could be a coincidence."""
    for order in (indices, indices[::-1]):
        found, group = set(), list[Amounts]()
        running = 0.0
        for index in order:
            near = math.isclose(rows[index][0], running, rel_tol=2 * _MOST_ROUNDING)
            if len(group) > 1 and near and _adds_up(rows[index], group):
                found.add(index)
                group, running = [], 0.0
            else:
                group.append(rows[index])
                running += rows[index][0]
        if len(found) > 1:
            return found
    return set()


def _adds_up(total: Amounts, parts: Sequence[Amounts]) -> bool:
    for whole, column in zip(total, zip(*parts, strict=True), strict=True):
        # Each number is off by up to half of its last digit, and such errors add in squares.
        rounding = _last_digit([whole, *column]) * math.sqrt(len(column))
        allowed = min(rounding, _MOST_ROUNDING * whole) + 1e-9 * whole
        if abs(whole - math.fsum(column)) > allowed:
            return False
    return True


def _last_digit(numbers: Sequence[float]) -> float:
    """The power of ten that the numbers were all rounded to, or 0 if they were not."""
    for digits in range(-6, 7):
        if all(round(number, digits) == number for number in numbers):
            return 10.0**-digits
    return 0.0
