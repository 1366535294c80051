"""What `allee` returns."""

from __future__ import annotations

from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING, Self

from broodcast.commands.allee import findings
from broodcast.commands.result import Record, Result
from broodcast.commands.risk.result import _fields, _record
from broodcast.output.blocks import Block
from experiments.extinction.allee import Survival, Viability
from lifecycles.model import Model

if TYPE_CHECKING:
    import pandas as pd

    from broodcast.output.drawing import Sketch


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
        from broodcast.commands.allee import figures

        return figures.of_allee(self)

    def _tables(self) -> Iterator[tuple[str, Iterable[pd.DataFrame]]]:
        yield "survival", [self.to_frame()]

    @classmethod
    def _restore(cls, record: Record, model: Model | None, folder: Path) -> Self:
        found = _fields(cls, record, model)
        found["curves"] = tuple(Survival(**curve) for curve in found["curves"])
        return cls(**found)
