"""A grid: the rows of one file, sheet or DataFrame, before any of them is understood."""

import datetime as dt
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, field

from broodcast.sheets.cells import Cell

MAX_BYTES = 100_000_000
# Day 0 of a spreadsheet's serial dates, unless the workbook names another.
USUAL_EPOCH = dt.datetime(1899, 12, 30)
# A row's number as a spreadsheet shows it, and its cells.
Row = tuple[int, Sequence[Cell]]


@dataclass
class Formatting:
    """What a sheet's appearance says about its cells. Rows and columns count from 1."""

    # Cells that are merged down one column: its place, the first row and the last.
    merges: list[tuple[int, int, int]] = field(default_factory=list)
    hidden_rows: set[int] = field(default_factory=set)
    hidden_columns: list[range] = field(default_factory=list)
    filtered: bool = False


@dataclass(frozen=True)
class Grid:
    """The rows, which can be read only once, and what is known of where they came from."""

    file: str
    rows: Iterator[Row]
    sheet: str | None = None
    hidden: bool = False
    separator: str | None = None
    notes: tuple[str, ...] = ()
    epoch: dt.datetime = USUAL_EPOCH
    # A function, since it takes a pass over the sheet, and most sheets are not wanted.
    formatting: Callable[[], Formatting] = Formatting
