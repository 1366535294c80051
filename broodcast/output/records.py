"""Values as JSON, and back. Every key here is public, and is in stored results too."""

from __future__ import annotations

import datetime as dt
import math
from collections.abc import Mapping, Sequence
from dataclasses import is_dataclass
from types import MappingProxyType
from typing import Any

import numpy as np

from lifecycles.arrays import Floats, read_only
from lifecycles.model import Model

Record = dict[str, Any]

# The format of results folders. A later one must come with a way to read the earlier ones.
FORMAT = 1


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


def array_of(values: Sequence[float | None]) -> Floats:
    """A JSON list as a read-only array, with NaN for null."""
    return read_only(np.array(values, float))


def arrays_of(stored: Mapping[str, Any]) -> Mapping[str, Floats]:
    return MappingProxyType({name: array_of(values) for name, values in stored.items()})


def iso_date(date: dt.date | None) -> str | None:
    return None if date is None else date.isoformat()


def date_of(text: str | None) -> dt.date | None:
    return None if text is None else dt.date.fromisoformat(text)
