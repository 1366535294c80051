"""The contents of a results folder: write them, and read them back."""

import json
import os
import platform
from dataclasses import replace
from importlib.metadata import version
from pathlib import Path
from typing import Any

import broodcast
from broodcast.commands.result import Record, Result
from broodcast.commands.run import tables
from broodcast.output.csv_files import write_csv
from broodcast.output.folders import RECORD, checksum, drafting
from lifecycles.errors import BroodcastError, quoted
from lifecycles.format.text_files import read_text
from lifecycles.loading import from_toml

FORMAT = 1
_LIBRARIES = ("mesa", "numba", "llvmlite", "numpy", "scipy", "pandas", "matplotlib")
_RESULTS = {
    "run": "Runs",
    "compare": "Comparison",
    "analyse": "Analysis",
    "verify": "Ledger",
    "risk": "Risk",
    "allee": "Allee",
    "sweep": "Sweep",
    "traps": "Traps",
    "spray": "Spray",
    "yield": "HoneyYield",
    "fit": "Fit",
    "treat": "Treatment",
}


def save(result: Result, folder: str | os.PathLike[str], force: bool) -> Path:
    from broodcast.output.drawing import write_figure
    from broodcast.output.report import page

    model, seed = getattr(result, "model", None), getattr(result, "seed", None)
    versions = {"broodcast": broodcast.__version__, "python": platform.python_version()}
    versions |= {library: version(library) for library in _LIBRARIES}
    with drafting(folder, force) as draft:
        if model is not None:
            (draft / "model.toml").write_bytes(model.to_toml().encode())
            write_csv(draft / "parameters.csv", [tables.parameters_table(model)])
        for name, parts in result._tables():
            write_csv(draft / f"{name}.csv", parts)
        sketches = result._sketches()
        pictures = [(write_figure(s, draft / name), s.caption) for name, s in sketches.items()]
        report = page(result._findings(), pictures, result._appendix(), model, seed, versions)
        (draft / "report.html").write_bytes(report.encode())
        record = {
            "format": FORMAT,
            "command": result._command,
            "seed": seed,
            "versions": versions,
            "files": {file.name: checksum(file) for file in sorted(draft.iterdir())},
            **result._stored(),
        }
        lines = (f"{json.dumps(k)}: {json.dumps(v, allow_nan=False)}" for k, v in record.items())
        (draft / RECORD).write_bytes(("{\n" + ",\n".join(lines) + "\n}\n").encode())
    return Path(folder).expanduser() / "report.html"


def open(folder: str | os.PathLike[str]) -> Any:
    """Read back a folder that `--out` or `save` wrote, as the result that was saved."""
    path = Path(folder).expanduser()
    if not (path / RECORD).is_file():
        raise BroodcastError(f"{path} is not a results folder: it has no {RECORD}")
    try:
        record = json.loads(read_text(path / RECORD))
        if record["format"] == FORMAT:
            return _read(path, record)
    except (OSError, ValueError, LookupError, TypeError) as error:
        cause = f"{error} is missing" if isinstance(error, KeyError) else error
        raise BroodcastError(f"the results in {path} are damaged: {cause}") from None
    raise BroodcastError(
        f"the results in {path} are in format {quoted(record['format'])}, and this Broodcast reads "
        f"format {FORMAT}. A later format needs a later Broodcast."
    )


def _read(path: Path, record: Record) -> Result:
    if record["command"] not in _RESULTS:
        raise BroodcastError(f"this Broodcast has no command {quoted(record['command'])}")
    result, model = record["result"], None
    if "model.toml" in record["files"]:
        model = replace(from_toml(read_text(path / "model.toml")), preset=result["preset"])
        if (dict(model.parameters), model.size) != (result["parameters"], result["size"]):
            raise BroodcastError(f"model.toml is no longer the model that {RECORD} records")
    kind: type[Result] = getattr(broodcast, _RESULTS[record["command"]])
    return kind._restore(record, model, path)
