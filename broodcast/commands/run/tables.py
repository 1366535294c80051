"""Ensembles as pandas tables, and back."""

from collections.abc import Iterable, Iterator, Sequence
from dataclasses import asdict
from pathlib import Path
from types import MappingProxyType

import numpy as np
import pandas as pd

from abm.histories import COLUMNS
from broodcast.commands.result import Record
from broodcast.output import records
from broodcast.output.csv_files import read_csv
from broodcast.output.folders import RECORD
from experiments.convergence import Convergence
from experiments.ensemble import Ensemble, paths_of
from experiments.summary import wilson
from lifecycles.arrays import read_only
from lifecycles.errors import BroodcastError
from lifecycles.model import Model
from lifecycles.outputs import Outputs, reported

QUANTILES = {"q05": 0.05, "q25": 0.25, "q50": 0.5, "q75": 0.75, "q95": 0.95}
_CELLS_AT_ONCE = 200_000


def of_ensembles(
    ensembles: Sequence[Ensemble], *, by_engine: bool = False
) -> Iterator[tuple[str, Iterable[pd.DataFrame]]]:
    yield "summary", [summary_table(ensembles)]
    if ensembles[0].seed is not None:
        yield "extinction", [extinction_table(ensembles)]
    for runs in ensembles:
        suffix = f"-{runs.engine}" * by_engine
        if runs.paths is not None:
            everyone, step = range(runs.replicates), max(1, _CELLS_AT_ONCE // runs.paths[0].size)
            yield (
                f"paths{suffix}",
                (paths_table(runs, everyone[i:][:step]) for i in everyone[::step]),
            )
        if (lives := runs.histories) is not None:
            firsts = range(0, max(1, len(lives)), _CELLS_AT_ONCE)
            yield f"histories{suffix}", (lives.iloc[i : i + _CELLS_AT_ONCE] for i in firsts)


def paths_table(runs: Ensemble, replicates: range) -> pd.DataFrame:
    if runs.paths is None:
        raise BroodcastError("this run kept only summaries. Run it again with keep_paths=True.")
    model, paths = runs.model, runs.paths[replicates.start : replicates.stop]
    rows = Outputs(model, runs.time).beside(paths).reshape(len(paths) * len(runs.time), -1)
    table = pd.DataFrame(rows, columns=list(reported(model)))
    if runs.engine != "ode":
        table = table.astype(dict.fromkeys(model.stages, np.int64))
    table.insert(0, "replicate", np.repeat(np.array(replicates), len(runs.time)))
    table.insert(1, "time", np.tile(runs.time, len(replicates)))
    return table


def summary_table(ensembles: Sequence[Ensemble]) -> pd.DataFrame:
    parts = []
    for runs in ensembles:
        for stage in runs.mean:
            part = pd.DataFrame({"engine": runs.engine, "stage": stage, "time": runs.time})
            for key in ("ode", "mean", "sd", "zero"):
                part[key] = getattr(runs, key).get(stage, np.nan)
            if runs.paths is not None:
                levels = list(QUANTILES.values())
                part[list(QUANTILES)] = np.quantile(paths_of(runs, stage), levels, axis=0).T
            parts.append(part)
    return pd.concat(parts, ignore_index=True)


def extinction_table(ensembles: Sequence[Ensemble]) -> pd.DataFrame:
    parts = []
    for runs in ensembles:
        low, high = wilson(runs.extinct, runs.replicates)
        parts.append(
            pd.DataFrame(
                {
                    "engine": runs.engine,
                    "time": runs.time,
                    "extinct": runs.extinct,
                    "low": low,
                    "high": high,
                }
            )
        )
    return pd.concat(parts, ignore_index=True)


def parameters_table(model: Model) -> pd.DataFrame:
    rows = [{"name": name, **p.model_dump()} for name, p in model.definition.parameters.items()]
    return pd.DataFrame(rows, columns=["name", "value", "unit", "about", "basis"])


def convergence_table(convergence: Convergence) -> pd.DataFrame:
    return pd.DataFrame(asdict(convergence)).drop(columns="slope").rename(columns={"sizes": "size"})


def read_ensemble(
    path: Path, record: Record, model: Model, result: Record, suffix: str
) -> Ensemble:
    fields = records.summaries_from(result, model)
    paths = histories = None
    if (name := f"paths{suffix}.csv") in record["files"]:
        table = read_csv(
            path / name, dict.fromkeys(["replicate", "time", *reported(model)], "float64")
        )
        table = table.sort_values(["replicate", "time"], kind="stable")
        shape = (result["replicates"], len(fields["time"]), len(model.stages))
        if len(table) != shape[0] * shape[1]:
            raise BroodcastError(f"{name} has {len(table):,} rows, not {shape[0] * shape[1]:,}")
        paths = read_only(table[list(model.stages)].to_numpy().reshape(shape))
        means = [fields["mean"][stage] for stage in model.stages]
        if not np.allclose(paths.mean(axis=0).T, means, rtol=1e-9, atol=0):
            raise BroodcastError(f"{name} no longer has the means that {RECORD} records")
    if (name := f"histories{suffix}.csv") in record["files"]:
        histories = read_csv(path / name, {"replicate": "int64"} | COLUMNS)
    options = {k: v for k, v in record["options"][result["engine"]].items() if k != "replicates"}
    return Ensemble(
        model=model, paths=paths, histories=histories, options=MappingProxyType(options), **fields
    )
