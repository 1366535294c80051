"""What `traps`, `spray` and `honey_yield` return."""

from __future__ import annotations

import datetime as dt
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass, fields
from pathlib import Path
from typing import TYPE_CHECKING, Any, Self

from broodcast.commands.result import Record, Result
from broodcast.commands.traps import findings as trap_findings
from broodcast.output.blocks import Block
from broodcast.output.records import frozen, plain
from experiments.field.trapping import Census, FitTest, Males
from lifecycles.model import Model

if TYPE_CHECKING:
    import pandas as pd

    from broodcast.output.drawing import Sketch

Tables = Iterator[tuple[str, Iterable["pd.DataFrame"]]]


def _fields(kind: Any, stored: Record) -> Record:
    return {field.name: frozen(stored[field.name]) for field in fields(kind)}


def _iso(date: dt.date | None) -> str | None:
    return None if date is None else date.isoformat()


def _date(text: str | None) -> dt.date | None:
    return None if text is None else dt.date.fromisoformat(text)


@dataclass(frozen=True, eq=False, repr=False)
class Traps(Census, Result):
    """The overwintering `males`, from `low` to `high`, and the `pupae` of both sexes."""

    # Each visit's week or date, from the first catch on.
    visits: tuple[str, ...]
    first_catch: dt.date | None
    gaps: str | None
    # How the file was read.
    notes: tuple[str, ...]

    _command = "traps"
    _options = ("prior", "gaps", "replicates")

    def to_frame(self) -> pd.DataFrame:
        """A row a `visit`: the `weeks` into the flight, the `catch`, and the `expected` catch."""
        import pandas as pd

        counts = {"catch": self.catches, "expected": self.expected}
        return pd.DataFrame({"visit": self.visits, "weeks": self.weeks, **counts})

    def to_dict(self) -> Record:
        """What `broodcast traps --json` prints."""
        return {**plain(self), "first_catch": _iso(self.first_catch)}

    def _findings(self) -> list[Block]:
        return trap_findings.of_traps(self)

    def _sketches(self, stages: Sequence[str] | None = None) -> dict[str, Sketch]:
        from broodcast.commands.traps import figures

        return figures.of_traps(self)

    def _tables(self) -> Tables:
        import pandas as pd

        yield "catches", [self.to_frame()]
        yield "profile", [pd.DataFrame({"males": self.profile_males, "likelihood": self.profile})]

    @classmethod
    def _restore(cls, record: Record, model: Model | None, folder: Path) -> Self:
        found = _fields(cls, record["result"])
        found["other_priors"] = tuple(Males(**one) for one in found["other_priors"])
        found["tests"] = tuple(FitTest(**test) for test in found["tests"])
        found["first_catch"] = _date(found["first_catch"])
        return cls(**found)
