"""Open a text file, a workbook or a DataFrame as grids of cells."""

import os
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from broodcast.sheets.cells import to_cell
from broodcast.sheets.grids import MAX_BYTES, Grid
from broodcast.sheets.reading import Source
from broodcast.sheets.text_tables import text_grid
from lifecycles.errors import BroodcastError, quoted
from lifecycles.format.text_files import read_bytes


@contextmanager
def open_grids(source: Source) -> Iterator[list[Grid]]:
    """Yields a grid for each sheet. The format is told from the content, because names mislead."""
    if not isinstance(source, str | os.PathLike):
        yield [_from_frame(source)]
        return
    path = Path(source).expanduser()
    raw = read_bytes(path, MAX_BYTES)
    if raw.startswith(b"\xd0\xcf\x11\xe0"):
        raise BroodcastError(
            f"{path} is an old Excel file, or one with a password. Save it as xlsx or CSV."
        )
    if raw.startswith(b"%PDF"):
        raise BroodcastError(f"{path} is a PDF. Save the table as xlsx or CSV.")
    if raw.startswith(b"PK\x03\x04"):
        from broodcast.sheets.workbooks import open_sheets

        with open_sheets(raw, path) as sheets:
            yield sheets
    else:
        yield [text_grid(raw, path)]


def _from_frame(frame: object) -> Grid:
    import pandas as pd

    if not isinstance(frame, pd.DataFrame):
        raise BroodcastError(f"expected a file's path or a DataFrame, not {quoted(frame)}")
    if any(frame.index.names) or isinstance(frame.index, pd.DatetimeIndex):
        names = [name or "date" for name in frame.index.names]
        frame = frame.rename_axis(names).reset_index(drop=set(names) <= set(frame.columns))
    values = frame.astype(object).where(frame.notna(), None).itertuples(index=False, name=None)
    rows = enumerate([to_cell(value) for value in row] for row in (tuple(frame.columns), *values))
    return Grid("the DataFrame", rows)
