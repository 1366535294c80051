"""What `fit` returns."""

from __future__ import annotations

import math
import os
from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, fields
from pathlib import Path
from types import MappingProxyType
from typing import TYPE_CHECKING, Any, Self

import numpy as np

from broodcast.commands.fit import findings
from broodcast.commands.result import Record, Result
from broodcast.output.blocks import Block
from broodcast.output.records import frozen, of_model, plain
from experiments.fitting.bands import Interval
from experiments.fitting.chains import Mixing
from experiments.fitting.counts import Counts
from experiments.fitting.inference import Inference
from experiments.fitting.misfit import Misfit
from lifecycles.arrays import Floats, read_only
from lifecycles.errors import BroodcastError
from lifecycles.model import Model

if TYPE_CHECKING:
    import pandas as pd

    from broodcast.output.drawing import Sketch


@dataclass(frozen=True, eq=False, repr=False)
class Fit(Inference, Result):
    """Each of the `parameters` has an `estimate`, from `low` to `high`. `model` has them set."""

    _command = "fit"
    _options = ("method", "noise", "start", "priors", "steps")

    @property
    def warnings(self) -> tuple[str, ...]:
        """Each reason not to trust the intervals, as a sentence."""
        return tuple(findings.warnings(self))

    def to_frame(self) -> pd.DataFrame:
        """A row for each value: `name`, `estimate`, `low` and `high`."""
        return _intervals_table("name", self.parameters)

    def to_dict(self) -> Record:
        """What `broodcast fit --json` prints."""
        own = {key: plain(value) for key, value in vars(self).items() if key not in _APART}
        extra = {"until": self.model.until, "warnings": list(self.warnings)}
        return of_model(self.model) | own | extra

    def _findings(self) -> list[Block]:
        return findings.of_fit(self)

    def _appendix(self) -> list[Block]:
        return findings.appendix(self)

    def _sketches(self, stages: Sequence[str] | None = None) -> dict[str, Sketch]:
        from broodcast.commands.fit import figures

        return figures.of_fit(self, stages)

    def _tables(self) -> Iterator[tuple[str, Iterable[pd.DataFrame]]]:
        import pandas as pd

        yield "estimates", [self.to_frame()]
        counts = {"time": self.counts.time, "stage": self.counts.column, "count": self.counts.value}
        yield "counts", [pd.DataFrame(counts | {"expected": self.expected, "sd": self.expected_sd})]
        curves = {"estimate": self.path, "low": self.path_low, "high": self.path_high}
        parts = (
            {"stage": s, "time": self.time} | {k: c[s] for k, c in curves.items()}
            for s in self.path
        )
        yield "path", map(pd.DataFrame, parts)
        if self.equilibrium:
            yield "equilibrium", [_intervals_table("stage", self.equilibrium)]
        if self.draws:
            yield "draws", [pd.DataFrame(dict(self.draws))]

    def _stored(self) -> Record:
        # In every stored result, `parameters` are the values in model.toml.
        stored = super()._stored()
        stored["result"] |= {"estimates": stored["result"]["parameters"]} | of_model(self.model)
        return stored | {"draws": plain(self.draws)}

    @classmethod
    def _restore(cls, record: Record, model: Model | None, folder: Path) -> Self:
        result = frozen(record["result"])
        found = {f.name: result[f.name] for f in fields(cls) if f.name not in _APART}
        found["parameters"] = _intervals(result["estimates"])
        found["equilibrium"] = _intervals(result["equilibrium"])
        found["mixing"] = result["mixing"] and Mixing(**result["mixing"])
        found["misfit"] = Misfit(**result["misfit"])
        counts = result["counts"]
        found["counts"] = Counts(_array(counts["time"]), counts["column"], _array(counts["value"]))
        for key in ("expected", "expected_sd", "time"):
            found[key] = _array(found[key])
        for key in ("path", "path_low", "path_high"):
            found[key] = _arrays(found[key])
        found["model"], found["draws"] = model, record["draws"] and _arrays(record["draws"])
        return cls(**found)


_APART = ("model", "draws")


def as_fit(given: Fit | str | os.PathLike[str]) -> Fit:
    from broodcast.output import results_folder as storage

    found = storage.open(given) if isinstance(given, str | os.PathLike) else given
    if not isinstance(found, Fit):
        kind = getattr(found, "_command", type(found).__name__)
        raise BroodcastError(f"`posterior` takes the results of fit, not those of {kind}")
    return found


def _intervals_table(key: str, intervals: Mapping[str, Interval]) -> pd.DataFrame:
    import pandas as pd

    return pd.DataFrame([{key: name, **vars(ends)} for name, ends in intervals.items()])


def _intervals(stored: Mapping[str, Any]) -> Mapping[str, Interval]:
    def one(estimate: float, low: float | None, high: float | None) -> Interval:
        return Interval(
            estimate, -math.inf if low is None else low, math.inf if high is None else high
        )

    return MappingProxyType({name: one(**ends) for name, ends in stored.items()})


def _array(values: Sequence[float | None]) -> Floats:
    return read_only(np.array(values, float))


def _arrays(stored: Mapping[str, Any]) -> Mapping[str, Floats]:
    return MappingProxyType({name: _array(values) for name, values in stored.items()})
