"""Write the file of `run --observe`, whole or not at all."""

from pathlib import Path

import pandas as pd

from broodcast.csv_files import write_csv
from broodcast.single_files import draft_of, require_free, resolved
from lifecycles.errors import BroodcastError, quoted


def check_file(file: str, force: bool, out: str | None) -> Path:
    """Someone's real counts may be there already."""
    path = resolved(file)
    if path.suffix.lower() != ".csv":
        raise BroodcastError(
            f"--observe takes the name of a .csv file to write, not {quoted(file)}. Choose what is "
            "counted with --stages."
        )
    if out is not None and resolved(out) in path.parents:
        raise BroodcastError("the file of --observe must be outside the folder of --out")
    require_free(path, force)
    return path


def write_counts(path: Path, table: pd.DataFrame) -> None:
    with draft_of(path) as draft:
        write_csv(draft, [table])
