"""What `run` and `compare` return."""

from __future__ import annotations

from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING, Self

from broodcast import findings, records
from broodcast.display import Block
from broodcast.result import Record, Result
from experiments.agreement import Agreement
from experiments.convergence import Convergence
from experiments.ensemble import Ensemble
from lifecycles.model import Model

if TYPE_CHECKING:
    import pandas as pd

    from broodcast.drawing import Sketch


@dataclass(frozen=True, eq=False, repr=False)
class Runs(Ensemble, Result):
    """An ensemble beside its equations, in individuals.

    `ode`, `mean`, `sd` and `zero` map each stage to an array over `time`. `extinct` is the share of
    replicates with no individual left, over `time` too.
    """

    _command = "run"

    def to_frame(self) -> pd.DataFrame:
        """Every path: `replicate`, `time`, and a column for each stage."""
        from broodcast.tables import paths_table

        return paths_table(self, range(self.replicates))

    def to_dict(self) -> Record:
        """What `broodcast run --json` prints."""
        return records.of_run(self)

    def _findings(self) -> list[Block]:
        return findings.of_run(self)

    def _sketches(self, stages: Sequence[str] | None = None) -> dict[str, Sketch]:
        from broodcast import figures

        return figures.of_run(self, stages)

    def _tables(self) -> Iterator[tuple[str, Iterable[pd.DataFrame]]]:
        from broodcast import tables

        return tables.of_ensembles([self])

    def _stored(self) -> Record:
        return {"options": records.options_of([self]), "result": self.to_dict()}

    @classmethod
    def _restore(cls, record: Record, model: Model | None, folder: Path) -> Self:
        from broodcast.tables import read_ensemble

        assert model is not None
        return cls(**vars(read_ensemble(folder, record, model, record["result"], "")))


@dataclass(frozen=True, eq=False, repr=False)
class Comparison(Result):
    """One model on both stochastic engines, with the equations in each."""

    agents: Runs
    exact: Runs
    agreement: Agreement
    convergence: Convergence

    _command = "compare"

    @property
    def model(self) -> Model:
        return self.exact.model

    @property
    def seed(self) -> int | None:
        return self.exact.seed

    def to_dict(self) -> Record:
        """What `broodcast compare --json` prints."""
        return records.of_comparison(self.agents, self.exact, self.agreement, self.convergence)

    def _findings(self) -> list[Block]:
        return findings.of_comparison(self.agents, self.exact, self.agreement, self.convergence)

    def _sketches(self, stages: Sequence[str] | None = None) -> dict[str, Sketch]:
        from broodcast import figures

        return figures.of_comparison(self.agents, self.exact, self.convergence, stages)

    def _tables(self) -> Iterator[tuple[str, Iterable[pd.DataFrame]]]:
        from broodcast import tables

        yield from tables.of_ensembles([self.agents, self.exact])
        yield "convergence", [tables.convergence_table(self.convergence)]

    def _stored(self) -> Record:
        return {"options": records.options_of([self.agents, self.exact]), "result": self.to_dict()}

    @classmethod
    def _restore(cls, record: Record, model: Model | None, folder: Path) -> Self:
        from broodcast.tables import read_ensemble

        assert model is not None
        result, ensembles = record["result"], []
        for engine in ("agents", "exact"):
            own = result | result["engines"][engine] | {"engine": engine}
            ensembles.append(Runs(**vars(read_ensemble(folder, record, model, own, f"-{engine}"))))
        return cls(ensembles[0], ensembles[1], *records.verdicts_from(result))
