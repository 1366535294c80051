"""What `fit` returns."""

from __future__ import annotations

import math
from collections.abc import Mapping
from dataclasses import dataclass
from pathlib import Path
from types import MappingProxyType
from typing import TYPE_CHECKING, Any, Self

from broodcast.commands.result import Result, Tables, stored_fields
from broodcast.output.records import Record, array_of, arrays_of, frozen, of_model, plain
from experiments.ensemble import ByStage
from experiments.fitting.bands import Interval
from experiments.fitting.chains import Mixing
from experiments.fitting.counts import Counts
from experiments.fitting.misfit import Misfit
from lifecycles.arrays import Floats
from lifecycles.model import Model

if TYPE_CHECKING:
    import pandas as pd


@dataclass(frozen=True, eq=False, repr=False)
class Fit(Result):
    """Each of the `parameters` has an `estimate`, from `low` to `high`. `model` has them set."""

    # With the estimates in it.
    model: Model
    method: str
    noise: str
    # Only mcmc has a seed and a limit on its steps.
    seed: int | None
    steps: int | None
    parameters: Mapping[str, Interval]
    start: Mapping[str, float]
    priors: Mapping[str, str]
    correlation: Mapping[str, Mapping[str, float]]
    # Of normal noise in each column, if it was not given.
    noise_sd: Mapping[str, float]
    converged: bool
    mixing: Mixing | None
    # The values whose intervals end at a bound that the user set.
    bounded: tuple[str, ...]
    # Groups that the counts cannot tell apart, and single values that they say little of.
    unidentified: tuple[tuple[str, ...], ...]
    # Values in another valley that fit about as well. Only a profile's intervals hold them.
    rivals: tuple[Mapping[str, float], ...]
    misfit: Misfit
    # The counts, and what the fitted model expects of each, with its standard deviation.
    counts: Counts
    expected: Floats
    expected_sd: Floats
    # The numbers that are there, by stage or total, with the ends of their bands.
    time: Floats
    path: ByStage
    path_low: ByStage
    path_high: ByStage
    equilibrium: Mapping[str, Interval]
    # From mcmc: draws of each value from the posterior, in the order of the steps.
    draws: Mapping[str, Floats] | None
    notes: tuple[str, ...]

    _command = "fit"
    _options = ("method", "noise", "start", "priors", "steps")
    _always_writes = ("model.toml", "estimates.csv", "counts.csv", "path.csv")

    @property
    def warnings(self) -> tuple[str, ...]:
        """Each reason not to trust the intervals, as a sentence."""
        return tuple(self._beside("findings").warnings(self))

    def to_frame(self) -> pd.DataFrame:
        """A row for each value: `name`, `estimate`, `low` and `high`."""
        return _intervals_table("name", self.parameters)

    def to_dict(self) -> Record:
        """What `broodcast fit --json` prints."""
        setting = of_model(self.model) | {"until": self.model.until}
        # Programs that read run.json have always found the intervals under this key.
        setting["estimates"] = plain(self.parameters)
        return setting | self._json(
            "method",
            "noise",
            "seed",
            "steps",
            "parameters",
            "start",
            "priors",
            "correlation",
            "noise_sd",
            "converged",
            "mixing",
            "bounded",
            "unidentified",
            "rivals",
            "misfit",
            "counts",
            "expected",
            "expected_sd",
            "time",
            "path",
            "path_low",
            "path_high",
            "equilibrium",
            "notes",
            "warnings",
        )

    def _tables(self) -> Tables:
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
        # The result's `parameters` are intervals, so the values in model.toml are kept beside it.
        values = dict(self.model.parameters)
        return super()._stored() | {"model_parameters": values, "draws": plain(self.draws)}

    @classmethod
    def _restore(cls, record: Record, model: Model | None, folder: Path) -> Self:
        result = frozen(record["result"])
        found = stored_fields(cls, record["result"], model=model, draws=None)
        found["parameters"] = _intervals(result["estimates"])
        found["equilibrium"] = _intervals(result["equilibrium"])
        found["mixing"] = result["mixing"] and Mixing(**result["mixing"])
        found["misfit"] = Misfit(**result["misfit"])
        counts = result["counts"]
        found["counts"] = Counts(
            array_of(counts["time"]), counts["column"], array_of(counts["value"])
        )
        for key in ("expected", "expected_sd", "time"):
            found[key] = array_of(found[key])
        for key in ("path", "path_low", "path_high"):
            found[key] = arrays_of(found[key])
        found["draws"] = record["draws"] and arrays_of(record["draws"])
        return cls(**found)


def _intervals_table(key: str, intervals: Mapping[str, Interval]) -> pd.DataFrame:
    import pandas as pd

    return pd.DataFrame([{key: name, **vars(ends)} for name, ends in intervals.items()])


def _intervals(stored: Mapping[str, Any]) -> Mapping[str, Interval]:
    def one(estimate: float, low: float | None, high: float | None) -> Interval:
        return Interval(
            estimate, -math.inf if low is None else low, math.inf if high is None else high
        )

    return MappingProxyType({name: one(**ends) for name, ends in stored.items()})
