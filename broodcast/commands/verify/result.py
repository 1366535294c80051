"""What `verify` returns."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING, Self, get_args

from broodcast.commands.result import Result, Tables
from broodcast.output.records import Record, frozen, plain
from experiments.ledger.claim import STATUSES, UNRECORDED, Claim
from experiments.ledger.figures import Chart, Curve, RedrawnFigure
from experiments.ledger.schema import Origin
from lifecycles.model import Model

if TYPE_CHECKING:
    import pandas as pd


@dataclass(frozen=True, eq=False, repr=False)
class Ledger(Result):
    """The checked `claims`. Those whose `origin` is not "source" are our own checks.

    A row's `status` is "agrees", "erratum" (the source contradicts itself), "differs" (we only get
    another result), "fails" or "skipped".
    """

    claims: tuple[Claim, ...]
    seed: int
    # By model: the values that no source gives, on which its rows may rest.
    assumed: Mapping[str, tuple[str, ...]]
    _figures: tuple[RedrawnFigure, ...]

    _command = "verify"
    _always_writes = ("claims.csv",)

    @property
    def passed(self) -> bool:
        """Whether no row fails, of any origin. Errata and rows that differ do not fail."""
        return all(claim.status != "fails" for claim in self.claims)

    @property
    def counts(self) -> dict[str, dict[str, int]]:
        """The number of rows by origin and then by status, as in `counts["source"]["agrees"]`."""
        counts = {origin: dict.fromkeys(STATUSES, 0) for origin in get_args(Origin)}
        for claim in self.claims:
            counts.setdefault(claim.origin, dict.fromkeys(STATUSES, 0))[claim.status] += 1
        return counts

    def to_frame(self) -> pd.DataFrame:
        """One row for each claim."""
        import pandas as pd

        return pd.DataFrame(plain(self.claims))

    def to_dict(self) -> Record:
        """What `broodcast verify --json` prints."""
        record = self._json("passed", "seed", "claims", "assumed", "counts")
        for row in record["claims"]:
            # A row from a folder that stores no origin is given back as it was stored.
            if row["origin"] == UNRECORDED:
                del row["origin"], row["contradicts"]
        return record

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
            RedrawnFigure(figure["name"], figure["caption"], tuple(map(chart, figure["charts"])))
            for figure in frozen(record["figures"])
        )
        claims = tuple(Claim(**claim) for claim in record["result"]["claims"])
        return cls(claims, record["seed"], frozen(record["result"]["assumed"]), tuple(figures))
