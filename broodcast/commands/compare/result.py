"""What `compare` returns."""

from __future__ import annotations

from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING, Self

from broodcast.commands.compare import findings as comparison_findings
from broodcast.commands.result import Record, Result
from broodcast.commands.run.result import Runs
from broodcast.output import records
from broodcast.output.blocks import Block
from experiments.agreement import Agreement
from experiments.convergence import Convergence
from lifecycles.model import Model

if TYPE_CHECKING:
    import pandas as pd

    from broodcast.output.drawing import Sketch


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
        return records.of_comparison(self._ensembles, self.agreement, self.convergence)

    def _findings(self) -> list[Block]:
        if self.exact is None or self.agreement is None:
            return comparison_findings.of_agents_alone(self.agents, self.convergence)
        return comparison_findings.of_comparison(
            self.agents, self.exact, self.agreement, self.convergence
        )

    def _sketches(self, stages: Sequence[str] | None = None) -> dict[str, Sketch]:
        from broodcast.commands.compare import figures

        return figures.of_comparison(self._ensembles, self.convergence, stages)

    def _tables(self) -> Iterator[tuple[str, Iterable[pd.DataFrame]]]:
        from broodcast.commands.run import tables

        yield from tables.of_ensembles(self._ensembles, by_engine=True)
        yield "convergence", [tables.convergence_table(self.convergence)]

    def _stored(self) -> Record:
        return {"options": records.options_of(self._ensembles), "result": self.to_dict()}

    @classmethod
    def _restore(cls, record: Record, model: Model | None, folder: Path) -> Self:
        from broodcast.commands.run.tables import read_ensemble

        assert model is not None
        result, found = record["result"], {}
        for engine in result["engines"]:
            own = result | result["engines"][engine] | {"engine": engine}
            found[engine] = Runs(**vars(read_ensemble(folder, record, model, own, f"-{engine}")))
        return cls(found["agents"], found.get("exact"), *records.verdicts_from(result))
