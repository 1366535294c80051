"""What `sweep` returns."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass, field
from pathlib import Path
from typing import TYPE_CHECKING, Self

from broodcast.commands.result import Result, Tables, stored_fields
from broodcast.output.records import Record, of_model
from experiments.extinction.frontier import Place
from experiments.extinction.sweep import Point
from lifecycles.model import Model

if TYPE_CHECKING:
    import pandas as pd


@dataclass(frozen=True, eq=False, repr=False)
class Sweep(Result):
    """The risk at each of some `points`, and the `threshold` of the equations."""

    model: Model
    of: str | None
    below: float
    engine: str
    seed: int
    replicates: int
    # The values of each setting. In `points` the last varies fastest.
    vary: Mapping[str, tuple[float, ...]]
    points: tuple[Point, ...]
    # Where the equations change between living and dying. Each piece is one place for one
    # setting, and the two ends of a line for two.
    threshold: tuple[tuple[Place, ...], ...]
    # Whether they die at the first point. None if there are no equations.
    ode_dies_first: bool | None
    notes: tuple[str, ...]
    # None unless the engine leaps.
    tolerance: float | None = field(default=None, kw_only=True)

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
        setting = of_model(self.model) | {"until": self.model.until}
        return setting | self._json(
            "of",
            "below",
            "engine",
            "tolerance",
            "seed",
            "replicates",
            "vary",
            "points",
            "threshold",
            "ode_dies_first",
            "notes",
        )

    def _tables(self) -> Tables:
        yield "sweep", [self.to_frame()]

    @classmethod
    def _restore(cls, record: Record, model: Model | None, folder: Path) -> Self:
        found = stored_fields(cls, {"tolerance": None} | record["result"], model=model)
        found["points"] = tuple(Point(**point) for point in found["points"])
        return cls(**found)
