"""Find each trap's count at each visit, in whichever shape a table has them.

There may be a row for each count, a column for each trap, or a column for each visit.
"""

import math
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
from broodcast.sheets.calendar import looks_like_time, read_date
from broodcast.sheets.cells import Cell, folded, is_formula, is_numeral, shown
from broodcast.sheets.headings import words_of
from broodcast.sheets.times import closing_dates, time_column
from broodcast.sheets.totals import is_total, without_closing_total
from broodcast.sheets.wording import first_few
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
    r"\b(a?cumul\w*|a?cum|running|mean|average|avg|promedio|media|night|noche|day|dia)\b"
)
# A name such as "3", "B" or "Trap north" is a trap's, whatever its counts add up to.
_OWN_NAME = re.compile(rf".*[0-9].*|\w|(.* )?({_ONE_TRAP.pattern})")
# With fewer moths, a real trap could match the sum of the others at every visit by chance.
_FEWEST_IN_A_TOTAL = 20


@dataclass(frozen=True)
class Entry:
    """One trap's count at one visit."""

    # The table's row, and the trap, which is empty if there is only one.
    index: int
    trap: str
    # NaN for a gap.
    count: float


def read_entries(source: Source, reading: Reading) -> tuple[Table, Times, list[Entry]]:
    """The table, the time of each of its rows, and every count that is not a total."""
    table = _open(source, reading)
    if visits := _visits_across(table):
        table, time, counts, traps = _one_under_another(table, visits)
        times = read_times(table, time)
    else:
        table = without_closing_total(table, _visit_column(table))
        times = read_times(table, _visit_column(table))
        counts = _count_columns(table)
        traps = _trap_columns(table, times)
    labels = list(_labels(table, traps))
    totals = {
        index for column in traps for index, cell in enumerate(column.cells) if is_total(cell)
    }
    if totals:
        table.remark("Rows whose trap is a total are left out.")
    if len(counts) == 1 and not traps and _PER_TRAP.search(words_of(counts[0].heading)):
        table.remark(
            f"Caution: {quoted(counts[0].heading)} was taken for the whole catch. If it is an "
            "average, give the sum over the traps."
        )
    entries = []
    for column in counts:
        twins = sum(other.heading == column.heading for other in counts) > 1
        name = f"column {column.place}" if twins else column.heading
        own = [name] if len(counts) > 1 else []
        numbers = read_numbers(table, column, whole=True, least=0)
        entries += [
            Entry(index, ", ".join([*labels[index], *own]), count)
            for index, count in enumerate(numbers)
            if index not in totals
        ]
    return table, times, _without_summed_trap(table, times, entries)


def _visit_column(table: Table) -> Column:
    """The time column. A catch belongs to the day on which its trap was emptied, not set."""
    found = table.candidates(TIME)
    if len(found) == 2 and not table.reading.named(TIME.name):
        found = closing_dates(found)
    return table.use(found[0], TIME.name) if len(found) == 1 else time_column(table)


def _without_summed_trap(table: Table, times: Times, entries: list[Entry]) -> list[Entry]:
    """The entries, without those of a "trap" that has the sum of the others at every visit."""
    traps: dict[str, dict[float, float]] = {}
    at_visit: dict[float, float] = {}
    for entry in entries:
        if not math.isnan(entry.count):
            time = times.values[entry.index]
            traps.setdefault(entry.trap, {})[time] = entry.count
            at_visit[time] = at_visit.get(time, 0) + entry.count
    catches = {trap: sum(counts.values()) for trap, counts in traps.items()}
    if sum(caught > 0 for caught in catches.values()) < 3:
        return entries
    largest = max(catches, key=catches.__getitem__)
    if any(2 * traps[largest].get(time, 0) != caught for time, caught in at_visit.items()):
        return entries
    fact = f"{quoted(largest)} has the sum of the other traps at every visit"
    named = len(table.reading.named(_COUNT.name)) > 1
    own_name = _OWN_NAME.fullmatch(words_of(largest.rpartition(", ")[2]))
    if named or own_name or catches[largest] < _FEWEST_IN_A_TOTAL:
        table.remark(
            f"Caution: {fact}, and was counted as a trap. If it is a total, name it Total."
        )
        return entries
    table.remark(f"Left out as a total: {fact}. If it is a trap, put Trap before its name.")
    return [entry for entry in entries if entry.trap != largest]


def _open(source: Source, reading: Reading) -> Table:
    roles = (TIME, _COUNT, _TRAP)
    if isinstance(source, str) and source == EXAMPLE and not Path(source).is_file():
        table = read_table(Path(__file__).with_name(f"{EXAMPLE}.csv"), roles, reading)
        table.remark(_CREDIT)
        return replace(table, name=EXAMPLE)
    return read_table(source, roles, reading)


def _has_numbers(column: Column) -> bool:
    return any(is_numeral(cell) or is_formula(cell) for cell in column.cells)


def _count_columns(table: Table) -> list[Column]:
    named = table.reading.named(_COUNT.name)
    return [
        table.use(c, _COUNT.name)
        for c in (table.candidates(_COUNT) if named else _by_heading(table))
    ]


def _by_heading(table: Table) -> list[Column]:
    """The one column of catches, or each trap's own. Anything less plain is asked."""
    labels = table.candidates(_TRAP) if table.reading.named(_TRAP.name) else []
    free = [column for column in table.unused() if column not in labels and not column.is_row_names]
    # A column of words is kept only if nothing else will do, so that its first word is reported.
    numeric = [c for c in free if _has_numbers(c) or not any(c.cells)] or free
    said = [column for column in numeric if _COUNT.distance(column.heading) is not None]
    each = [column for column in numeric if _heads_one_trap(column)]
    if (spelled := [c for c in said if _COUNT.fits_as_spelled(c.heading)]) or each:
        said = spelled
    plain = [column for column in said if not _DERIVED.search(words_of(column.heading))]
    parts = [column for column in plain if not _derived(column)]
    vague = [column for column in numeric if folded(column.heading) in _VAGUE]
    if {"n", "s"} <= {folded(column.heading) for column in numeric}:
        # These are north and south, and N is no count of both.
        vague = [column for column in vague if folded(column.heading) != "n"]
    if len(each) > 1 and not parts:
        return each
    if len(parts) > 1 and _alike(parts):
        return parts
    for found in (plain,) if said else (vague, each):
        if len(found) == 1:
            return found
    raise _which_counts(table, said or [c for c in free if _has_numbers(c)], bool(said))


def _heads_one_trap(column: Column) -> bool:
    lettered = re.fullmatch(r"(trap|trampa) \w", words_of(column.heading))
    return bool(lettered or _ONE_TRAP.fullmatch(folded(column.heading))) and not _derived(column)


def _derived(column: Column) -> bool:
    """Whether the heading is that of a total, a running total, an average or a daily rate."""
    return is_total(words := words_of(column.heading)) or bool(_DERIVED.search(words))


def _alike(columns: list[Column]) -> bool:
    """Whether the headings differ only in a trap's number or name."""
    stems = {
        re.sub(r"\b(trap|trampa) \w+|[0-9]+", "", words_of(c.heading)).strip() for c in columns
    }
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
        f"{table.name}: {problem}. Name the column with `columns={{'count': 'HEADING'}}`, and "
        "name each of them if every trap has a column of its own"
    )


def _trap_columns(table: Table, times: Times) -> list[Column]:
    """The columns that tell the traps apart, such as the orchard and the trap."""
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
    """The columns that are headed by a week or a date, if the table has a row for each trap."""
    if table.reading.named(TIME.name) or table.reading.named(_COUNT.name):
        return []
    visits = [c for c in table.columns if looks_like_time(_time_in(c)) or _time_in(c).isdigit()]
    others = [column for column in table.columns if column not in visits]
    headed = [column for column in others if TIME.distance(column.heading) is not None]
    timed = any(is_numeral(cell) or looks_like_time(cell) for c in headed for cell in c.cells)
    if len(visits) < 3 or timed:
        return []
    if all(_time_in(column).isdigit() for column in visits) and not table.candidates(_TRAP):
        # Bare numbers are those of traps if they start past any week, or stand beside dates.
        dated = any(sum(bool(read_date(cell)) for cell in {*c.cells}) > 3 for c in others)
        if dated or len(_time_in(visits[0])) == 3:
            return []
    return visits


def _time_in(column: Column) -> str:
    """The heading, without the X that R puts before one that opens with a digit."""
    return re.sub(r"^X(?=[0-9]{2}|[0-9]\.)", "", column.heading)


def _one_under_another(
    table: Table, visits: list[Column]
) -> tuple[Table, Column, list[Column], list[Column]]:
    """The same table with a row for each count, and its time, count and trap columns.

    Each row of the file is one trap. The new columns know where their cells came from.
    """
    rows, first, last = list(table.rows), visits[0], visits[-1]
    labels = _row_labels(table, first)
    names: list[Cell] = [f"row {row}" for row in rows]
    if labels:
        parts = zip(*(column.cells for column in labels), strict=True)
        names = [", ".join(map(shown, cells)) or None for cells in parts]
    if all(re.fullmatch(r"[0-9]{5}|[0-9]{8}", _time_in(column)) for column in visits):
        kind = "dates"
    else:
        kind = "weeks" if any(re.fullmatch(r"[0-9]{1,4}", _time_in(c)) for c in visits) else "times"
    time = Column(
        f"the {kind} in the header",
        first.place,
        [_time_in(column) for column in visits for _ in rows],
        origins=[(table.header_row, column.heading) for column in visits for _ in rows],
    )
    count = Column(
        f"{first.heading} to {last.heading}",
        first.place,
        [cell for column in visits for cell in column.cells],
        origins=[(row, column.heading) for column in visits for row in rows],
    )
    trap = Column(", ".join(c.heading for c in labels) or "each row", 0, names * len(visits))
    turned = replace(table, columns=[time, count, trap], rows=rows * len(visits))
    for column, role in ((time, TIME), (count, _COUNT), (trap, _TRAP)):
        turned.use(column, role.name)
    if hidden := first_few(quoted(column.heading) for column in visits if column.hidden):
        turned.remark(f"Caution: hidden columns were read like the rest: {hidden}.")
    return turned, time, [count], [trap]


def _row_labels(table: Table, first_visit: Column) -> list[Column]:
    """The columns that name each row's trap, in a table with a column for each visit."""
    if table.reading.named(_TRAP.name):
        return table.candidates(_TRAP)
    leading = [column for column in table.columns if column.place < first_visit.place]
    if len(leading) > 1 and leading[0].is_row_names:
        names = leading[1].cells
        if len({*names} - {None}) == len(names):
            return [leading[1]]
    return leading[:1]
