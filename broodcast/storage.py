"""The contents of a results folder: write them, and read them back."""

import json
import os
import platform
from dataclasses import replace
from importlib.metadata import version
from pathlib import Path
from types import MappingProxyType

import numpy as np

import broodcast
from abm.histories import COLUMNS
from broodcast import records, tables
from broodcast.csv_files import read_csv, write_csv
from broodcast.folders import RECORD, checksum, drafting
from broodcast.records import Record
from broodcast.results import Comparison, Runs
from experiments.ensemble import read_only
from lifecycles.errors import BroodcastError, quoted
from lifecycles.loading import from_toml
from lifecycles.model import Model
from lifecycles.text_files import read_text

FORMAT = 1
_LIBRARIES = ("mesa", "numba", "llvmlite", "numpy", "scipy", "pandas", "matplotlib")
_CELLS_AT_ONCE = 200_000


def save(result: Runs | Comparison, folder: str | os.PathLike[str], force: bool) -> Path:
    from broodcast.figures import write_figure
    from broodcast.report import page

    ensembles = [result] if isinstance(result, Runs) else [result.agents, result.exact]
    versions = {"broodcast": broodcast.__version__, "python": platform.python_version()}
    versions |= {library: version(library) for library in _LIBRARIES}
    with drafting(folder, force) as draft:
        (draft / "model.toml").write_bytes(result.model.to_toml().encode())
        write_csv(draft / "parameters.csv", [tables.parameters_table(result.model)])
        write_csv(draft / "summary.csv", [tables.summary_table(ensembles)])
        if result.seed is not None:
            write_csv(draft / "extinction.csv", [tables.extinction_table(ensembles)])
        if isinstance(result, Comparison):
            write_csv(draft / "convergence.csv", [tables.convergence_table(result.convergence)])
        for runs in ensembles:
            _write_replicates(runs, draft, "" if runs is result else f"-{runs.engine}")
        sketches = result._sketches()
        pictures = [(write_figure(s, draft / name), s.caption) for name, s in sketches.items()]
        (draft / "report.html").write_bytes(page(result, pictures, versions).encode())
        record = {
            "format": FORMAT,
            "command": "run" if isinstance(result, Runs) else "compare",
            "seed": result.seed,
            "options": {e.engine: {"replicates": e.replicates, **e.options} for e in ensembles},
            "versions": versions,
            "files": {file.name: checksum(file) for file in sorted(draft.iterdir())},
            "result": result.to_dict(),
        }
        lines = (f"{json.dumps(k)}: {json.dumps(v, allow_nan=False)}" for k, v in record.items())
        (draft / RECORD).write_bytes(("{\n" + ",\n".join(lines) + "\n}\n").encode())
    return Path(folder).expanduser() / "report.html"


def _write_replicates(runs: Runs, draft: Path, suffix: str) -> None:
    if runs.paths is not None:
        everyone, step = range(runs.replicates), max(1, _CELLS_AT_ONCE // runs.paths[0].size)
        parts = (tables.paths_table(runs, everyone[first:][:step]) for first in everyone[::step])
        write_csv(draft / f"paths{suffix}.csv", parts)
    if (histories := runs.histories) is not None:
        firsts = range(0, max(1, len(histories)), _CELLS_AT_ONCE)
        write_csv(
            draft / f"histories{suffix}.csv",
            (histories.iloc[i : i + _CELLS_AT_ONCE] for i in firsts),
        )


def open(folder: str | os.PathLike[str]) -> Runs | Comparison:
    """Read back a folder that `--out` or `save` wrote."""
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


def _read(path: Path, record: Record) -> Runs | Comparison:
    result = record["result"]
    model = replace(from_toml(read_text(path / "model.toml")), preset=result["preset"])
    if (dict(model.parameters), model.size) != (result["parameters"], result["size"]):
        raise BroodcastError(f"model.toml is no longer the model that {RECORD} records")
    if record["command"] == "run":
        return _read_runs(path, record, model, result, "")
    agents, exact = (
        _read_runs(path, record, model, result | result["engines"][e] | {"engine": e}, f"-{e}")
        for e in ("agents", "exact")
    )
    return Comparison(agents, exact, *records.verdicts_from(result))


def _read_runs(path: Path, record: Record, model: Model, result: Record, suffix: str) -> Runs:
    fields = records.summaries_from(result, model)
    paths = histories = None
    if (name := f"paths{suffix}.csv") in record["files"]:
        table = read_csv(
            path / name, dict.fromkeys(["replicate", "time", *model.stages], "float64")
        )
        table = table.sort_values(["replicate", "time"], kind="stable")
        shape = (result["replicates"], len(fields["time"]), len(model.stages))
        if len(table) != shape[0] * shape[1]:
            raise BroodcastError(f"{name} has {len(table):,} rows, not {shape[0] * shape[1]:,}")
        paths = read_only(table[list(model.stages)].to_numpy().reshape(shape))
        if not np.allclose(paths.mean(axis=0).T, list(fields["mean"].values()), rtol=1e-9, atol=0):
            raise BroodcastError(f"{name} no longer has the means that {RECORD} records")
    if (name := f"histories{suffix}.csv") in record["files"]:
        histories = read_csv(path / name, {"replicate": "int64"} | COLUMNS)
    options = {k: v for k, v in record["options"][result["engine"]].items() if k != "replicates"}
    return Runs(
        model=model, paths=paths, histories=histories, options=MappingProxyType(options), **fields
    )
