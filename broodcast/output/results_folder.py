"""Write a results folder: the model, the tables, the figures, the report and run.json."""

import json
import os
import platform
from collections.abc import Collection, Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from importlib.metadata import version
from operator import length_hint
from pathlib import Path

import pandas as pd

from broodcast.output.blocks import Block
from broodcast.output.csv_files import write_csv
from broodcast.output.drawing import Sketch, write_figure
from broodcast.output.folders import (
    MODEL_FILE,
    PARAMETERS_FILE,
    RECORD,
    REPORT,
    checksum,
    drafting,
    kept_model_file,
)
from broodcast.output.records import FORMAT, Record
from broodcast.output.report import page
from broodcast.version import VERSION
from experiments.execution.progress import Progress
from lifecycles.inputs import resolved
from lifecycles.model import Model

_LIBRARIES = ("mesa", "llvmlite", "numpy", "scipy", "pandas", "matplotlib")
_TASK = "writing the results"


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
    # The files that the result was made from.
    inputs: Collection[Path]


def write_folder(
    contents: Contents, folder: str | os.PathLike[str], force: bool, progress: Progress
) -> Path:
    """Write the folder, and return the path of its report."""
    model, seed, sketches = contents.model, contents.seed, contents.sketches
    versions = {"broodcast": VERSION, "python": platform.python_version()}
    versions |= {library: version(library) for library in _LIBRARIES}
    with drafting(folder, force, contents.inputs) as draft:
        if model is not None:
            kept = kept_model_file(resolved(folder), model, contents.inputs)
            (draft / MODEL_FILE).write_bytes(kept or model.to_toml().encode())
            write_csv(draft / PARAMETERS_FILE, [_parameters_table(model)])
        for name, parts in contents.tables:
            write_csv(draft / f"{name}.csv", _reporting(parts, name, progress))
        pictures = []
        for done, (name, sketch) in enumerate(sketches.items()):
            progress(f"{_TASK}: figures", done, len(sketches))
            pictures.append((write_figure(sketch, draft / name), sketch.caption))
        report = page(contents.findings, pictures, contents.appendix, model, seed, versions)
        (draft / REPORT).write_bytes(report.encode())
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
    return Path(folder).expanduser() / REPORT


def _reporting(
    parts: Iterable[pd.DataFrame], name: str, progress: Progress
) -> Iterator[pd.DataFrame]:
    """A table's parts, with a report of how many are done, and of how many there are if known."""
    total = length_hint(parts)
    for done, part in enumerate(parts):
        progress(f"{_TASK}: {name}.csv", done, total)
        yield part


def _parameters_table(model: Model) -> pd.DataFrame:
    rows = [{"name": name, **p.model_dump()} for name, p in model.definition.parameters.items()]
    return pd.DataFrame(rows, columns=["name", "value", "unit", "about", "basis"])
