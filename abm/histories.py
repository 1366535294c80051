"""Life histories as a table: one row for each stay of an individual in a stage."""

from collections.abc import Iterable

import pandas as pd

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
