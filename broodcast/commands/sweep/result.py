"""What `sweep` returns."""

from __future__ import annotations

from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING, Self

from broodcast.commands.result import Record, Result
from broodcast.commands.risk.result import _fields, _record
from broodcast.commands.sweep import findings
from broodcast.output.blocks import Block
from experiments.extinction.sweep import Point, Survey
from lifecycles.model import Model

if TYPE_CHECKING:
    import pandas as pd

    from broodcast.output.drawing import Sketch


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
        from broodcast.commands.sweep import figures

        return figures.of_sweep(self)

    def _tables(self) -> Iterator[tuple[str, Iterable[pd.DataFrame]]]:
        yield "sweep", [self.to_frame()]

    @classmethod
    def _restore(cls, record: Record, model: Model | None, folder: Path) -> Self:
        found = _fields(cls, record, model)
        found["points"] = tuple(Point(**point) for point in found["points"])
        return cls(**found)
