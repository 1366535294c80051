"""What `run` and `compare` return."""

from __future__ import annotations

from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path
from typing import TYPE_CHECKING, Self

from broodcast.commands.result import Record, Result
from broodcast.commands.run import findings
from broodcast.output import records
from broodcast.output.blocks import Block
from experiments.ensemble import Ensemble
from lifecycles.model import Model

if TYPE_CHECKING:
    import pandas as pd

    from broodcast.output.drawing import Sketch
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
        from broodcast.commands.run.tables import paths_table

        return paths_table(self, range(self.replicates))

    def to_dict(self) -> Record:
        """What `broodcast run --json` prints."""
        if self.histories is None:
            return records.of_run(self)
        from broodcast.commands.run.life_findings import record

        return records.of_run(self) | {"lives": record(self.lives)}

    def _findings(self) -> list[Block]:
        if self.histories is None:
            return findings.of_run(self)
        from broodcast.commands.run.life_findings import blocks

        return findings.of_run(self, blocks(self.lives))

    def _sketches(self, stages: Sequence[str] | None = None) -> dict[str, Sketch]:
        from broodcast.commands.run import figures
        from broodcast.commands.run.life_figures import sketches

        of_lives = {} if self.histories is None else sketches(self.lives, self.model)
        return figures.of_run(self, stages) | of_lives

    def _tables(self) -> Iterator[tuple[str, Iterable[pd.DataFrame]]]:
        from broodcast.commands.run import tables
        from broodcast.commands.run.life_findings import tables as life_tables

        yield from tables.of_ensembles([self])
        if self.histories is not None:
            yield from ((name, [table]) for name, table in life_tables(self.lives).items())

    def _stored(self) -> Record:
        return {"options": records.options_of([self]), "result": self.to_dict()}

    @classmethod
    def _restore(cls, record: Record, model: Model | None, folder: Path) -> Self:
        from broodcast.commands.run.tables import read_ensemble

        assert model is not None
        return cls(**vars(read_ensemble(folder, record, model, record["result"], "")))
