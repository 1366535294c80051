"""The sheets of an xlsx file, with the values that its formulas last had."""

import datetime as dt
import io
import posixpath
import warnings
import zipfile
from collections.abc import Iterator, Mapping
from contextlib import closing, contextmanager
from functools import partial
from pathlib import Path
from typing import Any
from xml.etree import ElementTree
from xml.parsers import expat

import openpyxl
from openpyxl.worksheet.cell_range import CellRange
from openpyxl.worksheet.formula import ArrayFormula

from broodcast.sheets.cells import Cell, to_cell
from broodcast.sheets.grids import MAX_BYTES, Formatting, Grid, Row
from lifecycles.errors import BroodcastError, quoted

_MOST_ROWS = 1_048_576
_TRUE, _FALSE = ("1", "true"), ("0", "false")
# What a writer that computes nothing saves with a formula. In a date's format, 0 is midnight.
_PLACEHOLDERS = (None, 0, "0", "", dt.time())
_ARRAY = "=(an array formula)"


@contextmanager
def open_sheets(raw: bytes, path: Path) -> Iterator[list[Grid]]:
    """Yields a grid for each worksheet."""
    with warnings.catch_warnings():
        # About styles and extensions, which are not read.
        warnings.filterwarnings("ignore", module="openpyxl")
        with _explained(path):
            archive = zipfile.ZipFile(io.BytesIO(raw))
            _check_archive(archive, path)
            book, parts = _workbook_and_parts(archive)
            values, formulas = (
                openpyxl.load_workbook(io.BytesIO(raw), read_only=True, data_only=computed)
                for computed in (True, False)
            )
        with archive, closing(values), closing(formulas):
            yield [
                Grid(
                    str(path),
                    _rows(sheet, twin, path, _awaits_calculation(book)),
                    sheet.title,
                    hidden=sheet.sheet_state != "visible",
                    epoch=values.epoch,
                    formatting=partial(_formatting, archive, parts[sheet.title], path),
                )
                for sheet, twin in zip(values.worksheets, formulas.worksheets, strict=True)
            ]


def _check_archive(archive: zipfile.ZipFile, path: Path) -> None:
    # zipfile never gives more than the size that an entry declares.
    if sum(entry.file_size for entry in archive.infolist()) > MAX_BYTES:
        raise BroodcastError(f"{path} unzips to more than the limit of {MAX_BYTES / 1e6:g} MB")
    if "[Content_Types].xml" not in archive.namelist():
        raise BroodcastError(f"{path} is not an xlsx workbook. Save it as xlsx or CSV.")


def _workbook_and_parts(archive: zipfile.ZipFile) -> tuple[ElementTree.Element, dict[str, str]]:
    """The workbook's own XML, and by each sheet's title the archive's entry for it."""

    def links(part: str) -> Iterator[tuple[Mapping[str, str], str]]:
        folder, name = posixpath.split(part)
        listing = archive.read(posixpath.join(folder, "_rels", f"{name}.rels"))
        for link in ElementTree.fromstring(listing):
            target = posixpath.join("/", folder, link.attrib["Target"])
            yield link.attrib, posixpath.normpath(target).lstrip("/")

    main = next(part for link, part in links("") if link["Type"].endswith("/officeDocument"))
    book = ElementTree.fromstring(archive.read(main))
    by_id = {link["Id"]: part for link, part in links(main)}
    parts = {
        sheet.attrib["name"]: by_id.get(value, "")
        for sheet in book.iterfind("{*}sheets/{*}sheet")
        for key, value in sheet.items()
        if key.endswith("}id")
    }
    return book, parts


def _awaits_calculation(book: ElementTree.Element) -> bool:
    """Whether the workbook says that its formulas were not computed when it was saved.

    openpyxl cannot tell, since it takes an absent fullCalcOnLoad to be true.
    """
    settings = book.find("{*}calcPr")
    return settings is not None and (
        settings.get("fullCalcOnLoad") in _TRUE
        or settings.get("calcCompleted") in _FALSE
        or (settings.get("calcMode") == "manual" and settings.get("calcOnSave") in _FALSE)
    )


def _rows(sheet: Any, twin: Any, path: Path, awaits_calculation: bool) -> Iterator[Row]:
    """`sheet` has the saved values, and `twin` the same cells as they were typed.

    A formula that was never computed stays a formula, so that it is not taken for 0 or a gap.
    """
    # An array formula is written in the first of its cells only.
    arrays: list[CellRange] = []

    def value(cell: Any, typed: object, place: int) -> Cell:
        if isinstance(typed, ArrayFormula):
            arrays.append(CellRange(typed.ref))
        unsaved = cell.value is None and cell.data_type == "n"
        if unsaved or (awaits_calculation and cell.value in _PLACEHOLDERS):
            if typed != cell.value and typed != "":
                return to_cell(typed) if isinstance(typed, str) else _ARRAY
            if any(a.min_col <= place <= a.max_col for a in arrays):
                return _ARRAY
        return to_cell(cell.value)

    with _explained(path):
        # Some programs write a wrong size, which would cut the table short.
        sheet.reset_dimensions()
        twin.reset_dimensions()
        pairs = zip(sheet.iter_rows(), twin.iter_rows(values_only=True), strict=True)
        for number, (cells, typed) in enumerate(pairs, 1):
            if number > _MOST_ROWS:
                raise ValueError("it has more rows than a sheet can")
            arrays[:] = [array for array in arrays if array.max_row >= number]
            both = enumerate(zip(cells, typed, strict=True), 1)
            yield number, [value(*pair, place) for place, pair in both]


def _formatting(archive: zipfile.ZipFile, part: str, path: Path) -> Formatting:
    """A sheet's merged and hidden cells, which openpyxl gives only with all of it in memory."""
    found, row = Formatting(), 0

    def hidden(attributes: dict[str, str], size: str) -> bool:
        return attributes.get("hidden") in _TRUE or float(attributes.get(size) or 1) == 0

    def opened(tag: str, attributes: dict[str, str]) -> None:
        nonlocal row
        name = tag.rpartition(":")[2]
        if name == "row":
            row = int(float(attributes.get("r", row + 1)))
            if hidden(attributes, "ht"):
                found.hidden_rows.add(row)
        elif name == "col" and hidden(attributes, "width"):
            found.hidden_columns.append(range(int(attributes["min"]), int(attributes["max"]) + 1))
        elif name == "filterColumn" or attributes.get("filterMode") in _TRUE:
            found.filtered = True
        elif name == "mergeCell":
            cells = CellRange(attributes["ref"])
            if cells.min_col == cells.max_col:
                found.merges.append((cells.min_col, cells.min_row, cells.max_row))

    with _explained(path), archive.open(part) as source:
        parser = expat.ParserCreate()
        parser.StartElementHandler = opened
        parser.ParseFile(source)
    return found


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
