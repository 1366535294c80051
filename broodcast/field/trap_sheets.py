"""Find each trap's count at each visit, in whichever shape a table has them.

There may be a row for each count, a column for each trap, or a column for each visit.
"""

import re
from collections.abc import Iterator
from dataclasses import dataclass, replace
from pathlib import Path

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
from broodcast.sheets.calendar import looks_like_time
from broodcast.sheets.cells import Cell, folded, is_numeral, shown
from broodcast.sheets.layout import is_total
from lifecycles.errors import BroodcastError, quoted

EXAMPLE = "la-esperanza"
_CREDIT = "These are CESAVE's catches at La Esperanza, Sonora, in 2014 (Caraveo Balderas 2022)."

_MOTHS = (
    *("males", "machos", "catch", "catches", "caught", "captures", "capturas", "captura"),
    *("moths", "palomillas", "polillas", "adults", "adultos", "count", "counts", "conteo"),
)
_COUNT = Role("count", (*_MOTHS, "moth", "male", "cantidad", "number", "numero", "n"), _MOTHS)
_TRAP = Role("trap", ("trampa", "station", "estacion", "site", "sitio"), ("trap", "trampa"))
_ONE_TRAP = re.compile(
    r"(trap|trampa)\b ?(?!(id|no|number|name|type)$)\w.*|(t|trap|trampa) ?[0-9]+"
)
_DERIVED = re.compile(
    r"\b(a?cumul\w*|acum|running|mean|average|avg|promedio|media|night|noche|day|dia)\b"
)


@dataclass(frozen=True)
class Entry:
    # The table's row, and the trap, which is empty if there is only one.
    index: int
    trap: str
    # NaN for a gap.
    count: float


def read_entries(source: Source, reading: Reading) -> tuple[Table, Times, list[Entry]]:
    table = _open(source, reading)
    if visits := _visits_across(table):
        table, time, counts, traps = _one_under_another(table, visits)
        times = read_times(table, time)
    else:
        times = read_times(table)
        counts = _count_columns(table)
        traps = _trap_columns(table)
    labels = list(_labels(table, traps))
    totals = {
        index for column in traps for index, cell in enumerate(column.cells) if is_total(cell)
    }
    if totals:
        table.remark("Rows whose trap is a total are left out.")
    entries = []
    for column in counts:
        own = [column.heading] if len(counts) > 1 else []
        own = (
            [f"column {column.place}"]
            if [c.heading for c in counts].count(column.heading) > 1
            else own
        )
        numbers = read_numbers(table, column, whole=True, least=0)
        entries += [
            Entry(index, ", ".join([*labels[index], *own]), count)
            for index, count in enumerate(numbers)
            if index not in totals
        ]
    return table, times, entries


def _open(source: Source, reading: Reading) -> Table:
    roles = (TIME, _COUNT, _TRAP)
    if isinstance(source, str) and source == EXAMPLE and not Path(source).is_file():
        table = read_table(Path(__file__).with_name(f"{EXAMPLE}.csv"), roles, reading)
        table.remark(_CREDIT)
        return replace(table, name=EXAMPLE)
    return read_table(source, roles, reading)


def _has_numbers(column: Column) -> bool:
    return any(map(is_numeral, column.cells))


def _count_columns(table: Table) -> list[Column]:
    found = table.candidates(_COUNT)
    if not table.reading.named(_COUNT.name):
        labels = table.candidates(_TRAP) if table.reading.named(_TRAP.name) else []
        free = [column for column in table.unused() if column not in labels]
        each = [
            c for c in free if _ONE_TRAP.fullmatch(folded(c.heading)) and not is_total(c.heading)
        ]
        each = [column for column in each if not _DERIVED.search(folded(column.heading))]
        plain = [column for column in found if not _DERIVED.search(folded(column.heading))]
        totals = [column for column in plain if is_total(column.heading)]
        parts = [column for column in plain if column not in totals]
        if len(each) > 1 and not parts and all(_has_numbers(c) or not any(c.cells) for c in each):
            found = each
        elif len(parts) > 1 and _alike(parts):
            found = parts
        elif len(plain) == 1:
            found = plain
        elif not found and len(each) == 1 and _has_numbers(each[0]):
            found = each
        else:
            raise _which_counts(table, found or [c for c in free if _has_numbers(c)], bool(found))
    return [table.use(column, _COUNT.name) for column in found]


def _alike(columns: list[Column]) -> bool:
    """Whether the headings differ only in a trap's number or name."""
    stems = {re.sub(r"\b(trap|trampa) \w+|[0-9]+", "", folded(c.heading)).strip() for c in columns}
    years = any(re.search(r"(19|20)[0-9]{2}", column.heading) for column in columns)
    return len(stems) == 1 and not years and len({c.heading for c in columns}) == len(columns)


def _which_counts(table: Table, likely: list[Column], matched: bool) -> BroodcastError:
    if not likely:
        return table.lacks(_COUNT)
    headings = ", ".join(quoted(column.heading) for column in likely[:12])
    if matched and len(likely) == 1:
        problem = f"{headings} looks like a running total or an average, not each visit's catch"
    else:
        problem = f"the headings do not say which column has the catches: it could be {headings}"
    return BroodcastError(
        f"{table.name}: {problem}. Name the column with --column count=HEADING, and repeat that "
        "for each trap that has a column of its own"
    )


def _trap_columns(table: Table) -> list[Column]:
    """Several may be needed to tell traps apart, such as the orchard and the trap."""
    found = table.candidates(_TRAP)
    if not table.reading.named(_TRAP.name):
        found = [c for c in found if any(cell is not None for cell in c.cells)]
        # As with "moths a trap a night", which is no trap's name.
        found = [
            c for c in found if not _DERIVED.search(folded(c.heading)) and not is_total(c.heading)
        ]
    return [table.use(column, _TRAP.name) for column in found]


def _labels(table: Table, traps: list[Column]) -> Iterator[list[str]]:
    spelled: dict[str, str] = {}
    for index in range(len(table.rows)):
        for column in traps:
            if column.cells[index] is None:
                raise table.fault(index, "the trap is not named. Name it in every row", column)
        names = [shown(column.cells[index]) for column in traps]
        yield [spelled.setdefault(name.casefold(), name) for name in names]


def _visits_across(table: Table) -> list[Column]:
    """The columns, if each is headed by a week or a date."""
    if table.reading.named(TIME.name) or table.reading.named(_COUNT.name):
        return []
    visits = [c for c in table.columns if looks_like_time(c.heading) or c.heading.isdigit()]
    others = [c for c in table.columns if c not in visits and TIME.distance(c.heading) is not None]
    timed = any(is_numeral(cell) or looks_like_time(cell) for c in others for cell in c.cells)
    return visits if len(visits) > 2 and not timed else []


def _one_under_another(
    table: Table, visits: list[Column]
) -> tuple[Table, Column, list[Column], list[Column]]:
    """The same table with a row for each count. Each row of the file is one trap."""
    rows, first = list(table.rows), visits[0]
    rest = [column for column in table.columns if column not in visits]
    label = rest[0] if rest and rest[0].place < first.place else None
    names = [f"row {row}" if label is None else label.cells[i] for i, row in enumerate(rows)]
    if table.reading.named(_TRAP.name):
        parts = table.candidates(_TRAP)
        names = [", ".join(shown(c.cells[i]) for c in parts) for i in range(len(rows))]
    headings: list[Cell] = [column.heading for column in visits for _ in rows]
    kind = "weeks" if any(c.heading.isdigit() and len(c.heading) < 5 for c in visits) else "times"
    time = Column(f"the {kind} in the header", first.place, headings)
    count = Column("the cells under them", first.place, [cell for c in visits for cell in c.cells])
    trap = Column("each row", 0, names * len(visits))
    turned = replace(table, columns=[time, count, trap], rows=rows * len(visits))
    turned.use(time, TIME.name), turned.use(count, _COUNT.name), turned.use(trap, _TRAP.name)
    return turned, time, [count], [trap]
