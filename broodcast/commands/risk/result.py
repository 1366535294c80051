"""What `risk` returns."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass, field
from pathlib import Path
from typing import TYPE_CHECKING, Self

import numpy as np

from broodcast.commands.result import Result, Tables, stored_fields
from broodcast.output.records import Record, array_of, arrays_of, of_model
from lifecycles.arrays import Floats, read_only
from lifecycles.errors import BroodcastError
from lifecycles.model import Model

if TYPE_CHECKING:
    import pandas as pd


@dataclass(frozen=True)
class Posterior:
    """How a risk was drawn from a fit."""

    names: tuple[str, ...]
    # The fit's method.
    method: str
    draws: int
    # Of the mean over the draws, which is the risk that is reported.
    standard_error: float
    # The risk if the estimates were the truth.
    at_estimates: float


@dataclass(frozen=True, eq=False, repr=False)
class Risk(Result):
    """The `probability` of dropping to a level by the model's end, from `low` to `high`."""

    model: Model
    # None for all the living stages together.
    of: str | None
    below: float
    method: str
    # Why that method, if it was not named.
    reason: str
    # None where nothing was sampled.
    engine: str | None
    seed: int | None
    replicates: int | None
    repeats: int | None
    precision: float | None
    # The chance of having reached the level by each time, and the ends of its interval.
    time: Floats
    curve: Floats
    curve_low: Floats
    curve_high: Floats
    # None where survivors, or the method, leave it unknown.
    mean_time: float | None
    median_time: float | None
    # From an ensemble: each replicate's first-passage time, or infinity if it outlasts the run.
    times: Floats | None
    # From the master equation.
    states: int | None
    truncation_error: float | None
    quasi_stationary: Mapping[str, Floats] | None
    # The least that `of` gets in the equations, or NaN if there are none. Then when they reach the
    # level, if they do.
    ode_lowest: float
    ode_time: float | None
    notes: tuple[str, ...]
    # None unless the engine leaps.
    tolerance: float | None = field(default=None, kw_only=True)
    # If a fit's uncertainty was carried over: its `names`, the `draws`, the `standard_error` of
    # the probability, and the risk `at_estimates`.
    posterior: Posterior | None = None

    _command = "risk"
    _options = ("of", "below", "method", "precision", "engine", "tolerance", "replicates")

    @property
    def probability(self) -> float:
        """The risk by the model's end. If no replicate got there it is 0: then use `high`."""
        return float(self.curve[-1])

    @property
    def low(self) -> float:
        return float(self.curve_low[-1])

    @property
    def high(self) -> float:
        return float(self.curve_high[-1])

    def to_frame(self) -> pd.DataFrame:
        """The curve: `time`, `probability`, `low` and `high`."""
        import pandas as pd

        columns = {"probability": self.curve, "low": self.curve_low, "high": self.curve_high}
        return pd.DataFrame({"time": self.time, **columns})

    def to_dict(self) -> Record:
        """What `broodcast risk --json` prints."""
        setting = of_model(self.model) | {"until": self.model.until}
        return setting | self._json(
            "probability",
            "low",
            "high",
            "of",
            "below",
            "method",
            "reason",
            "engine",
            "tolerance",
            "seed",
            "replicates",
            "repeats",
            "precision",
            "time",
            "curve",
            "curve_low",
            "curve_high",
            "mean_time",
            "median_time",
            "states",
            "truncation_error",
            "quasi_stationary",
            "ode_lowest",
            "ode_time",
            "notes",
            "posterior",
        )

    def _tables(self) -> Tables:
        import pandas as pd

        yield "risk", [self.to_frame()]
        if self.times is not None:
            censored = self.times == np.inf
            times = np.where(censored, self.model.until, self.times)
            columns = {"replicate": range(len(times)), "time": times, "censored": censored * 1}
            yield "times", [pd.DataFrame(columns)]
        if self.quasi_stationary:
            yield (
                "quasi-stationary",
                [
                    pd.DataFrame(
                        {"stage": stage, "count": range(len(shares)), "probability": shares}
                    )
                    for stage, shares in self.quasi_stationary.items()
                ],
            )

    @classmethod
    def _restore(cls, record: Record, model: Model | None, folder: Path) -> Self:
        from broodcast.output.csv_files import read_csv

        stored = {"tolerance": None, "posterior": None} | record["result"]
        found = stored_fields(cls, stored, model=model, times=None)
        for key in ("time", "curve", "curve_low", "curve_high"):
            found[key] = array_of(found[key])
        if found["quasi_stationary"]:
            found["quasi_stationary"] = arrays_of(found["quasi_stationary"])
        if found["posterior"]:
            found["posterior"] = Posterior(**found["posterior"])
        if found["ode_lowest"] is None:
            found["ode_lowest"] = np.nan
        if "times.csv" in record["files"]:
            types = {"replicate": "int64", "time": "float64", "censored": "int64"}
            table = read_csv(folder / "times.csv", types).sort_values("replicate")
            if len(table) != found["replicates"]:
                raise BroodcastError(
                    f"times.csv has {len(table):,} rows, not {found['replicates']:,}"
                )
            found["times"] = read_only(np.where(table["censored"], np.inf, table["time"]))
        return cls(**found)
