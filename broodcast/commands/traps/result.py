"""What `traps` returns."""

from __future__ import annotations

import datetime as dt
from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING, Self

from broodcast.commands.result import Result, Tables, stored_fields
from broodcast.output.records import (
    Record,
    date_of,
    iso_date,
)
from experiments.field.trapping import FitTest, Males, Prior
from lifecycles.model import Model

if TYPE_CHECKING:
    import pandas as pd


@dataclass(frozen=True, eq=False, repr=False)
class Traps(Result):
    """The overwintering `males`, from `low` to `high`, and the `pupae` of both sexes."""

    males: int
    low: int
    high: int
    pupae: int
    pupae_low: int
    pupae_high: int
    # The chance that the interval holds the true number, if that is `males`.
    coverage: float
    # Of the flight curve. The scale is in weeks.
    shape: float
    scale: float
    prior: Prior
    # For each visit: the weeks since the flight began, the catch, and the curve's share of all.
    weeks: tuple[float, ...]
    catches: tuple[int, ...]
    expected: tuple[float, ...]
    # The relative likelihood of each of `profile_males`.
    profile_males: tuple[int, ...]
    profile: tuple[float, ...]
    other_priors: tuple[Males, ...]
    # Of the first test, which is the one to judge by.
    p_value: float
    tests: tuple[FitTest, ...]
    replicates: int
    seed: int
    # Each visit's week or date, from the first catch on.
    visits: tuple[str, ...]
    # The date of the first sustained catch, which stray moths may have come before.
    first_catch: dt.date | None
    gaps: str | None
    # How the file was read.
    notes: tuple[str, ...]

    _command = "traps"
    _always_writes = ("catches.csv", "profile.csv")
    _options = ("prior", "gaps", "replicates")

    def to_frame(self) -> pd.DataFrame:
        """A row a `visit`: the `weeks` into the flight, the `catch`, and the `expected` catch."""
        import pandas as pd

        counts = {"catch": self.catches, "expected": self.expected}
        return pd.DataFrame({"visit": self.visits, "weeks": self.weeks, **counts})

    def to_dict(self) -> Record:
        """What `broodcast traps --json` prints."""
        return {"first_catch": iso_date(self.first_catch)} | self._json(
            "males",
            "low",
            "high",
            "pupae",
            "pupae_low",
            "pupae_high",
            "coverage",
            "shape",
            "scale",
            "prior",
            "weeks",
            "catches",
            "expected",
            "profile_males",
            "profile",
            "other_priors",
            "p_value",
            "tests",
            "replicates",
            "seed",
            "visits",
            "gaps",
            "notes",
        )

    def _tables(self) -> Tables:
        import pandas as pd

        yield "catches", [self.to_frame()]
        yield "profile", [pd.DataFrame({"males": self.profile_males, "likelihood": self.profile})]

    @classmethod
    def _restore(cls, record: Record, model: Model | None, folder: Path) -> Self:
        found = stored_fields(cls, record["result"])
        found["other_priors"] = tuple(Males(**one) for one in found["other_priors"])
        found["tests"] = tuple(FitTest(**test) for test in found["tests"])
        found["first_catch"] = date_of(found["first_catch"])
        return cls(**found)
