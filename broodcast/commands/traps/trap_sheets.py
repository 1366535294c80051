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
_COUNT = Role("count", (*_MOTHS, "moth", "male", "pnc", "gbn", "casebearer"), _MOTHS)
# These are taken for the catch only if no heading says more.
_VAGUE = ("cantidad", "number", "numero", "n", "total")
_PLACES = ("trampa", "station", "estacion", "site", "sitio", "orchard", "huerta", "block", "lote")
_TRAP = Role("trap", _PLACES, ("trap", "trampa"))
_NAMES_TRAPS = re.compile(
    rf"((id|no?|num|numero|nombre)( de( la)?)? )?(trap|{'|'.join(_PLACES)})( (id|no|number|name))?"
)
_ONE_TRAP = re.compile(
    r"(trap|trampa)\b ?(?!(id|no|number|name|type)$)\w.*|(t|trap|trampa) ?[0-9]+"
)
_PER_TRAP = re.compile(r"\b(per trap|por trampa|(moths|males) trap|(machos|capturas) trampa)$")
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
        traps = _trap_columns(table, times)
    labels = list(_labels(table, traps))
    totals = {
        index for column in traps for index, cell in enumerate(column.cells) if is_total(cell)
    }
    if totals:
        table.remark("Rows whose trap is a total are left out.")
    if len(counts) == 1 and not traps and _PER_TRAP.search(folded(counts[0].heading)):
        table.remark(
            f"Caution: {quoted(counts[0].heading)} was taken for the whole catch. If it is an "
            "average, give the sum over the traps."
        )
    entries = []
    for column in counts:
        twins = sum(other.heading == column.heading for other in counts) > 1
        own = [f"column {column.place}" if twins else column.heading] * (len(counts) > 1)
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
    named = table.reading.named(_COUNT.name)
    return [
        table.use(c, _COUNT.name)
        for c in (table.candidates(_COUNT) if named else _by_heading(table))
    ]


def _by_heading(table: Table) -> list[Column]:
    """The one column of catches, or each trap's own. Anything less plain is asked."""
    labels = table.candidates(_TRAP) if table.reading.named(_TRAP.name) else []
    free = [column for column in table.unused() if column not in labels]
    # A column of words is kept only if nothing else will do, so that its first word is reported.
    numeric = [c for c in free if _has_numbers(c) or not any(c.cells)] or free
    said = [column for column in numeric if _COUNT.distance(column.heading) is not None]
    plain = [column for column in said if not _DERIVED.search(folded(column.heading))]
    parts = [column for column in plain if not is_total(column.heading)]
    each = [c for c in numeric if _ONE_TRAP.fullmatch(folded(c.heading)) and not _derived(c)]
    vague = [column for column in numeric if folded(column.heading) in _VAGUE]
    if len(each) > 1 and not parts:
        return each
    if len(parts) > 1 and _alike(parts):
        return parts
    for found in (plain,) if said else (vague, each):
        if len(found) == 1:
            return found
    raise _which_counts(table, said or [c for c in free if _has_numbers(c)], bool(said))


def _derived(column: Column) -> bool:
    return is_total(column.heading) or bool(_DERIVED.search(folded(column.heading)))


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
        f"{table.name}: {problem}. Name the column with `columns={'count': 'HEADING'}`, and "
        "repeat that "
        "for each trap that has a column of its own"
    )


def _trap_columns(table: Table, times: Times) -> list[Column]:
    """Several may be needed to tell traps apart, such as the orchard and the trap."""
    found = table.candidates(_TRAP)
    if not table.reading.named(_TRAP.name):
        sure = [c for c in table.unused() if _NAMES_TRAPS.fullmatch(folded(c.heading))]
        repeated = len(set(times.values)) < len(times.values)
        found = sure or [column for column in found if repeated and not _derived(column)]
        found = [column for column in found if len({*column.cells} - {None}) > 1]
    return [table.use(column, _TRAP.name).as_labels() for column in found]


def _labels(table: Table, traps: list[Column]) -> Iterator[list[str]]:
    spelled: dict[str, str] = {}
    for index in range(len(table.rows)):
        for column in traps:
            if column.cells[index] is None:
                raise table.fault(index, "the trap is not named. Name it in every row", column)
        names = [shown(column.cells[index]) for column in traps]
        yield [spelled.setdefault(name.casefold().rstrip("."), name) for name in names]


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
    for column, role in ((time, TIME), (count, _COUNT), (trap, _TRAP)):
        turned.use(column, role.name)
    return turned, time, [count], [trap]
