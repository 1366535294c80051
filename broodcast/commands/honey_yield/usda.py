"""Read honey statistics by state and year, such as the USDA's, from one file or several."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from statistics import median
from typing import TYPE_CHECKING

from broodcast.commands.honey_yield.places import OTHER_STATES, is_nation, is_us_state, place_name
from broodcast.sheets import Column, Reading, Role, Source, Table, read_numbers, read_table
from broodcast.sheets.cells import is_gap, shown
from broodcast.sheets.totals import is_total, sums_among, without_closing_total
from broodcast.sheets.wording import named_rows
from lifecycles.errors import BroodcastError, quoted

if TYPE_CHECKING:
    from experiments.field.elasticity import Harvests

_YEAR = Role("year", ("y", "ano", "anio", "yr"), ("ano",))
_STATE = Role("state", ("st", "estado", "entidad", "region", "province", "provincia"))
_COLONIES = Role(
    "colonies",
    ("col", "numcol", "nc", "honey producing colonies"),
    ("colonies", "colonias", "colmenas", "hives"),
)
_PRODUCTION = Role(
    "production", ("prod", "totalprod", "hp", "honey", "miel"), ("production", "produccion")
)
_LATITUDE = Role("latitude", ("lat", "latitud"))
_AREA = Role("area", ("ar", "superficie"))
_AMOUNTS = ("colonies", "production")
# Files whose typical amounts differ by this factor are in different units, such as thousands.
_OTHER_UNITS = 100
# Among this many rows, one with about as much as all the others together is remarked on.
_MANY_ROWS, _ABOUT = 8, 0.95


@dataclass(frozen=True)
class _File:
    """One file's table, and the rows of it that are used."""

    table: Table
    # By role, the number in each row of the table.
    values: dict[str, list[float]]
    states: Column | None
    used: list[int]

    def numbers(self, role: str) -> list[float]:
        return [self.values[role][index] for index in self.used]


def read_usda(source: "Source | None", reading: Reading | None = None) -> "Harvests | None":
    """The harvests for the ledger, or None if it was given no file."""
    return None if source is None else read_harvests([source], reading)


def read_harvests(sources: Sequence[Source], reading: Reading | None) -> "Harvests":
    """The rows of all the files. Totals and rows with a gap are left out, and the notes say so."""
    import numpy as np

    from experiments.field.elasticity import Harvests

    if not sources:
        raise BroodcastError("expected a file's path or a DataFrame, and the list is empty")
    files = [_read_file(source, reading) for source in sources]
    _check_units(files)
    notes = [note for file in files for note in _notes(file.table, alone=len(files) == 1)]
    for role in (_STATE, _LATITUDE, _AREA):
        has = [
            file.states is not None if role is _STATE else role.name in file.values
            for file in files
        ]
        if any(has) and not all(has):
            lacking = files[has.index(False)].table.name
            notes.append(f"The {role.name} is not used, since {lacking} does not give it.")
    shared = [role for role in files[0].values if all(role in file.values for file in files)]
    kept = {role: np.concatenate([file.numbers(role) for file in files]) for role in shared}
    names = _states(files)
    if OTHER_STATES in names:
        notes.append("Other States pools several small states, and is counted as one.")
    states = None
    if all(file.states is not None for file in files):
        numbers = {name: number for number, name in enumerate(dict.fromkeys(names))}
        states = np.array([numbers[name] for name in names], np.int64)
    return Harvests(kept.pop("colonies"), kept.pop("production"), kept, states, tuple(notes))


def _notes(table: Table, alone: bool) -> list[str]:
    """A table's notes. Among several files they are one paragraph, which opens with its name."""
    return list(table.notes()) if alone else [" ".join(table.notes())]


def _read_file(source: Source, reading: Reading | None) -> _File:
    table = read_table(source, (_YEAR, _STATE, _COLONIES, _PRODUCTION, _LATITUDE, _AREA), reading)
    table = without_closing_total(table, table.require(_YEAR))
    columns = {role.name: table.require(role) for role in (_YEAR, _COLONIES, _PRODUCTION)}
    columns |= {role.name: found for role in (_LATITUDE, _AREA) if (found := _any(table, role))}
    values = {
        role: read_numbers(
            table, column if role in _AMOUNTS else column.as_labels(), whole=role == "year"
        )
        for role, column in columns.items()
    }
    for role, numbers in values.items():
        _check_numbers(table, columns[role], role, numbers)
    states = _any(table, _STATE)
    states = states and states.as_labels()
    cells = states.cells if states else [None] * len(table.rows)
    names = [place_name(cell) for cell in cells]
    rows = range(len(table.rows))
    gaps = {i for i in rows if any(math.isnan(numbers[i]) for numbers in values.values())}
    labelled = {i for i in rows if is_total(cells[i]) or is_nation(names[i])}
    years = _by_year(values, [i for i in rows if i not in labelled])
    sums = _sums(values, names, years)
    for why, left_out in (
        ("for a gap", gaps - labelled - sums),
        ("as totals", labelled),
        ("as totals, since their colonies and production are the sums of other rows", sums),
    ):
        if left_out:
            table.remark(
                f"Left out {why}: {named_rows([table.rows[i] for i in sorted(left_out)])}."
            )
    left_out = gaps | labelled | sums
    if not (used := [i for i in rows if i not in left_out]):
        raise BroodcastError(f"{table.name} has no row that is not a total and has no gap")
    _remark_on_giants(table, values, names, _by_year(values, used))
    return _File(table, values, states, used)


def _any(table: Table, role: Role) -> Column | None:
    """The column for a role that may be absent, as an empty one is taken to be."""
    filled = any(not is_gap(cell) for column in table.candidates(role) for cell in column.cells)
    return table.find(role) if filled else None


def _check_numbers(table: Table, column: Column, role: str, numbers: list[float]) -> None:
    if all(map(math.isnan, numbers)):
        heading = quoted(column.heading)
        raise BroodcastError(f"{table.name}: the {role} column, {heading}, has no numbers")
    hint = "Correct it, or empty the cell to leave the row out"
    for index, number in enumerate(numbers):
        if role == "year" and abs(number - 2000) > 500:
            raise table.fault(index, f"{number:g} is not a year of four digits. {hint}", column)
        if role in _AMOUNTS and number <= 0:
            raise table.fault(index, f"{number:g} has no logarithm. {hint}", column)


def _by_year(values: dict[str, list[float]], rows: list[int]) -> list[list[int]]:
    """For each year, those of the rows that have both colonies and production."""
    years: dict[float, list[int]] = {}
    for index in rows:
        if not any(math.isnan(values[role][index]) for role in ("year", *_AMOUNTS)):
            years.setdefault(values["year"][index], []).append(index)
    return list(years.values())


def _sums(values: dict[str, list[float]], names: list[str], years: list[list[int]]) -> set[int]:
    """The rows that are totals by their arithmetic.

    It is a coincidence in a row that is named for a state, or for a place that is no sum in most
    of its years.
    """
    found = set()
    for rows in years:
        amounts = [[values[role][index] for role in _AMOUNTS] for index in rows]
        found |= {rows[place] for place in sums_among(amounts)}
    totals = {index for index in found if not names[index]}
    for name in {names[index] for index in found}:
        own = {index for rows in years for index in rows if names[index] == name}
        if name and not is_us_state(name) and len(own & found) > len(own) / 2:
            totals |= own
    return totals


def _remark_on_giants(
    table: Table, values: dict[str, list[float]], names: list[str], years: list[list[int]]
) -> None:
    """Caution against a total that does not add up, as when some of its parts are withheld."""
    giants = []
    for rows in years:
        largest = max(rows, key=values["colonies"].__getitem__)
        others = [index for index in rows if index != largest]
        if (
            len(rows) >= _MANY_ROWS
            and not is_us_state(names[largest])
            and all(
                values[role][largest] >= _ABOUT * sum(values[role][index] for index in others)
                for role in _AMOUNTS
            )
        ):
            giants.append(table.rows[largest])
    if giants:
        table.remark(
            "Caution: a row with about as much as all the others of its year together, or more, "
            f"was kept: {named_rows(sorted(giants))}. If it is a total, delete it."
        )


def _check_units(files: list[_File]) -> None:
    for role in _AMOUNTS:
        typical = sorted((median(file.numbers(role)), file.table.name) for file in files)
        (low, least), (high, most) = typical[0], typical[-1]
        if high > _OTHER_UNITS * low and min(len(file.used) for file in files) >= _MANY_ROWS:
            raise BroodcastError(
                f"the files seem to give the {role} in different units: the median is {low:g} in "
                f"{least} and {high:g} in {most}. Put them in one unit, or in one file"
            )


def _states(files: list[_File]) -> list[str]:
    """The state of each row that is used, where its file has states. None may come twice a year."""
    seen: dict[tuple[str, float], tuple[_File, int]] = {}
    for place, file in enumerate(files):
        table, column = file.table, file.states
        if column is None:
            if twin := next((f for f in files[:place] if _same_rows(f, file)), None):
                raise BroodcastError(
                    f"{table.name} has the same rows as {twin.table.name}. Keep one"
                )
            continue
        for index in file.used:
            cell, year = column.cells[index], file.values["year"][index]
            if cell is None:
                raise table.fault(index, "the state is missing", column)
            other, earlier = seen.setdefault((place_name(cell), year), (file, index))
            if other is not file or earlier != index:
                row = f"row {other.table.rows[earlier]}"
                where = row if other is file else f"{row} of {other.table.name}"
                raise table.fault(
                    index, f"{quoted(shown(cell))} in {year:g} is in {where} too. Keep one"
                )
    return [name for name, _ in seen]


def _same_rows(one: _File, other: _File) -> bool:
    return all(one.numbers(role) == other.numbers(role) for role in ("year", *_AMOUNTS))
