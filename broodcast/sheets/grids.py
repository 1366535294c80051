"""A grid: the rows of one file, sheet or DataFrame, before any of them is understood."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass

from broodcast.sheets.cells import Cell

MAX_BYTES = 100_000_000
# A row's number as a spreadsheet shows it, and its cells.
Row = tuple[int, Sequence[Cell]]
Merge = tuple[int, int, int]


@dataclass(frozen=True)
class Grid:
    file: str
    rows: Iterator[Row]
    sheet: str | None = None
    hidden: bool = False
    separator: str | None = None
    notes: tuple[str, ...] = ()
    # Cells that are merged down one column: its place, the first row and the last.
    merges: Callable[[], Sequence[Merge]] = tuple
