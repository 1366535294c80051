"""What `spray` returns."""

from __future__ import annotations

import datetime as dt
from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING, Self

from broodcast.commands.result import Result, Tables, stored_fields
from broodcast.commands.traps.result import Traps
from broodcast.output.records import (
    Record,
    date_of,
    iso_date,
    of_model,
)
from experiments.field.spraying import Choice, Spread, after_first_catch
from lifecycles.errors import BroodcastError
from lifecycles.model import Model

if TYPE_CHECKING:
    import pandas as pd


@dataclass(frozen=True, eq=False, repr=False)
class Spray(Result):
    """The best `day`, the `damage` with a spray then, and the damage `untreated`, in nuts."""

    pupae: int
    day: int
    damage: float
    untreated: float
    # The share of the damage that the spray prevents.
    saving: float
    # The first and last day of the unbroken run that is nearly as good.
    window: tuple[int, int]
    # For a spray on day 0, day 1 and so on.
    curve: tuple[float, ...]
    # With the insecticide, the pupae and the best day.
    model: Model
    after_first_catch: tuple[int, int]
    # At the two ends of the interval for the pupae, if there is one.
    interval: tuple[Choice, ...]
    spread: Spread
    untreated_spread: Spread
    # None if the spread is by approximation.
    replicates: int | None
    seed: int
    traps: Traps | None
    first_catch: dt.date | None

    _command = "spray"
    _always_writes = ("damage.csv",)
    _options = ("first_catch", "replicates")

    @property
    def dates(self) -> tuple[dt.date, dt.date] | None:
        """The earliest and the latest date that the best day can be."""
        return self._dates(self.day, self.day)

    @property
    def window_dates(self) -> tuple[dt.date, dt.date] | None:
        """The earliest that the window can open, and the latest that it can close."""
        return self._dates(*self.window)

    def to_frame(self) -> pd.DataFrame:
        """The `damage` for each spray `day`. With traps, from the `low` and `high` pupae too."""
        import pandas as pd

        ends = {name: end.curve for name, end in zip(("low", "high"), self.interval, strict=False)}
        return pd.DataFrame({"day": range(len(self.curve)), "damage": self.curve, **ends})

    def to_dict(self) -> Record:
        """What `broodcast spray --json` prints."""
        own = self._json(
            "pupae",
            "day",
            "damage",
            "untreated",
            "saving",
            "window",
            "curve",
            "after_first_catch",
            "interval",
            "spread",
            "untreated_spread",
            "replicates",
            "seed",
        )
        dates = {"dates": self.dates, "window_dates": self.window_dates}
        return {
            **own,
            "first_catch": iso_date(self.first_catch),
            **{key: pair and [iso_date(date) for date in pair] for key, pair in dates.items()},
            **of_model(self.model),
            "until": self.model.until,
            "traps": None if self.traps is None else self.traps.to_dict(),
        }

    def _dates(self, first: int, last: int) -> tuple[dt.date, dt.date] | None:
        if self.first_catch is None:
            return None
        early, late = (dt.timedelta(days) for days in after_first_catch(first, last))
        return self.first_catch + early, self.first_catch + late

    def _tables(self) -> Tables:
        yield "damage", [self.to_frame()]
        if self.traps is not None:
            yield from self.traps._tables()

    @classmethod
    def _restore(cls, record: Record, model: Model | None, folder: Path) -> Self:
        if model is None:
            raise BroodcastError("model.toml is missing")
        stored = record["result"]
        found = stored_fields(cls, stored)
        found.update(model=model, first_catch=date_of(stored["first_catch"]))
        found |= {key: Spread(**found[key]) for key in ("spread", "untreated_spread")}
        found["interval"] = tuple(Choice(**end) for end in found["interval"])
        if stored["traps"] is not None:
            found["traps"] = Traps._restore({"result": stored["traps"]}, None, folder)
        return cls(**found)
