"""The CSV files of the USDA's National Agricultural Statistics Service (NASS), as downloaded.

Each row opens with its table's number and a letter: t for a title, h for one line of the headings,
u for their units, d for data, and c or f for a comment or footnote. A file may hold several tables.
A table's year is only in its title.
"""

import re
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field, replace
from itertools import chain, islice, takewhile, zip_longest

from broodcast.sheets.cells import Cell, folded, is_numeral, shown, without_footnote_marks
from broodcast.sheets.grids import Grid, Row
from broodcast.sheets.headings import Role
from broodcast.sheets.wording import first_few, several
from lifecycles.errors import BroodcastError

_LETTERS = ("t", "h", "u", "d", "c", "f")
# Withheld, not available, too few reports, and not applicable.
_NO_VALUE = ("(D)", "(NA)", "(S)", "(X)")
_YEAR = re.compile(r"\b(?:19|20)[0-9]{2}\b")


@dataclass
class _Table:
    """One table's rows, by their letters."""

    titles: list[str] = field(default_factory=list)
    header: list[Row] = field(default_factory=list)
    units: Sequence[Cell] = ()
    records: list[Row] = field(default_factory=list)

    def headings(self) -> list[str]:
        """Each column's lines joined, with its unit in brackets."""
        headings = []
        for unit, *lines in zip_longest(self.units, *(cells for _, cells in self.header)):
            words = " ".join(without_footnote_marks(shown(line)) for line in lines if line)
            headings.append(f"{words} ({shown(unit).strip('()')})" if unit else words)
        return headings

    def year(self) -> str | None:
        """The one year that the titles name, besides that of the report's release."""
        titles = " ".join(title for title in self.titles if "released" not in title.casefold())
        years = set(_YEAR.findall(titles))
        return years.pop() if len(years) == 1 else None


def as_plain_grid(grid: Grid, roles: Sequence[Role]) -> Grid:
    """A NASS file's tables that best fit the roles, under one header. Other grids are unchanged."""
    head = list(islice(grid.rows, 50))
    rows = chain(head, grid.rows)
    if not _is_nass(head):
        return replace(grid, rows=rows)
    tables = [table for table in _tables(rows, grid.file) if table.header and table.records]
    if not tables:
        return replace(grid, rows=iter(head))

    def columns_for_roles(table: _Table) -> list[tuple[int, str]]:
        fitting = enumerate(table.headings())
        return [(i, folded(h)) for i, h in fitting if any(r.distance(h) is not None for r in roles)]

    def roles_found(table: _Table) -> int:
        return sum(any(r.distance(h) is not None for h in table.headings()) for r in roles)

    best = max(tables, key=roles_found)
    alike = [table for table in tables if columns_for_roles(table) == columns_for_roles(best)]
    years = [year for table in alike if (year := table.year())]
    headings, notes = best.headings(), list(grid.notes)
    if len(alike) < len(tables):
        notes.append(f"Left out: {several(len(tables) - len(alike), 'table')} with other columns.")
    dated = len(years) == len(alike) and "year" not in map(folded, headings)
    if dated:
        notes.append(f"The year is from the title: {first_few(years)}.")
    added: list[Cell] = ["Year"] if dated else []
    plain: list[Row] = [(best.header[0][0], [*(text or None for text in headings), *added])]
    for table in alike:
        added = [table.year()] if dated else []
        for number, cells in table.records:
            gaps = [None] * (len(headings) - len(cells))
            plain.append((number, [*cells[: len(headings)], *gaps, *added]))
    return replace(grid, rows=iter(plain), notes=tuple(notes))


def _letter(cells: Sequence[Cell]) -> Cell:
    return cells[1] if len(cells) > 1 and cells[1] in _LETTERS else None


def _is_nass(head: list[Row]) -> bool:
    """Whether the rows marked h open with headings, and the rows marked d have numbers."""
    above = takewhile(lambda row: _letter(row[1]) != "d", head)
    headers = [cells for _, cells in above if _letter(cells) == "h"]
    records = [cells for _, cells in head if _letter(cells) == "d"]
    return (
        any(is_numeral(cells[0]) and sum(map(bool, cells[2:])) > 1 for cells in headers)
        and not any(map(is_numeral, headers[0][2:]))
        and any(is_numeral(cell) for cells in records for cell in cells[2:])
    )


def _tables(rows: Iterable[Row], file: str) -> list[_Table]:
    tables = [_Table()]
    # The first line of a name that takes two.
    begun = ""
    for number, row in rows:
        letter, cells = _letter(row), row[2:]
        if letter is None and sum(map(is_numeral, cells)) > 1:
            raise BroodcastError(
                f"{file}, row {number}: in a NASS table, a row of data has d in its second column. "
                "Add it, or delete the row"
            )
        if letter in ("t", "h") and tables[-1].records:
            tables.append(_Table())
        table = tables[-1]
        if letter == "t":
            table.titles += map(shown, cells)
        elif letter == "h":
            table.header.append((number, cells))
        elif letter == "u":
            table.units = cells
        elif letter == "d" and cells:
            name, values = shown(cells[0]), cells[1:]
            if any(value is not None for value in values):
                known = [None if value in _NO_VALUE else value for value in values]
                table.records.append((number, [f"{begun} {name}".strip() or None, *known]))
                begun = ""
            else:
                begun = name
    return tables
