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


def to_cell(value: object) -> Cell:
    """None is an empty cell."""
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
