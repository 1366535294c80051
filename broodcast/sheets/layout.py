"""Find the table in a grid: its sheet, its header, and which rows are records."""

import re
from array import array
from bisect import bisect_left, bisect_right
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from itertools import chain, islice, zip_longest

from broodcast.sheets.calendar import looks_like_time
from broodcast.sheets.cells import Cell, folded, is_gap, is_numeral, shown, tidy
from broodcast.sheets.grids import Formatting, Grid, Row
from broodcast.sheets.headings import Role
from broodcast.sheets.nass import as_plain_grid
from broodcast.sheets.reading import Reading, Source
from broodcast.sheets.sources import open_grids
from broodcast.sheets.table import Column, Table
from broodcast.sheets.totals import is_total
from broodcast.sheets.wording import first_few, named_rows
from lifecycles.errors import BroodcastError, quoted, unknown

_HEAD_ROWS = 100
_MAX_CELLS = 60_000_000
_FOOTNOTE = re.compile(r"\*|(sources?|fuentes?|notes?|notas?) ?:", re.IGNORECASE)
# What pandas and readr call a first column that had no heading when they read it.
_NO_HEADING = (None, "Unnamed: 0", "...1")


@dataclass(frozen=True)
class _Start:
    """A grid's first rows that hold anything, and which of them looks most like a header."""

    grid: Grid
    head: list[Row]
    header: int
    roles_found: int


def read_table(source: Source, roles: Sequence[Role], reading: Reading | None = None) -> Table:
    """The table in a file or DataFrame. The `roles` that may be asked for show its header."""
    reading = reading or Reading()
    for name in reading.columns or {}:
        if name not in (names := [role.name for role in roles]):
            raise BroodcastError(f"`columns`: {unknown('role', name, names)}")
    named = [Role(text) for role in roles for text in reading.named(role.name)]
    sought = [*roles, *(role for role in named if not role.name.isdigit())]
    with open_grids(source) as grids:
        offered = (as_plain_grid(grid, sought) for grid in _offered(grids, reading.sheet))
        starts = [start for grid in offered if (start := _start(grid, sought))]
        hidden = _hidden_sheets(grids) if reading.sheet is None else ""
        if not starts:
            empty = f"{grids[0].file if grids else source} is empty"
            raise BroodcastError(f"{empty} where it is not hidden. {hidden}" if hidden else empty)
        most = max(min(start.roles_found, 2) for start in starts)
        best = [start for start in starts if start.roles_found >= most]
        grid = best[0].grid
        if len(best) > 1:
            sheets = ", ".join(quoted(start.grid.sheet) for start in best[:12])
            raise BroodcastError(
                f"{grid.file} has a table on several sheets: {sheets}. Choose one with "
                "`sheet='NAME'`"
            )
        name = grid.file + (f", sheet {quoted(grid.sheet)}" if len(grids) > 1 else "")
        return _table(best[0], name, roles, reading, hidden)


def _hidden_sheets(grids: list[Grid]) -> str:
    """A sentence on the sheets that are hidden, or "" if none is."""
    names = first_few(quoted(grid.sheet) for grid in grids if grid.hidden)
    return (
        f"Hidden sheets were not read: {names}. To read one, use `sheet='NAME'`." if names else ""
    )


def _offered(grids: list[Grid], sheet: str | int | None) -> list[Grid]:
    if sheet is None:
        return [grid for grid in grids if not grid.hidden]
    if not grids or grids[0].sheet is None:
        raise BroodcastError("`sheet` is for workbooks, and this table is not in one")
    found = (
        [grid for grid in grids if grid.sheet == str(sheet)]
        or [grid for grid in grids if folded(grid.sheet or "") == folded(str(sheet))]
        or [grid for place, grid in enumerate(grids, 1) if str(place) == str(sheet)]
    )
    if not found:
        names = (tidy(grid.sheet or "") or "" for grid in grids)
        raise BroodcastError(f"{grids[0].file}: {unknown('sheet', sheet, names)}")
    return found


def _filled(cells: Sequence[Cell]) -> list[Cell]:
    return [cell for cell in cells if cell is not None]


def _is_value(cell: Cell) -> bool:
    return is_numeral(cell) or looks_like_time(cell)


def _occupied(rows: Iterator[Row]) -> Iterator[Row]:
    return (row for row in rows if row[1].count(None) < len(row[1]))


def _start(grid: Grid, roles: Sequence[Role]) -> _Start | None:
    head = list(islice(_occupied(grid.rows), _HEAD_ROWS))
    if not head:
        return None

    def likeness(cells: Sequence[Cell]) -> tuple[bool, int, bool, int]:
        filled = _filled(cells)
        texts = [cell for cell in filled[:200] if isinstance(cell, str) and not _is_value(cell)]
        found = sum(any(role.distance(text) is not None for text in texts) for role in roles)
        # pandas heads a lone column thus, beside its index.
        beside_index = found > 0 and len(cells) == 2 and cells[0] is None
        return len(filled) > 1 or beside_index, found, len(texts) == len(filled), len(filled)

    if _times_over_names(head):
        return _Start(grid, head, 0, 2)
    scores = [likeness(cells) for _, cells in head]
    # A header lies above the records, so the search ends at the first row that is plainly one.
    records = (i for i, (_, cells) in enumerate(head) if sum(map(_is_value, cells[:200])) > 1)
    end = next((i for i in records if any(score[:2] >= (True, 1) for score in scores[:i])), None)
    header = max(range(len(head))[:end], key=scores.__getitem__)
    return _Start(grid, head, header, scores[header][1])


def _times_over_names(head: list[Row]) -> bool:
    """Whether the table opens with an empty corner, with times beside it and names under it."""
    (corner, *top), names = head[0][1], [cells[0] for _, cells in head[1:]]
    named = bool(names) and all(isinstance(name, str) and not _is_value(name) for name in names)
    return corner is None and named and len(top) > 2 and all(map(_is_value, top))


def _headings(start: _Start) -> tuple[list[Cell], Sequence[Cell], int]:
    """The headings, any units under them, and the index of the first row after those."""
    at, rows = start.header, [cells for _, cells in start.head]
    if at and len(_filled(rows[at - 1])) > 1 and _stacked(rows[at - 1], rows[at]):
        return _joined(rows[at - 1], rows[at]), (), at + 1
    if at + 2 < len(rows):
        if _stacked(rows[at], rows[at + 1]):
            return _joined(rows[at], rows[at + 1]), (), at + 2
        # Units, or the headings again in another language.
        if not any(re.search(r"[0-9]", shown(cell)) for cell in rows[at + 1]):
            return list(rows[at]), rows[at + 1], at + 2
    return list(rows[at]), (), at + 1


def _stacked(upper: Sequence[Cell], lower: Sequence[Cell]) -> bool:
    """Whether two rows are one header: a heading over both, and another over several columns."""
    shapes = {(a is None, b is None) for a, b in zip_longest(upper, lower)}
    plain = not any(map(_is_value, _filled(upper))) and not any(map(_is_value, _filled(lower)))
    return plain and {(False, True), (True, False)} <= shapes


def _joined(upper: Sequence[Cell], lower: Sequence[Cell]) -> list[Cell]:
    headings: list[Cell] = []
    group = None
    for above, below in zip_longest(upper, lower):
        group = (above or group) if below else None
        headings.append(f"{below} ({group})" if group else above or below)
    return headings


def _table(
    start: _Start, name: str, roles: Sequence[Role], reading: Reading, hidden_sheets: str
) -> Table:
    grid, (headings, units, first) = start.grid, _headings(start)
    header_row = start.head[start.header][0]
    if all(map(_is_value, _filled(headings))) and not _times_over_names(start.head):
        raise BroodcastError(
            f"{name}, row {header_row}: the table has no header. Add a row above the numbers that "
            "names each column"
        )
    width = max(place for place, cell in enumerate(headings, 1) if cell is not None)
    skipped = [(number, "units or headings") for number, _ in start.head[start.header + 1 : first]]
    records = _records(chain(start.head[first:], _occupied(grid.rows)), headings, skipped)
    numbers, cells, short = array("q"), list[list[Cell]](), list[int]()
    while chunk := list(islice(records, 1000)):
        if grid.separator in (",", " "):
            _check_widths(chunk, width, name)
        if grid.separator == " ":
            short += [number for number, row in chunk if len(row) < width]
        parts = list(zip_longest(*(row for _, row in chunk)))
        if max(len(parts), len(cells)) * (len(numbers) + len(chunk)) > _MAX_CELLS:
            raise BroodcastError(f"{name} is past the limit of {_MAX_CELLS:,} cells")
        cells += [[None] * len(numbers) for _ in parts[len(cells) :]]
        parts += [(None,) * len(chunk)] * (len(cells) - len(parts))
        for column, part in zip(cells, parts, strict=True):
            column.extend(part)
        numbers.extend(number for number, _ in chunk)
    if not numbers:
        raise BroodcastError(f"{name} has no rows of data under a header. {hidden_sheets}".strip())
    formatting = grid.formatting()
    columns = list(_columns(headings, units, cells, numbers, formatting))
    table = Table(
        name,
        columns,
        numbers,
        roles,
        reading,
        grid.separator,
        header_row,
        grid.epoch,
        hidden_sheets,
    )
    for note in grid.notes:
        table.remark(note)
    if skipped:
        some = first_few(f"row {number} ({why})" for number, why in sorted(skipped))
        table.remark(f"Left out: {some}.")
    if short:
        table.remark(
            f"Caution: there are fewer values than headings in {named_rows(short)}, and the last "
            "columns were taken to be the empty ones. Write NA in any other gap."
        )
    if hidden := [number for number in numbers if number in formatting.hidden_rows]:
        rows = "rows that a filter hides" if formatting.filtered else "hidden rows"
        table.remark(
            f"Caution: {rows} were counted like the rest: {named_rows(hidden)}. Delete any that "
            "do not belong."
        )
    return table


def _columns(
    headings: Sequence[Cell],
    units: Sequence[Cell],
    cells: list[list[Cell]],
    numbers: Sequence[int],
    formatting: Formatting,
) -> Iterator[Column]:
    """The columns that have a heading or any cell. `numbers` are those of their rows."""
    empty: list[Cell] = [None] * len(numbers)
    merged: dict[int, list[range]] = {}
    for place, top, bottom in formatting.merges:
        run = range(bisect_left(numbers, top), bisect_right(numbers, bottom))
        if run and numbers[run.start] == top:
            merged.setdefault(place, []).append(run)
    for place, (heading, unit, column) in enumerate(zip_longest(headings, units, cells), 1):
        if heading is not None or (column and _filled(column)):
            yield Column(
                shown(heading) or f"column {place}",
                place,
                column or empty,
                merged.get(place, ()),
                unit=shown(unit),
                hidden=any(place in places for places in formatting.hidden_columns),
                is_row_names=place == 1 and heading in _NO_HEADING,
            )


def _records(
    rows: Iterator[Row], headings: Sequence[Cell], skipped: list[tuple[int, str]]
) -> Iterator[Row]:
    """The rows that are not totals, the header again, or lines of prose under the table."""
    prose: list[Row] = []
    header = _filled(headings)
    numbered = headings[0] in _NO_HEADING
    for number, cells in rows:
        # The number that R or pandas gives a row says nothing of what the row is.
        filled = _filled(cells[1:] if numbered and is_numeral(cells[0]) else cells)
        if all(map(is_gap, filled)):
            continue
        opening = filled[0]
        if isinstance(opening, str) and not opening[0].isdigit():
            if is_total(opening) or (
                len(filled) > 1 and is_total(filled[1]) and not _is_value(opening)
            ):
                skipped.append((number, "totals"))
                continue
            if filled == header or (opening.startswith("#") and len(filled) == 1):
                skipped.append((number, "the header again" if filled == header else "a comment"))
                continue
            if _FOOTNOTE.match(opening) or (len(filled) == 1 and not _is_value(opening)):
                prose.append((number, cells))
                continue
        if prose:
            yield from prose
            prose.clear()
        yield number, cells
    skipped += [(number, "a footnote") for number, _ in prose]


def _check_widths(rows: list[Row], width: int, name: str) -> None:
    for number, cells in rows:
        if len(cells) > width and is_numeral(cells[width]):
            raise BroodcastError(
                f"{name}, row {number}: there are more values than headings. If a number has a "
                "comma or a space in it, put it in quotation marks. If the rows are numbered, give "
                "that column a heading"
            )
