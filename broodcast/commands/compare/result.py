"""What `compare` returns."""

from __future__ import annotations

import math
from dataclasses import dataclass
from pathlib import Path
from typing import Self

from broodcast.commands.result import Result, Tables, stored_fields
from broodcast.commands.run.result import Runs, options_of, setting_of, summaries_of
from broodcast.output.records import Record, plain
from experiments.agreement import Agreement
from experiments.convergence import Convergence, mean_distance
from lifecycles.model import Model


@dataclass(frozen=True, eq=False, repr=False)
class Comparison(Result):
    """One model on both stochastic engines, with the equations in each.

    `exact` and `agreement` are None for a model that only the agents can run.
    """

    agents: Runs
    exact: Runs | None
    agreement: Agreement | None
    convergence: Convergence

    _command = "compare"

    @property
    def model(self) -> Model:
        return self.agents.model

    @property
    def seed(self) -> int | None:
        return self.agents.seed

    @property
    def _ensembles(self) -> list[Runs]:
        return [self.agents] if self.exact is None else [self.agents, self.exact]

    def to_dict(self) -> Record:
        """What `broodcast compare --json` prints."""
        engines = {
            runs.engine: summaries_of(runs) | {"distance": plain(mean_distance(runs))}
            for runs in self._ensembles
        }
        verdicts = self._json("agreement", "convergence")
        return setting_of(self._ensembles[-1]) | {"engines": engines} | verdicts

    def _tables(self) -> Tables:
        import pandas as pd

        from broodcast.commands.run.tables import of_ensembles

        yield from of_ensembles(self._ensembles, by_engine=True)
        found = self.convergence
        columns = {"size": found.sizes, "error": found.error, "replicates": found.replicates}
        yield "convergence", [pd.DataFrame(columns)]

    def _stored(self) -> Record:
        return {"options": options_of(self._ensembles), "result": self.to_dict()}

    @classmethod
    def _restore(cls, record: Record, model: Model | None, folder: Path) -> Self:
        assert model is not None
        result, runs = record["result"], {}
        for engine, summaries in result["engines"].items():
            own = result | summaries | {"engine": engine}
            runs[engine] = Runs._read(folder, record, model, own, f"-{engine}")
        stored = result["convergence"]
        slope = math.nan if stored["slope"] is None else stored["slope"]
        convergence = Convergence(**stored_fields(Convergence, stored, slope=slope))
        agreement = result["agreement"] and Agreement(**result["agreement"])
        return cls(runs["agents"], runs.get("exact"), agreement, convergence)
