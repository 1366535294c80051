"""What `run` and `compare` return."""

from __future__ import annotations

from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path
from typing import TYPE_CHECKING, Self

from broodcast import comparison_findings, findings, records
from broodcast.display import Block
from broodcast.result import Record, Result
from experiments.agreement import Agreement
from experiments.convergence import Convergence
from experiments.ensemble import Ensemble
from lifecycles.model import Model

if TYPE_CHECKING:
    import pandas as pd

    from broodcast.drawing import Sketch
    from experiments.lives import Lives


@dataclass(frozen=True, eq=False, repr=False)
class Runs(Ensemble, Result):
    """An ensemble beside its equations, in individuals.

    `ode`, `mean`, `sd` and `zero` map each stage and output to an array over `time`. `extinct` is
    the share of replicates with no individual left, over `time` too.
    """

    _command = "run"

    @cached_property
    def lives(self) -> Lives:
        """With `histories=True`: tables of lifespans, ages at each stage, and causes of death."""
        from experiments.lives import life_tables

        return life_tables(self.histories, self.model.until)

    def to_frame(self) -> pd.DataFrame:
        """Every path: `replicate`, `time`, and a column for each stage and output."""
        from broodcast.tables import paths_table

        return paths_table(self, range(self.replicates))

    def to_dict(self) -> Record:
        """What `broodcast run --json` prints."""
        if self.histories is None:
            return records.of_run(self)
        from broodcast.lives.findings import record

        return records.of_run(self) | {"lives": record(self.lives)}

    def _findings(self) -> list[Block]:
        if self.histories is None:
            return findings.of_run(self)
        from broodcast.lives.findings import blocks

        return findings.of_run(self, blocks(self.lives))

    def _sketches(self, stages: Sequence[str] | None = None) -> dict[str, Sketch]:
        from broodcast import figures
        from broodcast.lives.figures import sketches

        of_lives = {} if self.histories is None else sketches(self.lives, self.model)
        return figures.of_run(self, stages) | of_lives

    def _tables(self) -> Iterator[tuple[str, Iterable[pd.DataFrame]]]:
        from broodcast import tables
        from broodcast.lives.findings import tables as life_tables

        yield from tables.of_ensembles([self])
        if self.histories is not None:
            yield from ((name, [table]) for name, table in life_tables(self.lives).items())

    def _stored(self) -> Record:
        return {"options": records.options_of([self]), "result": self.to_dict()}

    @classmethod
    def _restore(cls, record: Record, model: Model | None, folder: Path) -> Self:
        from broodcast.tables import read_ensemble

        assert model is not None
        return cls(**vars(read_ensemble(folder, record, model, record["result"], "")))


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
        from broodcast import figures

        return figures.of_comparison(self._ensembles, self.convergence, stages)

    def _tables(self) -> Iterator[tuple[str, Iterable[pd.DataFrame]]]:
        from broodcast import tables

        yield from tables.of_ensembles(self._ensembles, by_engine=True)
        yield "convergence", [tables.convergence_table(self.convergence)]

    def _stored(self) -> Record:
        return {"options": records.options_of(self._ensembles), "result": self.to_dict()}

    @classmethod
    def _restore(cls, record: Record, model: Model | None, folder: Path) -> Self:
        from broodcast.tables import read_ensemble

        assert model is not None
        result, found = record["result"], {}
        for engine in result["engines"]:
            own = result | result["engines"][engine] | {"engine": engine}
            found[engine] = Runs(**vars(read_ensemble(folder, record, model, own, f"-{engine}")))
        return cls(found["agents"], found.get("exact"), *records.verdicts_from(result))
