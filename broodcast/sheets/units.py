"""The unit of time that a column's heading names."""

import re

from broodcast.sheets.cells import folded
from broodcast.sheets.headings import BRACKETS, words_of
from broodcast.sheets.table import Column
from lifecycles.time_units import SECONDS, seconds_in

# By kind of time, the words for it. Of two in one heading the first counts, as in "day of year".
WORDS = {
    "week": ("week", "weeks", "wk", "semana", "semanas", "sem"),
    "date": ("date", "dates", "fecha", "fechas"),
    "day": ("day", "days", "dia", "dias", "doy"),
    "hour": ("hour", "hours", "hr", "hrs", "hora", "horas"),
    "minute": ("minute", "minutes", "minuto", "minutos"),
    "second": ("seconds", "segundos"),
    "month": ("month", "months", "mes", "meses"),
    "year": ("year", "years", "yr", "yrs", "ano", "anos", "anio"),
}
# These are units only where nothing but a unit can stand, as in "time (h)" or "time_h".
_SYMBOLS = {
    "week": ("w", "wks"),
    "day": ("d",),
    "hour": ("h",),
    "minute": ("min", "mins"),
    "second": ("s", "sec", "secs", "second"),
    "month": ("mo",),
    "year": ("y",),
}
_UNITS = {word: unit for unit in _SYMBOLS for word in (*WORDS[unit], *_SYMBOLS[unit])}
_ORIGIN = re.compile(r" (since|after|from|post|desde|tras|despues) .*")


def kind_of_time(column: Column) -> str:
    """A key of `WORDS`, or "number" if the heading names none of them."""
    outside = _ORIGIN.sub("", words_of(BRACKETS.sub(" ", column.heading))).split()
    if not {*outside} & {*WORDS["date"]} and (unit := _UNITS.get(stated_unit(column))):
        return unit
    everywhere = re.findall(r"[^\W\d]+", f"{words_of(column.heading)} {folded(column.unit)}")
    for words in (outside, everywhere):
        for kind, names in WORDS.items():
            if {*names} & {*words}:
                return kind
    return "number"


def stated_unit(column: Column) -> str:
    """What stands where a unit would: under the heading, in its brackets, or after "time"."""
    bracketed = BRACKETS.findall(column.heading)
    after = re.search(r"\b(?:time|tiempo|t) (?:in |en )?([a-z]+)$", words_of(column.heading))
    symbol = after[1] if after and (after[1] in _UNITS or after[1] in ("ms", "gen")) else ""
    return folded(column.unit or (bracketed[0] if bracketed else symbol))


def length_of(unit: str) -> float | None:
    """The seconds in a unit, or None if it is no length of time. A month is a twelfth of a year."""
    name = _UNITS.get(folded(unit), unit)
    return SECONDS["year"] / 12 if name == "month" else seconds_in(name)
