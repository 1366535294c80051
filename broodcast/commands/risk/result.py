"""What `risk`, `allee` and `sweep` return."""

from __future__ import annotations

from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass, fields
from pathlib import Path
from types import MappingProxyType
from typing import TYPE_CHECKING, Any, Self

import numpy as np

from broodcast.commands.result import Record, Result
from broodcast.commands.risk import findings
from broodcast.output.blocks import Block
from broodcast.output.records import frozen, of_model, plain
from experiments.extinction.drawn import Posterior
from experiments.extinction.risk import Assessment
from lifecycles.arrays import read_only
from lifecycles.errors import BroodcastError
from lifecycles.model import Model

if TYPE_CHECKING:
    import pandas as pd

    from broodcast.output.drawing import Sketch


_APART = ("times", "posterior")


def _record(result: Any, *leave_out: str) -> Record:
    own = {k: plain(v) for k, v in vars(result).items() if k not in ("model", *leave_out)}
    return of_model(result.model) | {"until": result.model.until} | own


def _fields(kind: Any, record: Record, model: Model | None) -> Record:
    """A record without a tolerance is of an engine that has none."""
    found = {"tolerance": None} | dict(frozen(record["result"]))
    return {f.name: found[f.name] for f in fields(kind) if f.name not in _APART} | {"model": model}


@dataclass(frozen=True, eq=False, repr=False)
class Risk(Assessment, Result):
    """The `probability` of falling to a level by the model's end, from `low` to `high`."""

    # If a fit's uncertainty was carried over: its `names`, the `draws`, the `standard_error` of
    # the probability, and the risk `at_estimates`.
    posterior: Posterior | None = None

    _command = "risk"
    _options = ("of", "below", "method", "precision", "engine", "tolerance", "replicates")

    def to_frame(self) -> pd.DataFrame:
        """The curve: `time`, `probability`, `low` and `high`."""
        import pandas as pd

        columns = {"probability": self.curve, "low": self.curve_low, "high": self.curve_high}
        return pd.DataFrame({"time": self.time, **columns})

    def to_dict(self) -> Record:
        """What `broodcast risk --json` prints."""
        ends = {"probability": self.probability, "low": self.low, "high": self.high}
        return ends | _record(self, "times")

    def _findings(self) -> list[Block]:
        return findings.of_risk(self, self.posterior)

    def _sketches(self, stages: Sequence[str] | None = None) -> dict[str, Sketch]:
        from broodcast.commands.risk import figures

        return figures.of_risk(self, drawn=self.posterior is not None)

    def _tables(self) -> Iterator[tuple[str, Iterable[pd.DataFrame]]]:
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

        found: Record = _fields(cls, record, model) | {"times": None}
        for key in ("time", "curve", "curve_low", "curve_high"):
            found[key] = read_only(np.array(found[key], float))
        if found["quasi_stationary"]:
            arrays = {s: read_only(np.array(v)) for s, v in found["quasi_stationary"].items()}
            found["quasi_stationary"] = MappingProxyType(arrays)
        if posterior := record["result"].get("posterior"):
            found["posterior"] = Posterior(**frozen(posterior))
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
