"""Read honey statistics by state and year, such as the USDA's."""

from itertools import compress
from typing import TYPE_CHECKING

from broodcast.sheets import Column, Reading, Role, Source, Table, read_numbers, read_table
from broodcast.sheets.cells import folded, shown
from broodcast.sheets.layout import is_total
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
# The USDA's own tables end with the whole country.
_NATION = ("united states", "us", "u s", "usa", "national", "nacional")


def read_usda(source: "Source | None", reading: Reading | None = None) -> "Harvests | None":
    return None if source is None else read_harvests(source, reading)


def read_harvests(source: Source, reading: Reading | None) -> "Harvests":
    """A row with a gap is left out, and the notes say so."""
    import numpy as np

    from experiments.field.elasticity import Harvests

    table = read_table(source, (_YEAR, _STATE, _COLONIES, _PRODUCTION, _LATITUDE, _AREA), reading)
    columns = {role.name: table.require(role) for role in (_YEAR, _COLONIES, _PRODUCTION)}
    columns |= {role.name: found for role in (_LATITUDE, _AREA) if (found := _any(table, role))}
    columns |= {
        name: columns[name].as_labels() for name in {"year", "latitude", "area"} & {*columns}
    }
    values = {
        name: np.array(read_numbers(table, column, whole=name == "year"))
        for name, column in columns.items()
    }
    for name, wrong, why in (
        ("year", abs(values["year"] - 2000) > 500, "is not a year of four digits"),
        ("colonies", values["colonies"] <= 0, "has no logarithm"),
        ("production", values["production"] <= 0, "has no logarithm"),
    ):
        if wrong.any():
            index, hint = int(wrong.argmax()), "Correct it, or empty the cell to leave the row out"
            raise table.fault(index, f"{values[name][index]:g} {why}. {hint}", columns[name])
    for name, numbers in values.items():
        if np.isnan(numbers).all():
            heading = quoted(columns[name].heading)
            raise BroodcastError(f"{table.name}: the {name} column, {heading}, has no numbers")
    state = _any(table, _STATE)
    whole = np.isfinite(np.sum(list(values.values()), axis=0))
    _remark(table, "for a gap", (~whole).tolist())
    states = None
    if state is not None:
        state = state.as_labels()
        totals = np.array(
            [is_total(cell) or folded(shown(cell)) in _NATION for cell in state.cells]
        )
        _remark(table, "as totals", totals.tolist())
        whole &= ~totals
        states = np.array(_states(table, state, values["year"].tolist(), whole.tolist()), np.int64)
    if not whole.any():
        raise BroodcastError(f"{table.name} has no row without a gap")
    kept = {name: numbers[whole] for name, numbers in values.items()}
    return Harvests(kept.pop("colonies"), kept.pop("production"), kept, states, table.notes())


def _any(table: Table, role: Role) -> Column | None:
    """A column that may be absent, as an empty one is taken to be."""
    filled = any(cell is not None for column in table.candidates(role) for cell in column.cells)
    return table.find(role) if filled else None


def _remark(table: Table, why: str, left_out: list[bool]) -> None:
    if rows := list(compress(table.rows, left_out)):
        more = f" and {len(rows) - 8:,} more" * (len(rows) > 8)
        some = ", ".join(map(str, rows[:8]))
        table.remark(f"Left out {why}: row{'s' * (len(rows) > 1)} {some}{more}.")


def _states(table: Table, column: Column, years: list[float], used: list[bool]) -> list[int]:
    """A number for the state of each row that is used."""
    numbers: dict[str, int] = {}
    seen: dict[tuple[str, float], int] = {}
    for index, (cell, year) in enumerate(zip(column.cells, years, strict=True)):
        if not used[index]:
            continue
        if cell is None:
            raise table.fault(index, "the state is missing", column)
        name = folded(shown(cell)) or shown(cell)
        if (earlier := seen.setdefault((name, year), index)) != index:
            raise table.fault(
                index,
                f"{quoted(shown(cell))} in {year:g} is in row {table.rows[earlier]} too. Keep one",
            )
        numbers.setdefault(name, len(numbers))
    return [numbers[name] for name, _ in seen]
