"""Write a results folder: the model, the tables, the figures, the report and run.json."""

import json
import os
import platform
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from importlib.metadata import version
from pathlib import Path

import pandas as pd

from broodcast.output.blocks import Block
from broodcast.output.csv_files import write_csv
from broodcast.output.drawing import Sketch, write_figure
from broodcast.output.folders import RECORD, checksum, drafting
from broodcast.output.records import FORMAT, Record
from broodcast.output.report import page
from broodcast.version import VERSION
from lifecycles.model import Model

_LIBRARIES = ("mesa", "llvmlite", "numpy", "scipy", "pandas", "matplotlib")


@dataclass(frozen=True)
class Contents:
    command: str
    model: Model | None
    seed: int | None
    findings: Sequence[Block]
    appendix: Sequence[Block]
    sketches: Mapping[str, Sketch]
    # Each CSV file's name, with its parts.
    tables: Iterable[tuple[str, Iterable[pd.DataFrame]]]
    # What run.json holds besides the entries that every folder has.
    entries: Record


def write_folder(contents: Contents, folder: str | os.PathLike[str], force: bool) -> Path:
    """Returns the path of the report."""
    model, seed, sketches = contents.model, contents.seed, contents.sketches
    versions = {"broodcast": VERSION, "python": platform.python_version()}
    versions |= {library: version(library) for library in _LIBRARIES}
    with drafting(folder, force) as draft:
        if model is not None:
            (draft / "model.toml").write_bytes(model.to_toml().encode())
            write_csv(draft / "parameters.csv", [_parameters_table(model)])
        for name, parts in contents.tables:
            write_csv(draft / f"{name}.csv", parts)
        pictures = [(write_figure(s, draft / name), s.caption) for name, s in sketches.items()]
        report = page(contents.findings, pictures, contents.appendix, model, seed, versions)
        (draft / "report.html").write_bytes(report.encode())
        record = {
            "format": FORMAT,
            "command": contents.command,
            "seed": seed,
            # Every key of format 1 stays, for the programs that read it.
            "versions": versions | {"numba": "not used"},
            "files": {file.name: checksum(file) for file in sorted(draft.iterdir())},
            **contents.entries,
        }
        lines = (f"{json.dumps(k)}: {json.dumps(v, allow_nan=False)}" for k, v in record.items())
        (draft / RECORD).write_bytes(("{\n" + ",\n".join(lines) + "\n}\n").encode())
    return Path(folder).expanduser() / "report.html"


def _parameters_table(model: Model) -> pd.DataFrame:
    rows = [{"name": name, **p.model_dump()} for name, p in model.definition.parameters.items()]
    return pd.DataFrame(rows, columns=["name", "value", "unit", "about", "basis"])
