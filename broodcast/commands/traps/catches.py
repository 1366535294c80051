"""One flight's catches, summed over the traps, from the first catch on."""

import datetime as dt
import math
from dataclasses import dataclass
from itertools import pairwise
from statistics import median

from broodcast.commands.traps.trap_sheets import Entry, read_entries
from broodcast.sheets import Reading, Source, Table, Times
from broodcast.sheets.cells import shown
from broodcast.sheets.times import dates_beside
from broodcast.sheets.wording import first_few, several
from experiments.field.phenology import biofix
from lifecycles.errors import BroodcastError, quoted

_GAPS = ("zero", "later")
_SETTLE = (
    "Add the count, or give `gaps='zero'` if nothing was caught, or `gaps='later'` if the "
    "moths stayed in the trap until its next count"
)
_TO_COME = (
    "Add the count, or give `gaps='zero'` if nothing was caught, or `gaps='later'` if the "
    "visits from here on are still to come"
)
# Visits by date may slip. This many days apart, one was missed.
_MISSED = 11
_LONGEST_DAYS, _MOST_MOTHS = 371, 10**9
# The curve has two parameters, the total takes a third count, and the test of fit a fourth.
_FEWEST_VISITS, _FEWEST_WITH_MOTHS = 4, 3


@dataclass(frozen=True)
class Catches:
    """One flight's catches, as the estimate needs them."""

    # For each visit: its week or date as text, the weeks since the flight began, and the catch.
    visits: tuple[str, ...]
    weeks: tuple[float, ...]
    counts: tuple[int, ...]
    traps: int
    # The date of the first sustained catch, if the table has dates.
    first_catch: dt.date | None
    notes: tuple[str, ...]


@dataclass(frozen=True)
class _Visit:
    """The counts of one day, by trap."""

    day: int
    name: str
    # The table's row for it. For a visit that the table lacks, that of the next.
    index: int
    entries: dict[str, Entry]

    @property
    def counted(self) -> dict[str, float]:
        return {trap: e.count for trap, e in self.entries.items() if not math.isnan(e.count)}

    @property
    def total(self) -> int:
        return int(sum(self.counted.values()))


def read_catches(source: Source, reading: Reading, gaps: str | None) -> Catches:
    """The flight in a table. `gaps` says what a missing count means."""
    if gaps is not None and gaps not in _GAPS:
        raise BroodcastError(f"`gaps` is {' or '.join(_GAPS)}, not {quoted(gaps)}")
    table, times, entries = read_entries(source, reading)
    traps, visits = list(dict.fromkeys(e.trap for e in entries)), _visits(table, times, entries)
    first = next((visit for visit in visits if visit.total), None)
    if first is None:
        what = "every count is 0" if any(v.counted for v in visits) else "the counts are empty"
        raise BroodcastError(
            f"{table.name} has no catches: {what}, so there is nothing to estimate"
        )
    if visits[-1].day - first.day > _LONGEST_DAYS:
        raise table.fault(
            visits[-1].index,
            f"{visits[-1].name} is more than a year after the first catch, in {first.name}. "
            "Check the years, and give one flight's catches",
        )
    # What happened before the traps were last seen empty does not matter.
    empty = [v for v in visits if v.day < first.day and len(v.counted) == len(traps)]
    since = [visit for visit in visits if not empty or visit.day >= empty[-1].day]
    flight = _settled(table, _with_missed(table, times, since), traps, gaps)
    start = next(place for place, (_, count) in enumerate(flight) if count)
    if dropped := sum(visit.day < first.day for visit in visits):
        table.remark(f"Dropped {several(dropped, 'visit')} before the first catch.")
    days, counts = [v.day for v, _ in flight[start:]], [count for _, count in flight[start:]]
    _check_enough(table, counts)
    opening = flight[start - 1][0].day if start else since[0].day - _spacing(since)
    if len(traps) > 1:
        table.remark(f"The catches of {len(traps):,} traps are summed.")
    dates = dates_beside(table, times)
    if strays := biofix(counts):
        first = next(visit for visit in visits if visit.total and visit.day > days[strays - 1])
    caught = (first.entries[trap].index for trap, count in first.counted.items() if count)
    return Catches(
        visits=tuple(visit.name for visit, _ in flight[start:]),
        weeks=tuple((day - opening) / 7 for day in days),
        counts=tuple(counts),
        traps=len(traps),
        first_catch=min(dates[index] for index in caught) if dates else None,
        notes=table.notes(),
    )


def _visits(table: Table, times: Times, entries: list[Entry]) -> list[_Visit]:
    if times.kind not in ("number", "day", "week", "date"):
        raise BroodcastError(
            f"{table.name}: {quoted(times.column.heading)} holds {times.kind}s, and a flight needs "
            "dates, days or weeks. Name a column of those with `columns={'time': 'HEADING'}`"
        )
    if times.kind == "number":
        table.remark(f"The numbers under {quoted(times.column.heading)} were taken to be weeks.")
    visits: dict[int, _Visit] = {}
    for entry in entries:
        day = _day(table, times, entry.index)
        if day not in visits:
            visits[day] = _Visit(day, _name(times, entry.index), entry.index, {})
        earlier = visits[day].entries.setdefault(entry.trap, entry)
        if earlier is not entry:
            whose = f" for trap {quoted(entry.trap)}" if entry.trap else ""
            raise table.fault(
                entry.index,
                f"{visits[day].name} is{whose} in row {table.rows[earlier.index]} too. Keep one "
                "count, or name each column that tells the traps apart with "
                "`columns={'trap': 'HEADING'}`",
            )
    return [visits[day] for day in sorted(visits)]


def _day(table: Table, times: Times, index: int) -> int:
    value = times.values[index]
    if times.dates:
        return times.dates[index].toordinal()
    if times.kind == "date":
        return round(value)
    if value % 1:
        unit = "day" if times.kind == "day" else "week"
        raise table.fault(index, f"{value:g} is not a whole {unit}", times.column)
    return int(value) * (1 if times.kind == "day" else 7)


def _name(times: Times, index: int) -> str:
    if times.dates:
        return times.dates[index].isoformat()
    text = shown(times.column.cells[index])
    if text.isdigit() and times.kind != "date":
        return f"{'day' if times.kind == 'day' else 'week'} {text}"
    return text


def _with_missed(table: Table, times: Times, visits: list[_Visit]) -> list[_Visit]:
    """The visits, with an empty one for each weekly visit that the table lacks."""
    filled = visits[:1]
    for before, visit in pairwise(visits):
        if visit.day - before.day > _LONGEST_DAYS:
            raise table.fault(visit.index, f"{visit.name} is more than a year after {before.name}")
        for day in range(before.day + 7, visit.day - _MISSED + 8, 7):
            weeks = (day - before.day) // 7
            name = f"{several(weeks, 'week')} after {before.name}"
            if times.dates:
                name = dt.date.fromordinal(day).isoformat()
            elif (plain := before.name.removeprefix("week ")).isdigit() and int(plain) + weeks < 53:
                name = f"week {int(plain) + weeks}"
            filled.append(_Visit(day, name, visit.index, {}))
        filled.append(visit)
    return filled


def _settled(
    table: Table, visits: list[_Visit], traps: list[str], gaps: str | None
) -> list[tuple[_Visit, int]]:
    """The visits at which the sum over all traps is known, each with the catch since the last."""
    lacking = [visit for visit in visits if len(visit.counted) < len(traps)]
    if lacking and gaps is None:
        to_come = not any(visit.counted for visit in visits if visit.day >= lacking[0].day)
        raise _gap(table, lacking[0], traps, _TO_COME if to_come else _SETTLE)
    names = first_few(visit.name for visit in lacking)
    if not lacking or gaps == "zero":
        if lacking:
            table.remark(f"Missing counts were read as 0: {names}.")
        return [(visit, visit.total) for visit in visits]
    table.remark(f"Visits with a missing count were joined to the next, if there is one: {names}.")
    flight, held = [], list[_Visit]()
    for visit in visits:
        held.append(visit)
        if len(visit.counted) == len(traps):
            flight.append((visit, sum(one.total for one in held)))
            held.clear()
    if any(visit.total for visit in held):
        advice = "No later visit has a count for every trap, so `gaps='later'` cannot settle it"
        raise _gap(table, held[0], traps, advice)
    return flight


def _gap(table: Table, visit: _Visit, traps: list[str], advice: str) -> BroodcastError:
    trap = next(trap for trap in traps if trap not in visit.counted)
    whose = f" of trap {quoted(trap)}" if len(traps) > 1 else ""
    if not visit.entries:
        return table.fault(visit.index, f"{visit.name} is missing before this row. {advice}")
    if trap in visit.entries:
        problem = f"the count{whose} for {visit.name} is empty, or marked as not known"
        return table.fault(visit.entries[trap].index, f"{problem}. {advice}")
    return table.fault(visit.index, f"the count{whose} for {visit.name} is missing. {advice}")


def _spacing(visits: list[_Visit]) -> float:
    """How long the traps are taken to have stood before the first visit: a week, or less."""
    usual = median(after.day - before.day for before, after in pairwise(visits))
    return 7 if usual > 5 else usual


def _check_enough(table: Table, counts: list[int]) -> None:
    with_moths = sum(count > 0 for count in counts)
    if len(counts) < _FEWEST_VISITS or with_moths < _FEWEST_WITH_MOTHS:
        raise BroodcastError(
            f"{table.name} has too few weeks to fit a flight curve: {len(counts)} from the first "
            f"catch on, and moths in {with_moths}. It takes {_FEWEST_VISITS}, with moths in "
            f"{_FEWEST_WITH_MOTHS}. For the day to spray, spray needs only `first_catch='DATE'`"
        )
    if sum(counts) > _MOST_MOTHS:
        raise BroodcastError(f"{table.name} is past the limit of {_MOST_MOTHS:,} moths")
