"""Ensembles as pandas tables, and back."""

from collections.abc import Iterable, Iterator, Sequence
from pathlib import Path

import numpy as np
import pandas as pd

from abm.histories import COLUMNS
from broodcast.output.csv_files import read_csv
from broodcast.output.folders import RECORD
from experiments.ensemble import ByStage, Ensemble, engine_of, paths_of
from experiments.summary import wilson
from lifecycles.arrays import Floats, read_only
from lifecycles.errors import BroodcastError
from lifecycles.model import Model
from lifecycles.outputs import Outputs, reported

QUANTILES = {"q05": 0.05, "q25": 0.25, "q50": 0.5, "q75": 0.75, "q95": 0.95}
_CELLS_AT_ONCE = 200_000


def of_ensembles(
    ensembles: Sequence[Ensemble], *, by_engine: bool = False
) -> Iterator[tuple[str, Iterable[pd.DataFrame]]]:
    yield "summary", [summary_table(ensembles)]
    if engine_of(ensembles[0]).stochastic:
        yield "extinction", [extinction_table(ensembles)]
    for runs in ensembles:
        suffix = f"-{runs.engine}" if by_engine else ""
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
    if engine_of(runs).stochastic:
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


def read_paths(file: Path, model: Model, replicates: int, means: ByStage) -> Floats:
    """The paths that a table holds. They must still have the means that were recorded."""
    table = read_csv(file, dict.fromkeys(["replicate", "time", *reported(model)], "float64"))
    table = table.sort_values(["replicate", "time"], kind="stable")
    expected = np.transpose([means[stage] for stage in model.stages])
    if len(table) != (rows := replicates * len(expected)):
        raise BroodcastError(f"{file.name} has {len(table):,} rows, not {rows:,}")
    paths = table[list(model.stages)].to_numpy().reshape(replicates, *expected.shape)
    if not np.allclose(paths.mean(axis=0), expected, rtol=1e-9, atol=0):
        raise BroodcastError(f"{file.name} no longer has the means that {RECORD} records")
    return read_only(paths)


def read_histories(file: Path) -> pd.DataFrame:
    return read_csv(file, {"replicate": "int64"} | COLUMNS)
