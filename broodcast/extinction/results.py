"""What `risk`, `allee` and `sweep` return."""

from __future__ import annotations

from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass, fields
from pathlib import Path
from types import MappingProxyType
from typing import TYPE_CHECKING, Any, Self

import numpy as np

from broodcast.display import Block
from broodcast.extinction import findings
from broodcast.records import frozen, of_model, plain
from broodcast.result import Record, Result
from experiments.ensemble import read_only
from experiments.extinction.allee import Survival, Viability
from experiments.extinction.drawn import Posterior
from experiments.extinction.risk import Assessment
from experiments.extinction.sweep import Point, Survey
from lifecycles.errors import BroodcastError
from lifecycles.model import Model

if TYPE_CHECKING:
    import pandas as pd

    from broodcast.drawing import Sketch


_APART = ("times", "posterior")


def _record(result: Risk | Allee | Sweep, *leave_out: str) -> Record:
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
        from broodcast.extinction import figures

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
        from broodcast.csv_files import read_csv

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


@dataclass(frozen=True, eq=False, repr=False)
class Allee(Viability, Result):
    """The equations' `threshold`, the total with `even_odds`, and the `minimum` that is safe."""

    _command = "allee"
    _options = ("of", "below", "survival", "method", "engine", "tolerance", "replicates")

    def to_frame(self) -> pd.DataFrame:
        """The curves: `size`, `total`, and the `survival` from it with its `low` and `high`."""
        import pandas as pd

        names = {"totals": "total", "probability": "survival"}
        parts = [pd.DataFrame(vars(curve)).rename(columns=names) for curve in self.curves]
        return pd.concat(parts, ignore_index=True)

    def to_dict(self) -> Record:
        """What `broodcast allee --json` prints."""
        return _record(self)

    def _findings(self) -> list[Block]:
        return findings.of_allee(self)

    def _sketches(self, stages: Sequence[str] | None = None) -> dict[str, Sketch]:
        from broodcast.extinction import figures

        return figures.of_allee(self)

    def _tables(self) -> Iterator[tuple[str, Iterable[pd.DataFrame]]]:
        yield "survival", [self.to_frame()]

    @classmethod
    def _restore(cls, record: Record, model: Model | None, folder: Path) -> Self:
        found = _fields(cls, record, model)
        found["curves"] = tuple(Survival(**curve) for curve in found["curves"])
        return cls(**found)


@dataclass(frozen=True, eq=False, repr=False)
class Sweep(Survey, Result):
    """The risk at each of some `points`, and the `threshold` of the equations."""

    _command = "sweep"
    _options = ("of", "below", "vary", "engine", "tolerance", "replicates")

    def to_frame(self) -> pd.DataFrame:
        """A column for each setting, then `probability`, `low` and `high`."""
        import pandas as pd

        ends = ["probability", "low", "high"]
        names = [f"{name} (varied)" if name in ends else name for name in self.vary]
        rows = [(*p.values.values(), p.probability, p.low, p.high) for p in self.points]
        return pd.DataFrame(rows, columns=[*names, *ends])

    def to_dict(self) -> Record:
        """What `broodcast sweep --json` prints."""
        return _record(self)

    def _findings(self) -> list[Block]:
        return findings.of_sweep(self)

    def _sketches(self, stages: Sequence[str] | None = None) -> dict[str, Sketch]:
        from broodcast.extinction import figures

        return figures.of_sweep(self)

    def _tables(self) -> Iterator[tuple[str, Iterable[pd.DataFrame]]]:
        yield "sweep", [self.to_frame()]

    @classmethod
    def _restore(cls, record: Record, model: Model | None, folder: Path) -> Self:
        found = _fields(cls, record, model)
        found["points"] = tuple(Point(**point) for point in found["points"])
        return cls(**found)
