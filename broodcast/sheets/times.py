"""A table's time column: numbers, weeks or dates."""

import datetime as dt
import math
import re
from collections.abc import Sequence
from dataclasses import dataclass, replace
from itertools import pairwise

from broodcast.sheets.calendar import (
    NO_YEAR,
    either_order,
    end_of_span,
    month_name,
    read_date,
    read_week,
)
from broodcast.sheets.cells import Cell, is_numeral, shown
from broodcast.sheets.grids import USUAL_EPOCH
from broodcast.sheets.headings import Role, words_of
from broodcast.sheets.numbers import read_numbers
from broodcast.sheets.table import Column, Table
from broodcast.sheets.units import WORDS, kind_of_time, length_of
from lifecycles.errors import BroodcastError, quoted
from lifecycles.time_units import SECONDS

_WORDS = (*WORDS["week"], *WORDS["date"], *WORDS["day"])
TIME = Role("time", ("tiempo", "t", *_WORDS), (*_WORDS, "time", "tiempo"))
_DATE = Role("date", WORDS["date"], WORDS["date"])
_YEAR = Role("year", ("ano", "anio", "yr"))
_MONTH = Role("month", ("mes",))
_STARTS = {"start", "begin", "set", "placed", "deployed", "from", "inicio", "inicial", "colocacion"}
_ENDS = {"end", "check", "checked", "collected", "collection", "to", "fin", "final", "revision"}
_COMPACT_DATE = re.compile(r"(19|20)[0-9]{2}(0[1-9]|1[0-2])[0-3][0-9]")
_DAY_OF_YEAR = re.compile(r"\b(doy|julian|juliano|day of( the)? year|dia del ano)\b")
# A length of time as pandas and Python write it: "3 days", or "1 day, 6:00:00".
_DURATION = re.compile(r"([0-9]{1,9}) days?(?:,? ([0-9]{1,2}):([0-9]{2}):([0-9]{2}(?:\.[0-9]+)?))?")


@dataclass(frozen=True)
class Times:
    """The time of each row of a table."""

    column: Column
    # "date", a unit such as "day" where the heading or the cells name one, or else "number".
    kind: str
    # One a row. Weeks count on past a new year. Dates are days since the earliest.
    values: Sequence[float]
    # One a row, if the kind is "date" and the year is known.
    dates: Sequence[dt.date] | None = None

    @property
    def unit(self) -> str | None:
        """The unit of the values, or None for bare numbers."""
        return {"date": "day", "number": None}.get(self.kind, self.kind)

    def in_unit(self, unit: str | None) -> list[float]:
        """The times in a model's unit. Bare numbers are taken to be in it already."""
        if self.unit is None or (not unit and self.kind != "date"):
            return list(self.values)
        own, wanted = length_of(self.unit), length_of(unit or "")
        if own is None or wanted is None:
            its = (
                f"time_unit, {quoted(unit)}, is no length of time"
                if unit
                else "time_unit is not given"
            )
            raise BroodcastError(
                f"the column {quoted(self.column.heading)} holds {self.kind}s, and the model's "
                f"{its}. Give the model one such as 'day', or give numbers in its own unit under "
                "the heading 'time'"
            )
        if own == wanted:
            return list(self.values)
        day = SECONDS["day"]
        return [value * (own / day) / (wanted / day) for value in self.values]


def time_column(table: Table, role: Role = TIME) -> Column:
    """The column for the role, or else the rows' names if they are dates, as pandas writes them."""
    first = table.columns[0]
    if first.is_row_names and not table.candidates(role):
        dated = [bool(read_date(cell)) for cell in first.cells]
        # The last may be a total.
        if dated[0] and all(dated[:-1]):
            return table.use(first, role.name)
    return table.require(role)


def read_times(table: Table, column: Column | None = None) -> Times:
    """The times in a column, by default the one for `TIME`. Every row must have one."""
    column = (column or time_column(table)).as_labels()
    if None in column.cells:
        raise table.fault(
            column.cells.index(None),
            "the time is missing. Fill it in, or write Total there if the row is a total",
            column,
        )
    kind, cells = kind_of_time(column), list(dict.fromkeys(column.cells))
    if all(_DURATION.fullmatch(shown(cell)) for cell in cells):
        return Times(column, "day", [_days(shown(cell)) for cell in column.cells])
    if any(read_week(cell, bare=kind == "week") for cell in cells):
        return _weeks(table, column)
    if any(not is_numeral(cell) and read_date(cell) for cell in cells) or all(
        map(read_date, cells)
    ):
        return _dates(table, column, column.cells)
    compact = kind == "number" and all(_COMPACT_DATE.fullmatch(shown(cell)) for cell in cells)
    if kind == "date" or compact:
        return _dates(table, column, [_from_serial(table, cell) for cell in column.cells])
    if kind == "week":
        return _weeks(table, column)
    if kind == "day" and (dates := _with_years(table, column) or _with_months(table, column)):
        return _dates(table, replace(column, cells=dates), dates)
    return Times(column, kind, _numbers(table, column))


def dates_beside(table: Table, times: Times) -> Sequence[dt.date] | None:
    """Each row's date: the times themselves, or else a column of dates that stands beside them."""
    if times.kind == "date":
        return times.dates
    found = [c for c in table.unused() if _DATE.distance(c.heading) is not None and any(c.cells)]
    found = closing_dates([c for c in found if _DATE.fits_as_spelled(c.heading)] or found)
    if len(found) != 1:
        return None
    try:
        dates = read_times(table, found[0]).dates
    except BroodcastError as problem:
        table.remark(f"The dates could not be used: {problem}.")
        return None
    if dates and len(set(dates)) <= len(set(times.values)) / 2:
        # Such as the day on which the lure was changed.
        table.remark(f"The dates under {quoted(found[0].heading)} are too few to be the visits'.")
        return None
    if dates:
        table.use(found[0], _DATE.name)
    return dates


def closing_dates(columns: list[Column]) -> list[Column]:
    """Of two columns for when a trap was set and when it was emptied, the second. Else all."""
    words = [set(words_of(column.heading).split()) for column in columns]
    ends = [column for column, own in zip(columns, words, strict=True) if own & _ENDS]
    starts = [column for column, own in zip(columns, words, strict=True) if own & _STARTS]
    return (
        ends if (len(columns), len(starts), len(ends)) == (2, 1, 1) and starts != ends else columns
    )


def _days(duration: str) -> float:
    found = _DURATION.fullmatch(duration)
    assert found is not None
    days, hours, minutes, seconds = map(float, found.groups("0"))
    return days + hours / 24 + (60 * minutes + seconds) / SECONDS["day"]


def _with_years(table: Table, days: Column) -> list[Cell] | None:
    """Dates, if these are days of the year, and another column has several years."""
    if not _DAY_OF_YEAR.search(words_of(days.heading)):
        return None
    if not any(len({*column.cells} - {None}) > 1 for column in table.candidates(_YEAR)):
        return None
    numbers = _numbers(table, days)
    if not all(1 <= day < 367 for day in numbers):
        return None
    return [
        dt.datetime(year, 1, 1) + dt.timedelta(days=day - 1)
        for year, day in zip(_years(table) or [], numbers, strict=True)
    ]


def _with_months(table: Table, days: Column) -> list[Cell] | None:
    """Dates, if these are days of the months in another column."""
    numbers = _numbers(table, days)
    if not all(1 <= day <= 31 for day in numbers) or (months := table.find(_MONTH)) is None:
        return None
    return [
        f"{day:g} {month_name(month)}"
        for day, month in zip(numbers, months.as_labels().cells, strict=True)
    ]


def _numbers(table: Table, column: Column) -> list[float]:
    for cell in dict.fromkeys(column.cells):
        if not is_numeral(cell):
            problem = (
                f"{quoted(shown(cell))} is not a number, a week or a date. Correct it, or name "
                "another column with `columns={'time': 'HEADING'}`"
            )
            raise table.fault(column.cells.index(cell), problem, column)
    return read_numbers(table, column)


def _years(table: Table) -> list[int] | None:
    column = table.find(_YEAR)
    if column is None:
        return None
    years = read_numbers(table, column.as_labels(), whole=True)
    for index, year in enumerate(years):
        if not 1000 <= year <= 9000:
            raise table.fault(index, "expected a year of four digits", column)
    return [int(year) for year in years]


def _weeks(table: Table, column: Column) -> Times:
    spelled = {cell: read_week(cell, bare=True) for cell in set(column.cells)}
    found = [spelled[cell] for cell in column.cells]
    bare = [
        float(week[1]) if week else cell for week, cell in zip(found, column.cells, strict=True)
    ]
    weeks = _numbers(table, replace(column, cells=bare))
    if max(weeks) <= 5 and any(len({*c.cells} - {None}) > 1 for c in table.candidates(_MONTH)):
        raise table.fault(
            0, "these are weeks of the month. Give weeks of the year, or dates", column
        )
    own = [week[0] if week else None for week in found]
    if any(own) and None in own:
        raise table.fault(own.index(None), "this week has no year, and others have", column)
    years = [year for year in own if year] or _years(table)
    if years is None or len(set(years)) == 1:
        return Times(column, "week", weeks if years else _past_new_year(table, weeks))
    first = dt.date.fromisocalendar(min(years), 1, 1)
    before = {year: (dt.date.fromisocalendar(year, 1, 1) - first).days // 7 for year in set(years)}
    return Times(column, "week", [before[y] + week for y, week in zip(years, weeks, strict=True)])


def _past_new_year(table: Table, weeks: list[float]) -> list[float]:
    """Count 51, 52, 1, 2 as 51, 52, 53, 54."""
    order = list(dict.fromkeys(weeks))
    falls = [(before, after) for before, after in pairwise(order) if after < before]
    if len(falls) != 1 or not 1 <= min(order) <= 4 or not 49 <= max(order) <= 53:
        return weeks
    if falls[0] != (max(order), min(order)) or order[-1] >= order[0]:
        return weeks
    length = max(52, math.ceil(max(order)))
    table.remark(f"Week {min(order):g} was read as in the next year, after one of {length} weeks.")
    return [week + length if week < order[0] else week for week in weeks]


def _from_serial(table: Table, cell: Cell) -> Cell:
    """A date that was saved as 20140411, or as a spreadsheet's count of days."""
    text = shown(cell)
    if _COMPACT_DATE.fullmatch(text):
        return f"{text[:4]}-{text[4:6]}-{text[6:]}"
    if re.fullmatch(r"[2-6][0-9]{4}(\.[0-9]+)?", text):
        year = 1900 if table.epoch == USUAL_EPOCH else table.epoch.year
        table.remark(f"The dates are numbers, and were read as a spreadsheet's days since {year}.")
        return table.epoch + dt.timedelta(days=float(text))
    return cell


def _dates(table: Table, column: Column, cells: Sequence[Cell]) -> Times:
    def yearless(cell: Cell) -> bool:
        return any(date.year == NO_YEAR for date in read_date(cell).values())

    years = (_years(table) if any(map(yearless, set(cells))) else None) or [NO_YEAR] * len(cells)
    readings = [read_date(cell, year) for cell, year in zip(cells, years, strict=True)]
    order = _order(table, column, readings)
    if span := next((cell for cell in cells if isinstance(cell, str) and end_of_span(cell)), None):
        table.remark(f"A span of days, such as {quoted(span)}, was read as its last day.")
    moments = [reading[order] for reading in readings]
    first, last = min(moments), max(moments)
    days = [(moment - first) / dt.timedelta(days=1) for moment in moments]
    if first.year != NO_YEAR:
        return Times(column, "date", days, [moment.date() for moment in moments])
    # Without a year, the days between two dates are known only from March to December.
    if last.year != NO_YEAR or first.month <= 2 < last.month:
        raise table.fault(
            moments.index(first),
            f"{quoted(shown(cells[moments.index(first)]))} has no year, which the days between "
            "these dates depend on. Add it, or add a column headed 'year'",
            column,
        )
    return Times(column, "date", days)


def _order(table: Table, column: Column, readings: list[dict[str, dt.datetime]]) -> str:
    """Whether the day or the month comes first. One order must serve every row."""
    asked = table.reading.dates
    orders = {asked} if asked else {"dmy", "mdy"}
    for index, reading in enumerate(readings):
        if not orders & set(reading):
            first = "day" if "dmy" in orders else "month"
            why = f"`dates={asked!r}` says" if asked else "in the rows above"
            how = f" with the {first} first, as {why}" if reading else ""
            raise table.fault(
                index, f"{quoted(shown(column.cells[index]))} is not a date{how}", column
            )
        orders &= set(reading)
    for index, reading in enumerate(readings):
        if len(orders) == 2 and reading["dmy"] != reading["mdy"]:
            raise table.fault(index, either_order(shown(column.cells[index]), reading), column)
    return min(orders)
