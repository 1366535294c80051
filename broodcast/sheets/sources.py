"""Open a text file, a workbook or a DataFrame as grids of cells."""

import csv
import io
import os
import re
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from itertools import islice
from pathlib import Path

from broodcast.sheets.cells import tidy, to_cell
from broodcast.sheets.grids import MAX_BYTES, Grid, Row
from broodcast.sheets.reading import Source
from lifecycles.errors import BroodcastError, quoted
from lifecycles.format.text_files import decode, read_bytes


@contextmanager
def open_grids(source: Source) -> Iterator[list[Grid]]:
    """The format is told from the content, because names mislead."""
    if not isinstance(source, str | os.PathLike):
        yield [_from_frame(source)]
        return
    path = Path(source).expanduser()
    raw = read_bytes(path, MAX_BYTES)
    if raw.startswith(b"\xd0\xcf\x11\xe0"):
        raise BroodcastError(
            f"{path} is an old Excel file, or one with a password. Save it as xlsx or CSV."
        )
    if raw.startswith(b"%PDF"):
        raise BroodcastError(f"{path} is a PDF. Save the table as xlsx or CSV.")
    if raw.startswith(b"PK\x03\x04"):
        from broodcast.sheets.workbooks import open_sheets

        with open_sheets(raw, path) as sheets:
            yield sheets
    else:
        yield [_from_text(raw, path)]


def _from_frame(frame: object) -> Grid:
    import pandas as pd

    if not isinstance(frame, pd.DataFrame):
        raise BroodcastError(f"expected a file's path or a DataFrame, not {quoted(frame)}")
    if any(frame.index.names) or isinstance(frame.index, pd.DatetimeIndex):
        names = [name or "date" for name in frame.index.names]
        frame = frame.rename_axis(names).reset_index(drop=set(names) <= set(frame.columns))
    values = frame.astype(object).where(frame.notna(), None).itertuples(index=False, name=None)
    rows = enumerate([to_cell(value) for value in row] for row in (tuple(frame.columns), *values))
    return Grid("the DataFrame", rows)


def _from_text(raw: bytes, path: Path) -> Grid:
    text, guessed = decode(raw, path)
    declared = re.match(r'"?sep=(.)"?\n', text, re.IGNORECASE)
    separator = declared[1] if declared else _separator(text[:100_000])
    notes = ("The file is not UTF-8, so it was read as Windows-1252.",) if guessed else ()

    def rows() -> Iterator[Row]:
        number = 0
        try:
            for number, cells in enumerate(_split(text, separator), 1):
                if number > 1 or not declared:
                    yield number, list(map(tidy, cells))
        except csv.Error:
            raise BroodcastError(
                f"{path}, row {number + 1}: a quotation mark is never closed, or this is no table"
            ) from None

    return Grid(str(path), rows(), separator=separator, notes=notes)


def _split(text: str, separator: str) -> Iterator[list[str]]:
    lines = (line[0] for line in re.finditer(r".*\n|.+", text))
    if separator == " ":
        lines = (line.strip() for line in lines)
    ended = False

    def watched() -> Iterator[str]:
        nonlocal ended
        yield from lines
        ended = True

    for cells in csv.reader(watched(), delimiter=separator, skipinitialspace=True):
        # Only a quotation that is still open makes the reader look past the last line.
        if ended:
            raise csv.Error
        yield cells


def _separator(head: str) -> str:
    """The mark that splits the most rows.

    A comma may be a decimal mark, and a space part of a date, so those must do much better.
    """

    def split_by(mark: str) -> int:
        count = 0
        with suppress(csv.Error):
            rows = csv.reader(io.StringIO(head), delimiter=mark, skipinitialspace=True)
            for row in islice(rows, 500):
                count += len(row) > 1
        return count

    counts = {mark: split_by(mark) for mark in "\t;|,"}
    lines = sum(bool(line.strip()) for line in head.split("\n")[:500])
    if max(counts.values()) <= 1 < lines / 2 < split_by(" "):
        return " "
    most = max(counts.values())
    return next(mark for mark, count in counts.items() if count >= 0.6 * most) if most else ","
