"""Results as JSON values, and back. Every key here is public, and is in stored results too."""

import math
from collections.abc import Mapping
from dataclasses import asdict
from typing import Any

import numpy as np

from experiments.agreement import Agreement
from experiments.convergence import Convergence, mean_distance
from experiments.ensemble import Array, ByStage, Ensemble, by_stage, read_only
from lifecycles.model import Model
from odes.switches import Switch

Record = dict[str, Any]


def of_run(runs: Ensemble) -> Record:
    return _setting(runs) | {"engine": runs.engine} | _summaries(runs)


def of_comparison(
    agents: Ensemble, exact: Ensemble, agreement: Agreement, convergence: Convergence
) -> Record:
    return _setting(exact) | {
        "engines": {
            e.engine: _summaries(e) | {"distance": mean_distance(e)} for e in (agents, exact)
        },
        "agreement": asdict(agreement),
        "convergence": {key: list(values) for key, values in asdict(convergence).items()}
        | {"slope": None if math.isnan(convergence.slope) else convergence.slope},
    }


def summaries_from(record: Record, model: Model) -> Record:
    """The fields of an `Ensemble` that a run's record holds."""
    time = read_only(np.array(record["time"], float))

    def arrays(lists: Mapping[str, Any]) -> ByStage:
        values = np.array([lists[stage] for stage in model.stages], float)
        return by_stage(model, values.reshape(len(model.stages), len(time)).T)

    return {
        **{key: record[key] for key in ("engine", "replicates", "seed", "events")},
        **{key: arrays(record[key]) for key in ("ode", "mean", "sd", "zero")},
        "time": time,
        "switches": tuple(Switch(**switch) for switch in record["switches"]),
        "extinct": read_only(np.array(record["extinct"], float).reshape(len(time))),
    }


def verdicts_from(record: Record) -> tuple[Agreement, Convergence]:
    ladder = (tuple(record["convergence"][key]) for key in ("sizes", "error", "replicates"))
    return Agreement(**record["agreement"]), Convergence(*ladder)


def _setting(runs: Ensemble) -> Record:
    model = runs.model
    return {
        "model": model.name,
        "preset": model.preset,
        "size": model.size,
        "parameters": dict(model.parameters),
        "seed": runs.seed,
        "time": runs.time.tolist(),
        "ode": _lists(runs.ode),
        "switches": [asdict(switch) for switch in runs.switches],
    }


def _summaries(runs: Ensemble) -> Record:
    return {
        "replicates": runs.replicates,
        "events": runs.events,
        "mean": _lists(runs.mean),
        "sd": _lists(runs.sd),
        "zero": _lists(runs.zero),
        "extinct": runs.extinct.tolist(),
    }


def _lists(values: Mapping[str, Array]) -> Record:
    return {
        s: [None if math.isnan(x) else x for x in array.tolist()] for s, array in values.items()
    }
