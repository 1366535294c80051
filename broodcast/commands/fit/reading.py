"""Take a model's counts from a table."""

from dataclasses import replace

import numpy as np

from broodcast.output.blocks import at_time
from broodcast.sheets import (
    TIME,
    Column,
    Reading,
    Role,
    Source,
    Table,
    Times,
    read_numbers,
    read_table,
    read_times,
)
from broodcast.sheets.headings import words_of
from broodcast.sheets.times import time_column
from broodcast.sheets.totals import without_closing_total
from broodcast.sheets.units import WORDS, length_of, stated_unit
from broodcast.sheets.wording import several
from experiments.fitting.counts import Counts, countable
from lifecycles.arrays import Floats, read_only
from lifecycles.errors import BroodcastError, quoted
from lifecycles.format.fields import MAX_COUNT
from lifecycles.model import Model

_OTHER_UNITS = (*WORDS["hour"], *WORDS["minute"], *WORDS["second"], *WORDS["year"])
# A column headed "month" is of the calendar's months, which are no lengths of time.
_TIME = replace(TIME, last_resort=(*_OTHER_UNITS, "months", "meses"))
_PARTS_OF_A_YEAR = {*WORDS["month"], "quarter", "season", "trimestre"}
# Times that all lie here may be years of the calendar.
_EARLIEST_YEAR, _LATEST_YEAR = 1500, 2200


def read_counts(
    model: Model, source: Source, reading: Reading, first: float | None, whole: bool
) -> tuple[Counts, tuple[str, ...]]:
    """The counts, and notes on how they were read. `first` is the earliest row's model time."""
    roles = [Role(name) for name in countable(model) if name != TIME.name]
    table = read_table(source, [_TIME, *roles], reading)
    table = without_closing_total(table, _time_column(model, table))
    time = _times(model, table, first)
    found = {role.name: column for role in roles if (column := table.find(role))}
    if not found:
        headings = ", ".join(quoted(column.heading, 30) for column in table.columns[:12])
        message = (
            f"{table.name} has no column named for a stage: {', '.join(model.stages[:12])}. Its "
            f"columns are {headings}. Name one with `columns={{{model.stages[0]!r}: 'HEADING'}}`"
        )
        raise BroodcastError(
            f"{message}. {table.hidden_sheets}" if table.hidden_sheets else message
        )
    times, names, values = [], list[str](), []
    for name, column in found.items():
        numbers = np.array(read_numbers(table, column), float)
        wrong = (numbers % 1 > 0) | (numbers < 0)
        if whole and wrong.any():
            problem = "is not a whole count, 0 or more. For measurements, use `noise='normal'`"
            raise table.fault(int(wrong.argmax()), f"{numbers[wrong][0]:g} {problem}", column)
        if (vast := np.abs(numbers) > MAX_COUNT).any():
            raise table.fault(int(vast.argmax()), "the count is past the limit of 1e15", column)
        # Sorted, so that the order of the rows cannot change the last digit of a result.
        seen = [row for row in np.lexsort((numbers, time)) if not np.isnan(numbers[row])]
        if gaps := len(numbers) - len(seen):
            table.remark(f"{name} has {several(gaps, 'gap')}, left out of the fit.")
        times.append(time[seen])
        names += [name] * len(seen)
        values.append(numbers[seen])
    if not names:
        raise BroodcastError(f"{table.name} has no counts under {', '.join(found)}")
    counts = Counts(
        read_only(np.concatenate(times)), tuple(names), read_only(np.concatenate(values))
    )
    return counts, table.notes()


def _time_column(model: Model, table: Table) -> Column:
    # Beside a plainer heading for the time, a column headed t is the stage T.
    plainer = replace(TIME, headings=tuple(name for name in TIME.headings if name != "t"))
    return time_column(
        table, plainer if "T" in model.stages and table.candidates(plainer) else _TIME
    )


def _times(model: Model, table: Table, first: float | None) -> Floats:
    """Each row's time in the model."""
    times = read_times(table, _time_column(model, table))
    _check_other_times(table, times)
    time = np.array(times.in_unit(model.definition.time_unit), float)
    _remark_on_units(model, table, times)
    years = min(times.values) >= _EARLIEST_YEAR and max(times.values) <= _LATEST_YEAR
    if first is None and years and times.kind in ("year", "number"):
        return _from_calendar_years(model, table, times, time)
    if first is not None:
        time += first - time.min()
    if time.min() < 0:
        problem = "is before the model's start, at 0. Say with `first` when the earliest count was"
        raise table.fault(int(time.argmin()), f"the time {time.min():g} {problem}", times.column)
    if time.max() > MAX_COUNT:
        raise table.fault(int(time.argmax()), "the time is past the limit of 1e15", times.column)
    if first is None and (times.kind == "date" or time.min() > 0):
        table.remark(
            f"The earliest row was taken as {at_time(model, time.min())} of the model, which "
            "starts at 0. If it was not, use `first=TIME`."
        )
    return time


def _from_calendar_years(model: Model, table: Table, times: Times, time: Floats) -> Floats:
    """The model's times for numbers that look like years of the calendar.

    They are years if the heading or the model's unit says so, unless the model runs that long.
    """
    earliest, heading = min(times.values), quoted(times.column.heading)
    in_years = times.kind == "year" or length_of(model.definition.time_unit or "") == length_of(
        "year"
    )
    if in_years and model.until < time.min():
        table.remark(
            f"The times under {heading} were read as calendar years, with {earliest:g} as time 0 "
            "of the model. If the model starts earlier, give that year's time with `first=TIME`."
        )
        return np.asarray(time - time.min())
    remedy = "use `first=0`" if in_years else "head them 'year', and use `first=0`"
    table.remark(
        f"The earliest row was taken as {at_time(model, time.min())} of the model, which starts "
        f"at 0. If the times under {heading} are calendar years and the model starts in "
        f"{earliest:g}, {remedy}."
    )
    return time


def _check_other_times(table: Table, times: Times) -> None:
    """Rows at different times must not pass for repeats because a second column holds the rest."""
    heading, repeats = quoted(times.column.heading), len(set(times.values)) < len(times.values)
    for column in table.unused():
        words = words_of(column.heading)
        if words not in (*_PARTS_OF_A_YEAR, *_OTHER_UNITS) or len({*column.cells} - {None}) < 2:
            continue
        if times.kind == "year" and not table.reading.named(TIME.name):
            raise BroodcastError(
                f"{table.name} has its times in two columns, {heading} and "
                f"{quoted(column.heading)}. Give one column of dates, or use the years alone with "
                f"`columns={{'time': {heading}}}`"
            )
        if repeats and len(set(zip(times.values, column.cells, strict=True))) > len(
            {*times.values}
        ):
            table.remark(
                f"Caution: rows with the same {heading} were taken to be at one time, though they "
                f"differ in {quoted(column.heading)}. If they are not, give one column of times."
            )


def _remark_on_units(model: Model, table: Table, times: Times) -> None:
    """Say if the times were converted, or if their unit could not be compared with the model's."""
    unit, heading = model.definition.time_unit, quoted(times.column.heading)
    stated = stated_unit(times.column)
    if times.unit is None:
        if stated and stated.removesuffix("s") != (unit or "").lower().removesuffix("s"):
            table.remark(
                f"Caution: {quoted(stated)} is no unit of time that is known, so the times under "
                f"{heading} were taken to be in the model's own, {quoted(unit or 'unnamed')}."
            )
    elif not unit:
        table.remark(
            f"The times under {heading} are in {times.unit}s. The model names no unit of time, so "
            f"its rates were taken to be per {times.unit}."
        )
    elif length_of(times.unit) != length_of(unit):
        table.remark(
            f"The times under {heading} were converted from {times.kind}s to the model's unit, "
            f"{quoted(unit)}."
        )
