"""Write the file of `run --observe`, whole or not at all."""

import os
import tempfile
from pathlib import Path

import pandas as pd

from broodcast.csv_files import write_csv
from lifecycles.errors import BroodcastError, quoted


def check_file(file: str, force: bool, out: str | None) -> Path:
    """Someone's real counts may be there already."""
    path = Path(os.path.realpath(os.path.expanduser(file)))
    if path.suffix.lower() != ".csv":
        raise BroodcastError(
            f"--observe takes the name of a .csv file to write, not {quoted(file)}. Choose what is "
            "counted with --stages."
        )
    if out is not None and Path(os.path.realpath(os.path.expanduser(out))) in path.parents:
        raise BroodcastError("the file of --observe must be outside the folder of --out")
    if os.path.exists(path) and not force:
        raise BroodcastError(f"{path} exists already. Choose another name, or add --force.")
    return path


def write_counts(path: Path, table: pd.DataFrame) -> None:
    try:
        path.parent.mkdir(parents=True, exist_ok=True)
        with tempfile.TemporaryDirectory(dir=path.parent) as scratch:
            draft = Path(scratch, "counts.csv")
            write_csv(draft, [table])
            draft.replace(path)
    except OSError as error:
        raise BroodcastError(f"cannot write {path}: {error.strerror}") from None
