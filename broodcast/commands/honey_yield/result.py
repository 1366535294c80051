"""What `honey_yield` returns."""

from __future__ import annotations

from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING, Self

from broodcast.commands.result import Result, Tables, stored_fields
from broodcast.output.records import Record
from experiments.field.elasticity import Change, Regression, Term, Window
from lifecycles.model import Model

if TYPE_CHECKING:
    import pandas as pd


@dataclass(frozen=True, eq=False, repr=False)
class HoneyYield(Regression, Result):
    """Five-year `windows`, each with its `start`, its `n` rows and its `elasticity`."""

    _command = "yield"
    _always_writes = ("windows.csv", "deviance.csv", "aic.csv")

    def to_frame(self) -> pd.DataFrame:
        """A row a window, with the elasticity, its intervals and the measures of fit."""
        import pandas as pd

        names = ["start", "end", "n", "elasticity", "low", "high", "robust_low", "robust_high"]
        names += ["r_squared", "rmse", "aic"]
        return pd.DataFrame(
            [[getattr(w, name) for name in names] for w in self.windows], columns=names
        )

    def to_dict(self) -> Record:
        """What `broodcast yield --json` prints."""
        return self._json("windows", "covariates", "change", "notes")

    def _tables(self) -> Tables:
        import pandas as pd

        yield "windows", [self.to_frame()]
        terms = [{"start": w.start} | vars(term) for w in self.windows for term in w.terms]
        yield "deviance", [pd.DataFrame(terms).rename(columns={"name": "term"})]
        changes = [(w.start, *change) for w in self.windows for change in w.aic_change.items()]
        yield "aic", [pd.DataFrame(changes, columns=["start", "covariate", "aic_change"])]

    @classmethod
    def _restore(cls, record: Record, model: Model | None, folder: Path) -> Self:
        found = stored_fields(cls, record["result"])
        found["windows"] = tuple(
            Window(**window | {"terms": tuple(Term(**term) for term in window["terms"])})
            for window in found["windows"]
        )
        found["change"] = found["change"] and Change(**found["change"])
        return cls(**found)
