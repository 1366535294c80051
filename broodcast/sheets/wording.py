"""Counts and lists, as the notes and messages about a table word them."""

from collections.abc import Iterable, Sequence
from itertools import groupby


def several(count: int, noun: str) -> str:
    """A count with its noun: "1 row", or "1,200 rows"."""
    return f"1 {noun}" if count == 1 else f"{count:,} {noun}s"


def first_few(items: Iterable[str], most: int = 8) -> str:
    """The first items, with commas between them, and how many more there are."""
    texts = list(items)
    listed = ", ".join(texts[:most])
    return f"{listed} and {len(texts) - most:,} more" if len(texts) > most else listed


def named_rows(numbers: Sequence[int]) -> str:
    """Rising row numbers, with each run of them shortened: "row 4", or "rows 4, 8 to 13"."""
    parts = []
    for _, pairs in groupby(enumerate(numbers), lambda pair: pair[1] - pair[0]):
        run = [str(number) for _, number in pairs]
        parts += [f"{run[0]} to {run[-1]}"] if len(run) > 2 else run
    return f"{'row' if len(numbers) == 1 else 'rows'} {first_few(parts)}"
