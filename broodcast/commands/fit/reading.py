"""Take a model's counts from a table."""

from dataclasses import replace

import numpy as np

from broodcast.output.blocks import at_time
from broodcast.sheets import (
    TIME,
    Reading,
    Role,
    Source,
    Table,
    read_numbers,
    read_table,
    read_times,
)
from experiments.fitting.counts import Counts, countable
from lifecycles.arrays import Floats, read_only
from lifecycles.errors import BroodcastError, quoted
from lifecycles.format.fields import MAX_COUNT
from lifecycles.model import Model


def read_counts(
    model: Model, source: Source, reading: Reading, first: float | None, whole: bool
) -> tuple[Counts, tuple[str, ...]]:
    """With sentences on how it was read. `first` is the model's time at the earliest row."""
    roles = [Role(name) for name in countable(model) if name != TIME.name]
    table = read_table(source, [TIME, *roles], reading)
    time = _times(model, table, first)
    found = {role.name: column for role in roles if (column := table.find(role))}
    if not found:
        headings = ", ".join(quoted(column.heading, 30) for column in table.columns[:12])
        raise BroodcastError(
            f"{table.name} has no column named for a stage: {', '.join(model.stages[:12])}. Its "
            f"columns are {headings}. Name one with `columns={{{model.stages[0]!r}: 'HEADING'}}`"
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
            table.remark(f"{name} has {gaps:,} gap{'s' * (gaps > 1)}, left out of the fit.")
        times.append(time[seen])
        names += [name] * len(seen)
        values.append(numbers[seen])
    if not names:
        raise BroodcastError(f"{table.name} has no counts under {', '.join(found)}")
    counts = Counts(
        read_only(np.concatenate(times)), tuple(names), read_only(np.concatenate(values))
    )
    return counts, table.notes()


def _times(model: Model, table: Table, first: float | None) -> Floats:
    # Beside a plainer heading for the time, a column headed t is the stage T.
    plainer = replace(TIME, headings=tuple(name for name in TIME.headings if name != "t"))
    role = plainer if "T" in model.stages and table.candidates(plainer) else TIME
    times = read_times(table, table.require(role))
    time = np.array(times.in_unit(model.definition.time_unit), float)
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
