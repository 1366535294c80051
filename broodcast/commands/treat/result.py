"""What `treat` returns."""

from __future__ import annotations

from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass, fields
from pathlib import Path
from typing import TYPE_CHECKING, Self

import numpy as np

from broodcast.commands.result import Record, Result
from broodcast.commands.treat import findings
from broodcast.output.blocks import Block
from broodcast.output.records import frozen, of_model, plain
from experiments.treatment.ranking import Plan, Ranking
from lifecycles.arrays import read_only
from lifecycles.model import Model

if TYPE_CHECKING:
    import pandas as pd

    from broodcast.output.drawing import Sketch

# A plan's arrays, with their names as columns.
_DAILY = {"mites": "mites", "curve": "probability", "curve_low": "low", "curve_high": "high"}


@dataclass(frozen=True, eq=False, repr=False)
class Treatment(Ranking, Result):
    """The `plans`, safest first, each with a `name`, its `dates` and its `probability`."""

    _command = "treat"
    _options = ("mites", "day", "limit", "until", "replicates")

    def to_frame(self) -> pd.DataFrame:
        """A row for each plan: `name`, `probability`, `low`, `high`, `peak` and `mean`."""
        import pandas as pd

        columns = ("name", "probability", "low", "high", "peak", "mean")
        return pd.DataFrame([{key: getattr(plan, key) for key in columns} for plan in self.plans])

    def to_dict(self) -> Record:
        """What `broodcast treat --json` prints."""
        own = {key: plain(value) for key, value in vars(self).items() if key != "model"}
        colony = {"until": self.model.until, "start": dict(self.model.initial)}
        return of_model(self.model) | colony | own | {"notes": list(findings.notes(self))}

    def _findings(self) -> list[Block]:
        return findings.of_treatment(self)

    def _sketches(self, stages: Sequence[str] | None = None) -> dict[str, Sketch]:
        from broodcast.commands.treat import figures

        return figures.of_treatment(self)

    def _tables(self) -> Iterator[tuple[str, Iterable[pd.DataFrame]]]:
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
        result = frozen(record["result"])
        found: Record = {field.name: result[field.name] for field in fields(cls)}
        found["model"] = model
        found["time"] = read_only(np.array(found["time"], float))
        found["plans"] = tuple(
            Plan(**plan | {key: read_only(np.array(plan[key], float)) for key in _DAILY})
            for plan in found["plans"]
        )
        return cls(**found)
