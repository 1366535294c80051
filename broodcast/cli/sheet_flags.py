"""The flags of every command that reads a table."""

from typing import Annotated, Any

import typer

from broodcast.cli.flags import option
from lifecycles.errors import BroodcastError, quoted

PANEL = "Reading the table"

File = Annotated[
    str, typer.Argument(metavar="FILE", help="A CSV, TSV or xlsx file.", show_default=False)
]
Sheet = Annotated[str | None, option("--sheet", "NAME", "Which sheet of a workbook.", PANEL)]
Dates = Annotated[
    str | None, option("--dates", "ORDER", "dmy or mdy, where a date could be either.", PANEL)
]
Decimal = Annotated[
    str | None, option("--decimal", "MARK", "point or comma, where 1,234 could be either.", PANEL)
]
Columns = Annotated[
    list[str] | None,
    option("--column", "ROLE=HEADING", "Name a column, as in time=Visit. Repeatable.", PANEL),
]
Words = Annotated[
    list[str] | None,
    option("--word", "TEXT=VALUE", "What a word means: none=0 or lost=gap. Repeatable.", PANEL),
]


def reading_options(
    sheet: str | None,
    dates: str | None,
    decimal: str | None,
    columns: list[str] | None,
    words: list[str] | None,
) -> dict[str, Any]:
    """The keyword arguments of `Reading`, and of each public function that reads a table."""
    headings: dict[str, list[str]] = {}
    for text in columns or []:
        role, _, heading = (part.strip() for part in text.partition("="))
        if not role or not heading:
            raise BroodcastError(f"--column takes ROLE=HEADING, not {quoted(text)}")
        headings.setdefault(role, []).append(heading)
    meanings = {}
    for text in words or []:
        word, _, value = (part.strip() for part in text.rpartition("="))
        if not word or not value:
            raise BroodcastError(f"--word takes TEXT=NUMBER or TEXT=gap, not {quoted(text)}")
        meanings[word] = value
    return {
        "sheet": sheet,
        "dates": dates and dates.lower(),
        "decimal": {".": "point", ",": "comma"}.get(decimal or "", decimal and decimal.lower()),
        "columns": headings,
        "words": meanings,
    }
