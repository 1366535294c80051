"""Headed columns, and a record of how they were used."""

import datetime as dt
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field, replace

from broodcast.output.spelling import as_flags
from broodcast.sheets.cells import Cell, folded, is_formula, tidy
from broodcast.sheets.grids import USUAL_EPOCH
from broodcast.sheets.headings import Role
from broodcast.sheets.reading import Reading
from broodcast.sheets.wording import first_few, several
from lifecycles.errors import BroodcastError, quoted, unknown


@dataclass(frozen=True, eq=False)
class Column:
    """One column's heading, and a cell for each row of its table."""

    heading: str
    # From 1.
    place: int
    cells: Sequence[Cell] = field(repr=False)
    # The indices of each run of rows that one merged cell covers.
    merged: Sequence[range] = field(default=(), repr=False)
    # What a row of units under the header has for it.
    unit: str = ""
    hidden: bool = False
    # Whether it is a first column with no heading, where R and pandas write the rows' names.
    is_row_names: bool = False
    # For a column that was gathered from others: each cell's row and heading in the file.
    origins: Sequence[tuple[int, str]] = field(default=(), repr=False)

    def as_labels(self) -> "Column":
        """The column with each merged cell repeated, which suits a name or a time, not a count."""
        cells = list(self.cells)
        for run in self.merged:
            cells[run.start : run.stop] = [cells[run.start]] * len(run)
        return replace(self, cells=cells, merged=())


@dataclass(frozen=True, eq=False)
class Table:
    """The records under one header. It remembers which columns were used, for its notes."""

    # The file, and the sheet of a workbook that has several.
    name: str
    columns: Sequence[Column]
    # Each row's number in the file.
    rows: Sequence[int] = field(repr=False)
    roles: Sequence[Role]
    reading: Reading
    separator: str | None
    header_row: int
    # Day 0 of dates that are written as numbers.
    epoch: dt.datetime = USUAL_EPOCH
    # A sentence on a workbook's hidden sheets, if it has any that were passed over.
    hidden_sheets: str = ""
    _remarks: list[str] = field(default_factory=list)
    _used: dict[Column, str] = field(default_factory=dict)

    def find(self, role: Role) -> Column | None:
        """The one column for a role, which is then recorded as used."""
        found = self.candidates(role)
        if len(found) > 1:
            raise BroodcastError(
                f"{self.name}: {_listed(found)} could each be the {role.name} column. Choose one "
                f"with `columns={{{role.name!r}: 'HEADING'}}`, or by its place, as in "
                f"`columns={{{role.name!r}: '{found[0].place}'}}`"
            )
        return self.use(found[0], role.name) if found else None

    def require(self, role: Role) -> Column:
        """The one column for a role, which the table must have."""
        column = self.find(role)
        if column is None:
            raise self.lacks(role)
        return column

    def candidates(self, role: Role) -> list[Column]:
        """The columns that the user named for a role, or else those that fit it best."""
        if named := self.reading.named(role.name):
            return list(dict.fromkeys(self._named(heading) for heading in named))
        roles = [other for other in self.roles if other != role]
        taken = {self._named(text) for other in roles for text in self.reading.named(other.name)}
        distances = {
            column: distance
            for column in self.columns
            if (distance := role.distance(column.heading)) is not None
            and column not in taken
            and self._used.get(column, role.name) == role.name
            and (distance == 0 or all(other.distance(column.heading) != 0 for other in roles))
        }
        return [c for c, distance in distances.items() if distance == min(distances.values())]

    def use(self, column: Column, purpose: str) -> Column:
        """Record what a column is used for. It may have one use, and no uncomputed formula."""
        if formula := next(filter(is_formula, dict.fromkeys(column.cells)), None):
            problem = (
                f"the formula {quoted(formula)} has no saved value, since it was never computed. "
                "Open the file in a spreadsheet, recalculate it and save it again"
            )
            raise self.fault(column.cells.index(formula), problem, column)
        if self._used.setdefault(column, purpose) != purpose:
            raise BroodcastError(
                f"{self.name}: {quoted(column.heading)} cannot be both the {self._used[column]} "
                f"column and the {purpose} column"
            )
        return column

    def unused(self) -> list[Column]:
        return [column for column in self.columns if column not in self._used]

    def first_rows(self, count: int) -> "Table":
        """A copy with only its first rows, and with no column used yet."""
        columns = [
            replace(
                column,
                cells=column.cells[:count],
                merged=[range(r.start, min(r.stop, count)) for r in column.merged if r[0] < count],
            )
            for column in self.columns
        ]
        return replace(
            self, columns=columns, rows=self.rows[:count], _remarks=[*self._remarks], _used={}
        )

    def lacks(self, role: Role) -> BroodcastError:
        """The error for a role that no column fits."""
        message = (
            f"{self.name} has no {role.name} column. Its columns are {_listed(self.columns)}. "
            f"Name it with `columns={{{role.name!r}: 'HEADING'}}`"
        )
        return BroodcastError(f"{message}. {self.hidden_sheets}" if self.hidden_sheets else message)

    def fault(self, index: int, problem: str, column: Column | None = None) -> BroodcastError:
        """The error for a row, by its index from 0. The message gives its number in the file."""
        if column is None:
            return BroodcastError(f"{self.name}, row {self.rows[index]}: {problem}")
        row, heading = (
            column.origins[index] if column.origins else (self.rows[index], column.heading)
        )
        return BroodcastError(f"{self.name}, row {row}, column {quoted(heading)}: {problem}")

    def remark(self, sentence: str) -> None:
        """Record something that was decided for the user."""
        if sentence not in self._remarks:
            self._remarks.append(sentence)

    def notes(self) -> tuple[str, ...]:
        """Sentences on how the table was read. They are stored, so they name options as flags."""
        purposes: dict[str, list[Column]] = {}
        for column, purpose in self._used.items():
            purposes.setdefault(purpose, []).append(column)
        used = "; ".join(f"{purpose} from {_listed(found)}" for purpose, found in purposes.items())
        rest = f" Not used: {_listed(self.unused())}." if self.unused() else ""
        notes = [f"Read {several(len(set(self.rows)), 'row')} of {self.name}: {used}.{rest}"]
        if hidden := [column for column in self._used if column.hidden]:
            notes.append(f"Caution: hidden columns were read like the rest: {_listed(hidden)}.")
        remarks = filter(None, [*self._remarks, self.hidden_sheets])
        return (*notes, *map(as_flags, remarks))

    def _named(self, text: str) -> Column:
        for found in (
            [c for c in self.columns if c.heading == tidy(text)],
            [c for c in self.columns if folded(c.heading) == folded(text)],
            [c for c in self.columns if str(c.place) == text],
        ):
            if len(found) > 1:
                raise BroodcastError(
                    f"{self.name} has {len(found)} columns headed {quoted(text)}. Give `columns` "
                    f"the place of one: {' or '.join(str(column.place) for column in found[:5])}"
                )
            if found:
                return found[0]
        headings = (column.heading for column in self.columns)
        raise BroodcastError(f"{self.name}: {unknown('column', text, headings)}")


def _listed(columns: Iterable[Column]) -> str:
    return first_few((quoted(column.heading, 40) for column in columns), 12)
