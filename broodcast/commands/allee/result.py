"""What `allee` returns."""

from __future__ import annotations

from dataclasses import dataclass, field
from pathlib import Path
from typing import TYPE_CHECKING, Self

from broodcast.commands.result import Result, Tables, stored_fields
from broodcast.output.records import Record, of_model
from experiments.extinction.allee import Survival
from lifecycles.model import Model

if TYPE_CHECKING:
    import pandas as pd


@dataclass(frozen=True, eq=False, repr=False)
class Allee(Result):
    """How the chance of survival depends on the starting total.

    `minimum` is the minimum viable population: the smallest total that survives with the chance
    `survival`. `even_odds` is the total that survives half the time. `threshold` is the Allee
    threshold of the equations, below which they die out.
    """

    model: Model
    of: str | None
    below: float
    survival: float
    # "master" or "ensemble". The seed is that of any ensembles, and `replicates` the largest.
    method: str
    engine: str
    seed: int
    replicates: int | None
    # The total below which the equations die. None if they live from all, or from none.
    threshold: float | None
    ode_survives: bool
    # These are None if no total that was tried reaches the chance.
    even_odds: float | None
    minimum: int | None
    # The smallest totals whose intervals reach the chance, and lie wholly above it.
    minimum_low: int | None
    minimum_high: int | None
    # Whole totals on either side of even odds, with the same allowance.
    even_odds_low: int | None
    even_odds_high: int | None
    # At the model's size, and then at larger ones.
    curves: tuple[Survival, ...]
    notes: tuple[str, ...]
    # None unless the engine leaps.
    tolerance: float | None = field(default=None, kw_only=True)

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
        setting = of_model(self.model) | {"until": self.model.until}
        return setting | self._json(
            "of",
            "below",
            "survival",
            "method",
            "engine",
            "tolerance",
            "seed",
            "replicates",
            "threshold",
            "ode_survives",
            "even_odds",
            "minimum",
            "minimum_low",
            "minimum_high",
            "even_odds_low",
            "even_odds_high",
            "curves",
            "notes",
        )

    def _tables(self) -> Tables:
        yield "survival", [self.to_frame()]

    @classmethod
    def _restore(cls, record: Record, model: Model | None, folder: Path) -> Self:
        found = stored_fields(cls, {"tolerance": None} | record["result"], model=model)
        found["curves"] = tuple(Survival(**curve) for curve in found["curves"])
        return cls(**found)
