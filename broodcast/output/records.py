"""Results as JSON values, and back. Every key here is public, and is in stored results too."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import asdict, is_dataclass
from types import MappingProxyType
from typing import Any

import numpy as np

from broodcast.commands.result import Record
from experiments.agreement import Agreement
from experiments.convergence import Convergence, mean_distance
from experiments.ensemble import ByStage, Ensemble, by_stage
from lifecycles.arrays import read_only
from lifecycles.format.differences import counterpart_note
from lifecycles.model import Model
from lifecycles.outputs import reported
from odes.switches import Switch


def of_run(runs: Ensemble) -> Record:
    return _setting(runs) | {"engine": runs.engine, "tolerance": runs.tolerance} | _summaries(runs)


def of_comparison(
    ensembles: Sequence[Ensemble], agreement: Agreement | None, convergence: Convergence
) -> Record:
    return _setting(ensembles[-1]) | {
        "engines": {
            e.engine: _summaries(e) | {"distance": plain(mean_distance(e))} for e in ensembles
        },
        "agreement": plain(agreement),
        "convergence": plain(convergence),
    }


def options_of(ensembles: Sequence[Ensemble]) -> Record:
    return {runs.engine: {"replicates": runs.replicates, **runs.options} for runs in ensembles}


def of_model(model: Model) -> Record:
    return {
        "model": model.name,
        "preset": model.preset,
        "size": model.size,
        "parameters": dict(model.parameters),
    }


def plain(value: Any) -> Any:
    """Dataclasses, mappings and sequences as JSON values. A number that is not finite is null."""
    if is_dataclass(value):
        return plain(vars(value))
    if isinstance(value, Mapping):
        return {key: plain(item) for key, item in value.items()}
    if isinstance(value, tuple | list | np.ndarray):
        return [plain(item) for item in value]
    if isinstance(value, complex):
        return {"real": value.real, "imag": value.imag}
    if isinstance(value, float):
        return float(value) if math.isfinite(value) else None
    return value


def frozen(value: Any) -> Any:
    """JSON values, with tuples for lists and read-only mappings for objects."""
    if isinstance(value, dict):
        return MappingProxyType({key: frozen(item) for key, item in value.items()})
    return tuple(map(frozen, value)) if isinstance(value, list) else value


def summaries_from(record: Record, model: Model) -> Record:
    """The fields of an `Ensemble` that a run's record holds."""
    time = read_only(np.array(record["time"], float))

    def arrays(lists: Mapping[str, Any]) -> ByStage:
        if not lists:
            return MappingProxyType({})
        values = np.array([lists[name] for name in reported(model)], float)
        return by_stage(model, values.reshape(len(values), len(time)).T)

    return {
        **{key: record[key] for key in ("engine", "replicates", "seed", "events")},
        **{key: arrays(record[key]) for key in ("ode", "mean", "sd", "zero")},
        "tolerance": record.get("tolerance"),
        "time": time,
        "switches": tuple(Switch(**switch) for switch in record["switches"]),
        "extinct": read_only(np.array(record["extinct"], float).reshape(len(time))),
    }


def verdicts_from(record: Record) -> tuple[Agreement | None, Convergence]:
    stored = record["convergence"]
    sizes, error, replicates = (tuple(stored[key]) for key in ("sizes", "error", "replicates"))
    slope = math.nan if stored["slope"] is None else stored["slope"]
    agreement = record["agreement"] and Agreement(**record["agreement"])
    return agreement, Convergence(sizes, error, replicates, slope)


def _setting(runs: Ensemble) -> Record:
    return of_model(runs.model) | {
        "seed": runs.seed,
        "time": runs.time.tolist(),
        "ode": plain(runs.ode),
        "ode_note": counterpart_note(runs.model.definition) or None,
        "switches": [asdict(switch) for switch in runs.switches],
    }


def _summaries(runs: Ensemble) -> Record:
    return {
        "replicates": runs.replicates,
        "events": runs.events,
        "mean": plain(runs.mean),
        "sd": plain(runs.sd),
        "zero": plain(runs.zero),
        "extinct": runs.extinct.tolist(),
    }
