"""Life histories as a table: one row for each stay of an individual in a stage."""

from collections.abc import Iterable, Mapping
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray

COLUMNS = {
    "individual": "int64",
    "parent": "Int64",
    "stage": "string",
    "entered": "float64",
    "entered_by": "string",
    # Empty for a stay that has not ended.
    "left": "float64",
    "left_by": "string",
    # "moved", "died" or "alive".
    "outcome": "string",
}

Stay = tuple[int, int | None, str, float, str, float | None, str | None, str]


def to_table(stays: Iterable[Stay]) -> pd.DataFrame:
    table = pd.DataFrame(list(stays), columns=list(COLUMNS), dtype=object).astype(COLUMNS)
    return table.sort_values("individual", kind="stable", ignore_index=True)


def to_arrays(table: pd.DataFrame) -> dict[str, NDArray[Any]]:
    """The table as plain arrays, with text as indices into a list of its distinct values."""
    arrays = {}
    for name, column in table.items():
        if COLUMNS.get(str(name)) == "string":
            arrays[str(name)], distinct = pd.factorize(column)
            arrays[f"{name} names"] = np.array(list(distinct), str)
        else:
            arrays[str(name)] = column.to_numpy(float, na_value=np.nan)
    return arrays


def from_arrays(arrays: Mapping[str, NDArray[Any]]) -> pd.DataFrame:
    """The table of several replicates that `to_arrays` was given."""
    types = {"replicate": "int64"} | COLUMNS
    columns = {
        name: pd.Categorical.from_codes(arrays[name], pd.Index(arrays[f"{name} names"]))
        if kind == "string"
        else arrays[name]
        for name, kind in types.items()
    }
    return pd.DataFrame(columns).astype(types)
