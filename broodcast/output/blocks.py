"""What a result has to say, as plain text that a terminal, a notebook and the report lay out."""

import io
import math
from collections.abc import Sequence
from dataclasses import dataclass

from rich import box
from rich.console import Console
from rich.table import Table as RichTable
from rich.text import Text

from lifecycles.model import Model


@dataclass(frozen=True)
class Table:
    title: str
    columns: Sequence[str]
    rows: Sequence[Sequence[str]]
    # The columns that hold numbers, which are set to the right.
    numeric: Sequence[int] = ()


@dataclass(frozen=True)
class Heading:
    text: str


# A string is a paragraph.
Block = Heading | Table | str


def print_blocks(blocks: Sequence[Block], console: Console | None = None) -> None:
    console = console or Console()
    if not console.is_terminal:
        console.width = max(console.width, 110)
    for number, block in enumerate(blocks):
        if number and not (
            isinstance(block, str) and isinstance(blocks[number - 1], str | Heading)
        ):
            console.print()
        if isinstance(block, Table):
            if block.title:
                console.print(Text(block.title, style="bold"), soft_wrap=True)
            console.print(_rich_table(block))
        else:
            text = Text(block.text, style="bold") if isinstance(block, Heading) else Text(block)
            console.print(text, soft_wrap=not console.is_terminal)


def as_text(blocks: Sequence[Block]) -> str:
    page = io.StringIO()
    print_blocks(blocks, Console(file=page, force_jupyter=False, force_terminal=False))
    return "\n".join(line.rstrip() for line in page.getvalue().splitlines())


def _rich_table(table: Table) -> RichTable:
    shown = RichTable(box=box.SIMPLE_HEAD, show_edge=False, pad_edge=False, header_style="none")
    for i, column in enumerate(table.columns):
        shown.add_column(
            Text(column), justify="right" if i in table.numeric else "left", overflow="fold"
        )
    for row in table.rows:
        shown.add_row(*(Text(cell, style="yellow" if cell == "assumed" else "") for cell in row))
    return shown


def amount(value: float) -> str:
    """A population, to about four digits."""
    if math.isnan(value):
        return "-"
    return f"{value:,.0f}" if 1000 <= abs(value) < 1e12 else f"{value:.4g}"


def percent(share: float) -> str:
    """Never 0% or 100% unless it is exactly that."""
    if share in (0, 1):
        return f"{share:.0%}"
    digits = max(1, 1 - math.floor(math.log10(100 * min(share, 1 - share))))
    return f"{share:.{digits}%}"


def at_time(model: Model, time: float) -> str:
    """As in "week 100"."""
    return f"{model.definition.time_unit or 'time'} {time:g}"


def engine_name(engine: str | None, tolerance: float | None) -> str:
    return f"the {engine} engine" + ("" if tolerance is None else f" (tolerance {tolerance:g})")


def counted(number: float, noun: str) -> str:
    """As in "1 replicate" and "1,000 replicates"."""
    return f"1 {noun}" if number == 1 else f"{number:,.12g} {noun}s"
