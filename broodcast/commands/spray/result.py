"""What `spray` returns."""

from __future__ import annotations

import datetime as dt
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING, Self

from broodcast.commands.result import Record, Result
from broodcast.commands.spray import findings as spray_findings
from broodcast.commands.traps.result import Tables, Traps, _date, _fields, _iso
from broodcast.output.blocks import Block
from broodcast.output.records import of_model, plain
from experiments.field.spraying import Advice, Choice, Spread, after_first_catch
from lifecycles.errors import BroodcastError
from lifecycles.model import Model

if TYPE_CHECKING:
    import pandas as pd

    from broodcast.output.drawing import Sketch


@dataclass(frozen=True, eq=False, repr=False)
class Spray(Advice, Result):
    """The best `day`, the `damage` with a spray then, and the damage `untreated`, in nuts."""

    traps: Traps | None
    first_catch: dt.date | None

    _command = "spray"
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
        own = {k: plain(v) for k, v in vars(self).items() if k not in ("model", "traps")}
        dates = {"dates": self.dates, "window_dates": self.window_dates}
        return {
            **own,
            "first_catch": _iso(self.first_catch),
            **{key: pair and [_iso(date) for date in pair] for key, pair in dates.items()},
            **of_model(self.model),
            "until": self.model.until,
            "traps": None if self.traps is None else self.traps.to_dict(),
        }

    def _dates(self, first: int, last: int) -> tuple[dt.date, dt.date] | None:
        if self.first_catch is None:
            return None
        early, late = (dt.timedelta(days) for days in after_first_catch(first, last))
        return self.first_catch + early, self.first_catch + late

    def _findings(self) -> list[Block]:
        return spray_findings.of_spray(self)

    def _appendix(self) -> list[Block]:
        return [] if self.traps is None else self.traps._findings()

    def _sketches(self, stages: Sequence[str] | None = None) -> dict[str, Sketch]:
        from broodcast.commands.spray import figures

        return figures.of_spray(self) | ({} if self.traps is None else self.traps._sketches())

    def _tables(self) -> Tables:
        yield "damage", [self.to_frame()]
        if self.traps is not None:
            yield from self.traps._tables()

    @classmethod
    def _restore(cls, record: Record, model: Model | None, folder: Path) -> Self:
        if model is None:
            raise BroodcastError("model.toml is missing")
        stored = record["result"]
        found = _fields(cls, stored)
        found.update(model=model, first_catch=_date(stored["first_catch"]))
        found |= {key: Spread(**found[key]) for key in ("spread", "untreated_spread")}
        found["interval"] = tuple(Choice(**end) for end in found["interval"])
        if stored["traps"] is not None:
            found["traps"] = Traps._restore({"result": stored["traps"]}, None, folder)
        return cls(**found)
