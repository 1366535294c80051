"""Results as pandas tables."""

from collections.abc import Sequence
from dataclasses import asdict

import numpy as np
import pandas as pd

from experiments.convergence import Convergence
from experiments.ensemble import Ensemble
from experiments.summary import wilson
from lifecycles.errors import BroodcastError
from lifecycles.model import Model

QUANTILES = {"q05": 0.05, "q25": 0.25, "q50": 0.5, "q75": 0.75, "q95": 0.95}


def paths_table(runs: Ensemble, replicates: range) -> pd.DataFrame:
    if runs.paths is None:
        raise BroodcastError("this run kept only summaries. Run it again with keep_paths=True.")
    counts = runs.paths[replicates.start : replicates.stop].reshape(-1, len(runs.model.stages))
    table = pd.DataFrame(
        counts.astype(float if runs.engine == "ode" else np.int64), columns=list(runs.model.stages)
    )
    table.insert(0, "replicate", np.repeat(np.array(replicates), len(runs.time)))
    table.insert(1, "time", np.tile(runs.time, len(replicates)))
    return table


def summary_table(ensembles: Sequence[Ensemble]) -> pd.DataFrame:
    parts = []
    for runs in ensembles:
        for number, stage in enumerate(runs.model.stages):
            part = pd.DataFrame({"engine": runs.engine, "stage": stage, "time": runs.time})
            for key in ("ode", "mean", "sd", "zero"):
                part[key] = getattr(runs, key)[stage]
            if runs.paths is not None:
                part[list(QUANTILES)] = np.quantile(
                    runs.paths[:, :, number], list(QUANTILES.values()), axis=0
                ).T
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
    return pd.DataFrame(asdict(convergence)).rename(columns={"sizes": "size"})
