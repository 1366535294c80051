"""Dates and weeks as they are spelled in English and Spanish.

General date parsers fill in what is missing and swap day and month row by row. Here each spelling
gives all its readings, so that the column as a whole can decide, or the user can.
"""

import datetime as dt
import re
from contextlib import suppress
from functools import lru_cache

from broodcast.sheets.cells import Cell, folded, shown, to_cell
from lifecycles.errors import BroodcastError, quoted

_MONTHS = {
    name[:length]: number
    for number, names in enumerate(
        (
            "january enero",
            "february febrero",
            "march marzo",
            "april abril",
            "may mayo",
            "june junio",
            "july julio",
            "august agosto",
            "september septiembre setiembre",
            "october octubre",
            "november noviembre",
            "december diciembre",
        ),
        1,
    )
    for name in names.split()
    for length in (3, 4, None)
}
_WEEKDAY = (
    "(mon|tues?|wed|wednes|thu|thurs?|fri|sat|satur|sun)(day)?"
    "|lun(es)?|martes|mie(rcoles)?|jue(ves)?|vie(rnes)?|sab(ado)?|dom(ingo)?"
)
_FILLER = re.compile(rf"{_WEEKDAY}|del?|of|the|st|nd|rd|th|o")
_CLOCK = re.compile(
    r"[ T]([0-9]{1,2}):([0-9]{2})(?::([0-9]{2})(?:\.[0-9]+)?)? ?(?:([ap])\.? ?m\.?)?"
    r" ?(?:Z|UTC|[-+][0-9]{2}:?[0-9]{2})?$",
    re.IGNORECASE,
)
_WEEK = "(?:w|wk|week|iso week|cw|s|se|sem|semana)(?: no?)?"
_WEEKS = (
    re.compile(rf"(?:(?P<year>[0-9]{{4}}) ?)?{_WEEK} ?(?P<week>[0-9]{{1,3}})"),
    re.compile(rf"{_WEEK} ?(?P<week>[0-9]{{1,2}}) (?:(?:of|del?) )?(?P<year>[0-9]{{4}})"),
)
# These could be months, so they are weeks only under a heading that says so.
_BARE_WEEKS = (
    re.compile(r"(?P<year>(19|20)[0-9]{2})[-/]?(?P<week>[0-9]{2})"),
    re.compile(r"(?P<week>[0-9]{1,2})[-/](?P<year>[0-9]{4})"),
)
_TO, _NAME = "(?: ?- ?| to | al? )", r"[^\W\d]{3,}\.?"
_OF_YEAR = "(?:,? (?:del? )?(?P<year>[0-9]{4}))?"
_SPANS = (
    re.compile(rf"(?P<month>{_NAME}) [0-9]{{1,2}}{_TO}(?P<day>[0-9]{{1,2}}){_OF_YEAR}"),
    re.compile(rf"{_NAME} [0-9]{{1,2}}{_TO}(?P<month>{_NAME}) (?P<day>[0-9]{{1,2}}){_OF_YEAR}"),
    re.compile(
        rf"(?:del )?[0-9]{{1,2}}(?: (?:de )?{_NAME})?{_TO}"
        rf"(?P<day>[0-9]{{1,2}}) (?:de )?(?P<month>{_NAME}){_OF_YEAR}"
    ),
)
# Stands for a year that is not given. It is a leap year, so that 29 February is a date.
NO_YEAR = 4


def read_week(cell: Cell, *, bare: bool = False) -> tuple[int | None, int] | None:
    """The year, if it is given, and the week: from W15, semana 15 or 2014-W15."""
    text = shown(cell)
    tries = [(form, folded(text)) for form in _WEEKS] + [(f, text) for f in _BARE_WEEKS if bare]
    for form, spelling in tries:
        if found := form.fullmatch(spelling):
            return int(found["year"]) if found["year"] else None, int(found["week"])
    return None


@lru_cache(maxsize=10_000)
def read_date(cell: Cell, year: int = NO_YEAR) -> dict[str, dt.datetime]:
    """The date under "dmy" and under "mdy", for each of those that makes it one."""
    if isinstance(cell, dt.datetime):
        return {"dmy": cell, "mdy": cell}
    if not isinstance(cell, str) or len(cell) > 80:
        return {}
    clock = _CLOCK.search(cell)
    text = cell[: clock.start()] if clock else cell
    hour, minute, second = (int(part or 0) for part in clock.groups()[:3]) if clock else (0, 0, 0)
    if clock and clock[4]:
        hour = hour % 12 + 12 * (clock[4].lower() == "p")
    readings = {}
    for order, (years, month, day) in _fields(end_of_span(text) or text).items():
        # As spreadsheets do, two digits are a year from 1930 to 2029.
        century = (2000 if years < "30" else 1900) if len(years) == 2 else 0
        with suppress(ValueError, OverflowError):
            if len(years) in (0, 2, 4):
                full = int(years or year) + century
                readings[order] = dt.datetime(full, int(month), int(day), hour, minute, second)
    return readings


def end_of_span(text: str) -> str | None:
    """The last day of "Apr 14-20" or "28 abr - 4 may", whose end would else pass for a year."""
    for form in _SPANS:
        if (found := form.fullmatch(text.lower())) and folded(found["month"]) in _MONTHS:
            return f"{found['day']} {found['month']} {found['year'] or ''}"
    return None


def month_name(cell: Cell) -> str:
    """The name of a month that is given by its number. Any other cell is given as it is."""
    names = (name for name, number in _MONTHS.items() if str(number) == shown(cell).lstrip("0"))
    return next(names, shown(cell))


def one_date(given: object, order: str | None) -> dt.date:
    """A date that stands alone, as a flag's does."""
    readings = {k: v for k, v in read_date(to_cell(given)).items() if order in (None, k)}
    dates = {moment.date() for moment in readings.values()}
    if not dates or end_of_span(str(given)) or not all(1000 <= date.year <= 9000 for date in dates):
        raise BroodcastError(
            f"expected a date with its year, as in 2014-04-11, not {quoted(given)}"
        )
    if len(dates) > 1:
        raise BroodcastError(either_order(given, readings) + ", or write it as YYYY-MM-DD")
    return dates.pop()


def either_order(text: object, readings: dict[str, dt.datetime]) -> str:
    """The message for a date whose day and month could be swapped."""
    dmy, mdy = (f"{date.day} {date:%B}" for date in (readings["dmy"], readings["mdy"]))
    return (
        f"{quoted(text)} could be {dmy} or {mdy}. Choose with `dates='dmy'` (day first) or "
        "`dates='mdy'` (month first)"
    )


def looks_like_time(cell: Cell) -> bool:
    return bool(read_date(cell)) or read_week(cell) is not None


def _fields(text: str) -> dict[str, tuple[str, str, str]]:
    """By order: the year, which may be empty, the month and the day."""
    parts = [p for p in re.findall(r"[0-9]+|[^\W\d]+", folded(text)) if not _FILLER.fullmatch(p)]
    digits = [part for part in parts if part.isascii() and part.isdigit()]
    words = [part for part in parts if part not in digits]
    # "mar" is Tuesday too.
    words = words[1:] if len(words) == 2 and words[0] == "mar" else words
    if len(words) == 1 and words[0] in _MONTHS and len(digits) in (1, 2):
        day, year = (*digits, "")[:2]
        day, year = (year, day) if len(day) == 4 else (day, year)
        return dict.fromkeys(("dmy", "mdy"), (year, str(_MONTHS[words[0]]), day))
    if words or "," in text.rpartition(" ")[2] or len(digits) not in (2, 3):
        return {}
    if len(digits) == 2 and "/" not in text:
        return {}
    first, second, third = (*digits, "")[:3]
    if len(first) == 4:
        return dict.fromkeys(("dmy", "mdy"), (first, second, third))
    return {"dmy": (third, second, first), "mdy": (third, first, second)}
