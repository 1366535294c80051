"""Write tables that a spreadsheet will not mistake for formulas, and read them back."""

from collections.abc import Iterable, Mapping
from pathlib import Path
from typing import Any

import pandas as pd

from lifecycles.format.text_files import detect_encoding

# Text that starts with one of these gets an apostrophe, the spreadsheets' own mark for plain text.
_RISKY_START = r"^([=+\-@'])"
# From 3.1, pandas reads every digit unasked, and warns if it is asked.
_OLD_PANDAS = tuple(map(int, pd.__version__.split(".")[:2])) < (3, 1)
_ALL_DIGITS: dict[str, Any] = {"float_precision": "round_trip"} if _OLD_PANDAS else {}


def write_csv(path: Path, parts: Iterable[pd.DataFrame]) -> None:
    """Write the parts one under another, so that a long table is never whole in memory."""
    with path.open("w", encoding="utf-8", newline="") as file:
        for number, part in enumerate(parts):
            safe = _edit_text(part, _RISKY_START, r"'\1")
            safe.to_csv(file, index=False, header=number == 0, lineterminator="\n")


def read_csv(path: Path, types: Mapping[str, str]) -> pd.DataFrame:
    """Read a table that `write_csv` wrote, also after a spreadsheet has saved it again."""
    with path.open("rb") as file:
        head = file.read(4096)
    encoding = detect_encoding(head)
    separator = max(",;\t", key=head.decode(encoding, "ignore").partition("\n")[0].count)
    table: pd.DataFrame = pd.read_csv(
        path,
        sep=separator,
        decimal="," if separator == ";" else ".",
        encoding=encoding,
        dtype=dict(types),
        keep_default_na=False,
        na_values=[""],
        **_ALL_DIGITS,
    )
    return _edit_text(table[list(types)], "^'", "")


def _edit_text(table: pd.DataFrame, pattern: str, replacement: str) -> pd.DataFrame:
    edited = table.copy(deep=False)
    for column in table.columns:
        if not pd.api.types.is_numeric_dtype(table[column]):
            text = table[column].astype("string")
            if text.drop_duplicates().str.match(pattern).any():
                edited[column] = text.str.replace(pattern, replacement, regex=True)
    return edited
