"""One cell of a table, whatever it came from."""

import datetime as dt
import math
import numbers
import re
import unicodedata
from functools import lru_cache

Cell = str | float | dt.datetime | None

_COLOUR_CODE = re.compile(r"\x1b\[[0-9;]*m")
_NUMERAL = re.compile(r"[-+]?[.,]?[0-9][0-9.,' ]*([eE][-+]?[0-9]+)?")
# What statistics packages and people write for "no value". A dash is not here: it may mean zero.
GAPS = ("na", "<na>", "n/a", "#n/a", "#n/d", "nan", "null", "n/d", "s/d", "sin dato", "sin datos")
_FOOTNOTE_MARKS = re.compile(r"(?: ?(?:[0-9]{1,2}/|[*\N{DAGGER}\N{DOUBLE DAGGER}]|\[\w\]),?){1,6}$")


def to_cell(value: object) -> Cell:
    """The cell for any value from a workbook or a DataFrame. An empty one is None."""
    if value is None:
        return None
    if isinstance(value, dt.datetime):
        return dt.datetime.combine(value.date(), value.time())
    if isinstance(value, dt.date):
        return dt.datetime.combine(value, dt.time())
    if isinstance(value, numbers.Real) and not isinstance(value, bool):
        number = float(str(value)) if isinstance(value, int) else float(value)
        return None if math.isnan(number) else number
    return tidy(str(value))


# The cache also makes equal cells share one string, which is what lets a large file fit.
@lru_cache(maxsize=100_000)
def tidy(text: str) -> str | None:
    """The text in one Unicode form, with single spaces and no control characters."""
    if not (text.isascii() and text.isprintable()):
        text = unicodedata.normalize("NFKC", _COLOUR_CODE.sub("", text))
        text = "".join(c for c in text if c.isprintable() or c.isspace())
        text = text.replace("\N{MINUS SIGN}", "-").replace("\N{EN DASH}", "-")
    return " ".join(text.split()) or None


def is_numeral(cell: Cell) -> bool:
    return isinstance(cell, float) or (isinstance(cell, str) and bool(_NUMERAL.fullmatch(cell)))


def is_gap(cell: Cell) -> bool:
    """Whether the cell is empty, or says that it has no value."""
    return cell is None or (isinstance(cell, str) and cell.casefold() in GAPS)


def is_formula(cell: Cell) -> bool:
    """Whether the cell is a formula, which it stays only if it was never computed."""
    return isinstance(cell, str) and len(cell) > 1 and cell[0] == "="


def without_footnote_marks(text: str) -> str:
    """A label without the marks that follow it, as in "Other States 5/ 6/" or "Ohio*"."""
    return _FOOTNOTE_MARKS.sub("", text) or text


def shown(cell: Cell) -> str:
    """The cell as text."""
    if isinstance(cell, dt.datetime):
        return cell.isoformat(" ").removesuffix(" 00:00:00")
    return f"{cell:.15g}" if isinstance(cell, float) else cell or ""


@lru_cache(maxsize=10_000)
def folded(text: str) -> str:
    """The words alone: no case, accents or punctuation."""
    plain = unicodedata.normalize("NFKD", text.casefold())
    return " ".join(
        re.findall(r"[^\W_]+", "".join(c for c in plain if not unicodedata.combining(c)))
    )
