"""What `treat` returns."""

from __future__ import annotations

from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING, Self

from broodcast.commands.result import Result, Tables, stored_fields
from broodcast.output.records import Record, array_of, of_model
from experiments.treatment.ranking import Plan
from lifecycles.arrays import Floats
from lifecycles.model import Model

if TYPE_CHECKING:
    import pandas as pd


# A plan's arrays, with their names as columns.
_DAILY = {"mites": "mites", "curve": "probability", "curve_low": "low", "curve_high": "high"}


@dataclass(frozen=True, eq=False, repr=False)
class Treatment(Result):
    """The `plans`, safest first, each with a `name`, its `dates` and its `probability`."""

    # The colony from today, untreated.
    model: Model
    mites: int
    day: int
    limit: float
    seed: int
    replicates: int
    # In days from today.
    time: Floats
    # The safest first. Among equals, that with the fewest mites on average.
    plans: tuple[Plan, ...]

    _command = "treat"
    _options = ("mites", "day", "limit", "until", "replicates")

    def to_frame(self) -> pd.DataFrame:
        """A row for each plan: `name`, `probability`, `low`, `high`, `peak` and `mean`."""
        import pandas as pd

        columns = ("name", "probability", "low", "high", "peak", "mean")
        return pd.DataFrame([{key: getattr(plan, key) for key in columns} for plan in self.plans])

    def to_dict(self) -> Record:
        """What `broodcast treat --json` prints."""
        colony = {"until": self.model.until, "start": dict(self.model.initial)}
        found = self._json("mites", "day", "limit", "seed", "replicates", "time", "plans")
        notes = list(self._beside("findings").notes(self))
        return of_model(self.model) | colony | found | {"notes": notes}

    def _tables(self) -> Tables:
        import pandas as pd

        yield "plans", [self.to_frame()]
        spans = [(plan.name, *span) for plan in self.plans for span in plan.dates]
        yield "dates", [pd.DataFrame(spans, columns=["name", "begin", "end"])]
        days = (
            {"name": plan.name, "time": self.time}
            | {c: getattr(plan, k) for k, c in _DAILY.items()}
            for plan in self.plans
        )
        yield "days", map(pd.DataFrame, days)

    @classmethod
    def _restore(cls, record: Record, model: Model | None, folder: Path) -> Self:
        found = stored_fields(cls, record["result"], model=model)
        found["time"] = array_of(found["time"])
        found["plans"] = tuple(
            Plan(**plan | {key: array_of(plan[key]) for key in _DAILY}) for plan in found["plans"]
        )
        return cls(**found)
