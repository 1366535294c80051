"""Where a table comes from, and the user's answers to what it leaves ambiguous."""

import os
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING, TypeAlias

from lifecycles.errors import BroodcastError, quoted

if TYPE_CHECKING:
    import pandas as pd

Source: TypeAlias = "str | os.PathLike[str] | pd.DataFrame"


@dataclass(frozen=True)
class Reading:
    """The options that settle how a table is read."""

    # A workbook's sheet, by name or by its place from 1.
    sheet: str | int | None = None
    # "dmy" or "mdy".
    dates: str | None = None
    # "point" or "comma".
    decimal: str | None = None
    # By role: a heading, or a column's place from 1. A role that is summed may have several.
    columns: Mapping[str, str | Sequence[str]] | None = None
    # The number that a word among the numbers stands for. None or "gap" is a gap.
    words: Mapping[str, float | str | None] | None = None

    def __post_init__(self) -> None:
        for option, value, choices in (
            ("`dates`", self.dates, ("dmy", "mdy")),
            ("`decimal`", self.decimal, ("point", "comma")),
        ):
            if value is not None and value not in choices:
                raise BroodcastError(f"{option} is {' or '.join(choices)}, not {quoted(value)}")
        for name, given in (("columns", self.columns), ("words", self.words)):
            if given is not None and not isinstance(given, Mapping):
                raise BroodcastError(f"`{name}` must be a dictionary, not {quoted(given)}")

    def named(self, role: str) -> list[str]:
        """The headings that the user gave for a role."""
        given = (self.columns or {}).get(role, [])
        return [str(one) for one in ([given] if isinstance(given, str | int) else given)]
