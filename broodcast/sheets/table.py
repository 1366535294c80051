"""Headed columns, and a record of how they were used."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field

from broodcast.sheets.cells import Cell, folded, tidy
from broodcast.sheets.headings import Role
from broodcast.sheets.reading import Reading
from lifecycles.errors import BroodcastError, quoted, unknown


@dataclass(frozen=True, eq=False)
class Column:
    heading: str
    # From 1.
    place: int
    cells: Sequence[Cell] = field(repr=False)
    # The indices of each run of rows that one merged cell covers.
    merged: Sequence[range] = field(default=(), repr=False)

    def as_labels(self) -> "Column":
        """With a merged cell in each of its rows. That suits a name or a time, but not a count."""
        cells = list(self.cells)
        for run in self.merged:
            cells[run.start : run.stop] = [cells[run.start]] * len(run)
        return Column(self.heading, self.place, cells)


@dataclass(frozen=True, eq=False)
class Table:
    # The file, and the sheet of a workbook that has several.
    name: str
    columns: Sequence[Column]
    # Each row's number in the file.
    rows: Sequence[int] = field(repr=False)
    roles: Sequence[Role]
    reading: Reading
    separator: str | None
    _remarks: list[str] = field(default_factory=list)
    _used: dict[Column, str] = field(default_factory=dict)

    def find(self, role: Role) -> Column | None:
        """The one column for a role, which is then recorded as used."""
        found = self.candidates(role)
        if len(found) > 1:
            raise BroodcastError(
                f"{self.name}: {_listed(found)} could each be the {role.name} column. Choose one "
                f"with `columns={{{role.name!r}: 'HEADING'}}`, or by its place: "
                f"{role.name}={found[0].place}"
            )
        return self.use(found[0], role.name) if found else None

    def require(self, role: Role) -> Column:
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
        if self._used.setdefault(column, purpose) != purpose:
            raise BroodcastError(
                f"{self.name}: {quoted(column.heading)} cannot be both the {self._used[column]} "
                f"column and the {purpose} column"
            )
        return column

    def unused(self) -> list[Column]:
        return [column for column in self.columns if column not in self._used]

    def lacks(self, role: Role) -> BroodcastError:
        return BroodcastError(
            f"{self.name} has no {role.name} column. Its columns are {_listed(self.columns)}. "
            f"Name it with `columns={{{role.name!r}: 'HEADING'}}`"
        )

    def fault(self, index: int, problem: str, column: Column | None = None) -> BroodcastError:
        """`index` counts the table's own rows from 0. The message gives the file's number."""
        where = "" if column is None else f", column {quoted(column.heading)}"
        return BroodcastError(f"{self.name}, row {self.rows[index]}{where}: {problem}")

    def remark(self, sentence: str) -> None:
        """Record something that was decided for the user."""
        if sentence not in self._remarks:
            self._remarks.append(sentence)

    def notes(self) -> tuple[str, ...]:
        purposes: dict[str, list[Column]] = {}
        for column, purpose in self._used.items():
            purposes.setdefault(purpose, []).append(column)
        used = "; ".join(f"{purpose} from {_listed(found)}" for purpose, found in purposes.items())
        rest = f" Not used: {_listed(self.unused())}." if self.unused() else ""
        rows = f"{len(self.rows):,} row{'s' * (len(self.rows) != 1)}"
        return (f"Read {rows} of {self.name}: {used}.{rest}", *self._remarks)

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
    names = [quoted(column.heading, 40) for column in columns]
    return ", ".join(names[:12]) + (f" and {len(names) - 12} more" if len(names) > 12 else "")
