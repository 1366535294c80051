"""The sheets of an xlsx file, with the values that its formulas last had."""

import io
import re
import warnings
import zipfile
from collections.abc import Iterator
from contextlib import closing, contextmanager
from functools import partial
from pathlib import Path
from typing import Any

import openpyxl
from openpyxl.utils import column_index_from_string

from broodcast.sheets.cells import Cell, to_cell
from broodcast.sheets.grids import MAX_BYTES, Grid, Merge, Row
from lifecycles.errors import BroodcastError, quoted

_MOST_ROWS = 1_048_576
_MERGE = re.compile(rb'mergeCell ref="([A-Z]+)([0-9]+):\1([0-9]+)"')


@contextmanager
def open_sheets(raw: bytes, path: Path) -> Iterator[list[Grid]]:
    with warnings.catch_warnings():
        # About styles and extensions, which are not read.
        warnings.filterwarnings("ignore", module="openpyxl")
        with _explained(path):
            _check_archive(raw, path)
            values, formulas = (
                openpyxl.load_workbook(io.BytesIO(raw), read_only=True, data_only=computed)
                for computed in (True, False)
            )
        with closing(values), closing(formulas):
            yield [
                Grid(
                    str(path),
                    _rows(sheet, twin, path),
                    sheet.title,
                    hidden=sheet.sheet_state != "visible",
                    merges=partial(_merges, sheet, path),
                )
                for sheet, twin in zip(values.worksheets, formulas.worksheets, strict=True)
            ]


def _check_archive(raw: bytes, path: Path) -> None:
    with zipfile.ZipFile(io.BytesIO(raw)) as archive:
        # zipfile never gives more than the size that an entry declares.
        if sum(entry.file_size for entry in archive.infolist()) > MAX_BYTES:
            raise BroodcastError(f"{path} unzips to more than the limit of {MAX_BYTES / 1e6:g} MB")
        if "[Content_Types].xml" not in archive.namelist():
            raise BroodcastError(f"{path} is not an xlsx workbook. Save it as xlsx or CSV.")


def _rows(sheet: Any, twin: Any, path: Path) -> Iterator[Row]:
    with _explained(path):
        # Some programs write a wrong size, which would cut the table short.
        sheet.reset_dimensions()
        twin.reset_dimensions()
        pairs = zip(sheet.iter_rows(), twin.iter_rows(values_only=True), strict=True)
        for number, (cells, typed) in enumerate(pairs, 1):
            if number > _MOST_ROWS:
                raise ValueError("it has more rows than a sheet can")
            yield number, [_value(*pair) for pair in zip(cells, typed, strict=True)]


def _merges(sheet: Any, path: Path) -> list[Merge]:
    """openpyxl gives them only for a workbook that is whole in memory."""
    with _explained(path), sheet._get_source() as source:
        found = _MERGE.findall(source.read())
        return [(column_index_from_string(c.decode()), int(top), int(end)) for c, top, end in found]


def _value(cell: Any, typed: object) -> Cell:
    """A formula that was never computed stays a formula, so that it is not taken for a gap."""
    if cell.value is None and cell.data_type == "n" and typed is not None:
        return to_cell(typed) if isinstance(typed, str) else "=(an array formula)"
    return to_cell(cell.value)


@contextmanager
def _explained(path: Path) -> Iterator[None]:
    try:
        yield
    except (BroodcastError, MemoryError):
        raise
    # A damaged workbook can fail in zip, zlib, XML or openpyxl, each in its own ways.
    except Exception as error:
        raise BroodcastError(
            f"{path} is damaged, or is not an xlsx workbook: {quoted(error)}"
        ) from None
