"""What `analyse` returns."""

from __future__ import annotations

import math
from dataclasses import dataclass, replace
from pathlib import Path
from types import MappingProxyType
from typing import Any, Self

from broodcast.commands.result import Result, Tables
from broodcast.output.records import Record, frozen, of_model
from experiments.portrait import Bifurcation, Branch, Equilibrium, Portrait
from lifecycles.model import Model
from odes.periodic.period_map import Cycle
from odes.steady.phases import Phase


@dataclass(frozen=True, eq=False, repr=False)
class Analysis(Portrait, Result):
    """A model's `equilibria` and `thresholds`, and its `branches` and `bifurcations` if varied.

    States are in individuals. `notes` say what could not be answered, and why.
    """

    seed: int

    _command = "analyse"
    _options = ("vary",)

    def to_dict(self) -> Record:
        """What `broodcast analyse --json` prints."""
        vary = self.vary and dict(zip(("name", "low", "high"), self.vary, strict=True))
        found = self._json(
            "phases",
            "equilibria",
            "thresholds",
            "branches",
            "bifurcations",
            "notes",
            "seed",
            "cycle",
        )
        return of_model(self.model) | {"vary": vary} | found

    def _tables(self) -> Tables:
        import pandas as pd

        # One row for each stage, since a stage's name may be that of another column.
        tables: dict[str, list[dict[str, Any]]] = {
            "equilibria": [
                {"equilibrium": number, "phase": e.phase, "stable": e.stable, "stage": stage}
                | {"count": count, "sd": e.sd[stage] if e.sd else None}
                for number, e in enumerate(self.equilibria)
                for stage, count in e.state.items()
            ],
            "branches": [
                {"branch": number, "phase": b.phase, "stage": stage}
                | {"value": value, "count": count, "stable": stable}
                for number, b in enumerate(self.branches)
                for stage, counts in b.states.items()
                for value, count, stable in zip(b.values, counts, b.stable, strict=True)
            ],
            "bifurcations": [
                {"kind": b.kind, "phase": b.phase, "value": b.value, "stage": stage, "count": count}
                for b in self.bifurcations
                for stage, count in b.state.items()
            ],
        }
        return ((name, [pd.DataFrame(rows)]) for name, rows in tables.items() if rows)

    @classmethod
    def _restore(cls, record: Record, model: Model | None, folder: Path) -> Self:
        assert model is not None
        found = frozen(record["result"])
        vary = found["vary"]

        def equilibrium(entry: Record) -> Equilibrium:
            roots = {
                key: entry[key] and tuple(complex(**root) for root in entry[key])
                for key in ("eigenvalues", "multipliers")
            }
            return Equilibrium(**{**entry, **roots})

        def bifurcation(entry: Record) -> Bifurcation:
            state = {stage: math.inf if n is None else n for stage, n in entry["state"].items()}
            return replace(Bifurcation(**entry), state=MappingProxyType(state))

        return cls(
            model=model,
            phases=tuple(Phase(**phase) for phase in found["phases"]),
            equilibria=tuple(map(equilibrium, found["equilibria"])),
            vary=vary and (vary["name"], vary["low"], vary["high"]),
            branches=tuple(Branch(**branch) for branch in found["branches"]),
            bifurcations=tuple(map(bifurcation, found["bifurcations"])),
            notes=found["notes"],
            cycle=found["cycle"] and Cycle(**found["cycle"]),
            seed=found["seed"],
        )
