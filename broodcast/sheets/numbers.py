"""A column of numbers, with either decimal mark, and with gaps."""

import math
import re

from broodcast.sheets.cells import GAPS, Cell, is_numeral, shown, tidy
from broodcast.sheets.table import Column, Table
from lifecycles.errors import located, quoted
from lifecycles.format.typed_numbers import read_number

_FORMS = {
    name: re.compile(
        rf"[-+]?(([1-9][0-9]{{0,2}}([{group} '][0-9]{{3}})+|[0-9]+)([{mark}][0-9]*)?"
        rf"|[{mark}][0-9]+)([eE][-+]?[0-9]+)?"
    )
    for name, mark, group in (("point", ".", ","), ("comma", ",", "."))
}


def read_numbers(
    table: Table, column: Column, *, whole: bool = False, least: float | None = None
) -> list[float]:
    """One finite number a row, or NaN for a gap. An empty cell is a gap, never zero."""
    meanings, mark = _meanings(table), table.reading.decimal
    values: dict[Cell, float] = {}
    for cell in dict.fromkeys(column.cells):
        try:
            if cell is None or shown(cell).casefold() in meanings:
                value = meanings[shown(cell).casefold()]
            elif isinstance(cell, float):
                value = cell
            else:
                readings = _readings(cell)
                if mark is None and len(set(readings.values())) > 1:
                    mark = _decimal_mark(table, column, shown(cell), whole)
                value = _chosen(shown(cell), readings, mark, table.reading.decimal)
            _check(value, shown(cell), whole, least)
        except _Unreadable as problem:
            raise table.fault(column.cells.index(cell), str(problem), column) from None
        values[cell] = value
    return [values[cell] for cell in column.cells]


class _Unreadable(Exception):
    """What is wrong with a cell, before its row is known."""


def _meanings(table: Table) -> dict[str, float]:
    meanings = dict.fromkeys(("", *GAPS), math.nan)
    for word, value in (table.reading.words or {}).items():
        if text := tidy(str(word)):
            with located(f"`words` {quoted(word)}"):
                meanings[text.casefold()] = (
                    math.nan if value in (None, "gap") else read_number(value)
                )
    return meanings


def _readings(cell: Cell) -> dict[str, float]:
    """The value under each decimal mark that the text allows."""
    if not isinstance(cell, str):
        return {}
    return {
        name: float(re.sub("[, ']" if name == "point" else "[. ']", "", cell).replace(",", "."))
        for name, form in _FORMS.items()
        if form.fullmatch(cell)
    }


def _chosen(text: str, readings: dict[str, float], mark: str | None, asked: str | None) -> float:
    if not readings:
        raise _Unreadable(
            f"{quoted(text)} is not a number. Correct it, or say what it means with "
            f"`words={{{quoted(text)}: NUMBER}}` or `words={{{quoted(text)}: 'gap'}}`"
        )
    if asked and asked not in readings:
        raise _Unreadable(f"{quoted(text)} is not a number with `decimal={asked!r}`")
    return readings[mark] if mark in readings else next(iter(readings.values()))


def _decimal_mark(table: Table, column: Column, text: str, whole: bool) -> str:
    """What the numbers that can be read only one way show: in this column, or else in any."""
    for columns in ([column], table.columns):
        cells = {cell for other in columns for cell in other.cells}
        forms = (_readings(cell) for cell in cells if is_numeral(cell))
        marks = {name for readings in forms if len(readings) == 1 for name in readings}
        if marks:
            break
    if not marks and table.separator == "," and "." in text and not whole:
        marks = {"point"}
    if len(marks) != 1:
        point, comma = _readings(text).values()
        raise _Unreadable(
            f"{quoted(text)} is {point:g} with a decimal point and {comma:g} with a decimal "
            "comma. Choose with `decimal='point'` or `decimal='comma'`"
        )
    (mark,) = marks
    if mark == "comma" or "," in text:
        table.remark(f"Numbers were read with a decimal {mark}, as others in the table show.")
    return mark


def _check(value: float, text: str, whole: bool, least: float | None) -> None:
    if math.isinf(value) or (whole and abs(value) > 2**53):
        raise _Unreadable(f"{quoted(text)} is too large")
    if whole and value % 1 > 0:
        raise _Unreadable(f"{quoted(text)} is not a whole number, as a count must be")
    if least is not None and value < least:
        raise _Unreadable(f"{quoted(text)} is less than {least:g}")
