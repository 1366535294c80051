"""What `verify` returns."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING, Self

from broodcast.commands.result import Result, Tables
from broodcast.output.records import Record, frozen, plain
from experiments.ledger.curves import Chart, Curve, Redrawn
from experiments.ledger.verdicts import Claim
from lifecycles.model import Model

if TYPE_CHECKING:
    import pandas as pd


@dataclass(frozen=True, eq=False, repr=False)
class Ledger(Result):
    """The sources' `claims`, each with its `status`: "agrees", "erratum" or "fails"."""

    claims: tuple[Claim, ...]
    seed: int
    # By model: the values that no source gives, on which its rows may rest.
    assumed: Mapping[str, tuple[str, ...]]
    _figures: tuple[Redrawn, ...]

    _command = "verify"

    @property
    def passed(self) -> bool:
        return all(claim.status != "fails" for claim in self.claims)

    def to_frame(self) -> pd.DataFrame:
        """One row for each claim."""
        import pandas as pd

        return pd.DataFrame(plain(self.claims))

    def to_dict(self) -> Record:
        """What `broodcast verify --json` prints."""
        return self._json("passed", "seed", "claims", "assumed")

    def _tables(self) -> Tables:
        yield "claims", [self.to_frame()]

    def _stored(self) -> Record:
        return super()._stored() | {"figures": plain(self._figures)}

    @classmethod
    def _restore(cls, record: Record, model: Model | None, folder: Path) -> Self:
        def chart(entry: Record) -> Chart:
            fields: Record = entry | {"curves": tuple(Curve(**c) for c in entry["curves"])}
            return Chart(**fields)

        figures = (
            Redrawn(figure["name"], figure["caption"], tuple(map(chart, figure["charts"])))
            for figure in frozen(record["figures"])
        )
        claims = tuple(Claim(**claim) for claim in record["result"]["claims"])
        return cls(claims, record["seed"], frozen(record["result"]["assumed"]), tuple(figures))
