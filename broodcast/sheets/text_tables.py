"""The rows of a text file, whatever separates its values, and with or without R's row names."""

import csv
import io
import re
from collections.abc import Iterator
from contextlib import suppress
from itertools import islice
from pathlib import Path

from broodcast.sheets.cells import is_gap, is_numeral, tidy
from broodcast.sheets.grids import Grid, Row
from lifecycles.errors import BroodcastError, located
from lifecycles.format.text_files import decode

# How much of a file is looked at to tell how it is laid out.
_HEAD_CHARACTERS, _HEAD_LINES = 100_000, 500
_QUOTED_WORDS = re.compile(r'"[^"]*"( "[^"]*")+')
_ROW_NAMES = (
    "The header is one short, so the first value in each row was taken for the row's name, as R "
    "writes it."
)
_UNHEADED = (
    "Caution: the header is one short, and the last value in each row was taken to have no "
    "heading. If it is the first that has none, add one for it."
)


def text_grid(raw: bytes, path: Path) -> Grid:
    """The grid of a CSV, TSV or space-separated file."""
    text, guessed = decode(raw, path)
    declared = re.match(r'"?sep=(.)"?\n', text, re.IGNORECASE)
    head = _head(text)
    separator = declared[1] if declared else _separator(head)
    lines = [line for line in head if line.strip() and not line.startswith("#")]
    padded = separator != " " or not _singly_spaced(lines)
    with located(str(path)):
        short_header = _short_header(lines, separator) if padded else None
    encoding = "The file is not UTF-8, so it was read as Windows-1252." if guessed else None
    to_indent = head.index(lines[0]) + 1 if short_header == _ROW_NAMES else None

    def rows() -> Iterator[Row]:
        number = 0
        try:
            for number, values in enumerate(_split(text, separator, padded), 1):
                cells = list(map(tidy, values))
                if number > 1 or not declared:
                    yield number, [None, *cells] if number == to_indent else cells
        except csv.Error:
            raise BroodcastError(
                f"{path}, row {number + 1}: a quotation mark is never closed, or this is no table"
            ) from None

    notes = tuple(note for note in (encoding, short_header) if note)
    return Grid(str(path), rows(), separator=separator, notes=notes)


def _head(text: str) -> list[str]:
    """The first lines, of which only a lone one may be cut short."""
    lines = text[:_HEAD_CHARACTERS].split("\n")
    if len(text) > _HEAD_CHARACTERS and len(lines) > 1:
        lines.pop()
    return lines[:_HEAD_LINES]


def _split(text: str, separator: str, padded: bool = True) -> Iterator[list[str]]:
    """Each row's values. If they are `padded`, the spaces before a value mean nothing."""
    lines = (line[0] for line in re.finditer(r".*\n|.+", text))
    if separator == " " and padded:
        lines = (line.strip() for line in lines)
    ended = False

    def watched() -> Iterator[str]:
        nonlocal ended
        yield from lines
        ended = True

    for cells in csv.reader(watched(), delimiter=separator, skipinitialspace=padded):
        # Only a quotation that is still open makes the reader look past the last line.
        if ended:
            raise csv.Error
        yield cells


def _sample(lines: list[str], separator: str, padded: bool = True) -> list[list[str]]:
    """The values in some lines, up to any that cannot be split."""
    rows: list[list[str]] = []
    with suppress(csv.Error):
        rows.extend(_split("\n".join(lines), separator, padded))
    return rows


def _separator(head: list[str]) -> str:
    """The mark that splits the most rows.

    A comma may be a decimal mark, and a space part of a date, so those must do much better.
    """

    def split_by(mark: str) -> int:
        count = 0
        with suppress(csv.Error):
            rows = csv.reader(io.StringIO("\n".join(head)), delimiter=mark, skipinitialspace=True)
            for row in islice(rows, _HEAD_LINES):
                count += len(row) > 1
        return count

    if _QUOTED_WORDS.fullmatch(head[0]):
        return " "
    counts = {mark: split_by(mark) for mark in "\t;|,"}
    lines = sum(bool(line.strip()) for line in head)
    if max(counts.values()) <= 1 < lines / 2 < split_by(" "):
        return " "
    most = max(counts.values())
    return next(mark for mark, count in counts.items() if count >= 0.6 * most) if most else ","


def _singly_spaced(lines: list[str]) -> bool:
    """Whether each space parts two values, so that two in a row enclose a gap, as pandas has it."""
    rows = _sample(lines, " ", padded=False)
    if len(rows) < 2:
        return False
    header, *records = rows
    return all(header[1:]) and all(len(row) == len(header) and row[0] for row in records)


def _short_header(lines: list[str], separator: str) -> str | None:
    """What is made of a header that has one value fewer than every row, if this one does.

    R's write.table gives its row names no heading. They differ from each other, and are either
    quoted where numbers are not, or count the rows.
    """
    rows = _sample(lines, separator)
    if len(rows) < 2 or any(len(row) != len(rows[0]) + 1 for row in rows[1:]):
        return None
    names, lasts = [row[0] for row in rows[1:]], [row[-1].strip() for row in rows[1:]]
    if len(set(names)) < len(names) or not any(lasts) or any(map(is_numeral, rows[0][:1])):
        return None
    quoted = all(line.startswith('"') for line in lines)
    if quoted and lines[1].count('"') < 2 * len(rows[1]):
        return _ROW_NAMES
    # pandas counts from 0, and leaves a space where the heading would be.
    start = 0 if lines[0].startswith(" ") and names[0] == "0" else 1
    counted = names == [str(start + index) for index in range(len(names))]
    numeric = all(is_numeral(last) or is_gap(last or None) for last in lasts)
    # Between commas, a value too many may be a decimal comma, and the row is refused later.
    if len(names) < 2 or (separator == "," and not quoted):
        return None
    if counted and (numeric or all(lasts)):
        return _ROW_NAMES
    if numeric and all(name.isdigit() and name != "0" for name in names):
        raise BroodcastError(
            "every row has one value more than the header. Add a heading: at the start if the "
            "first values are R's row names, or else at the end"
        )
    return _UNHEADED if any(map(is_numeral, lasts)) else None
