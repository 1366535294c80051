"""What `run` and `compare` return."""

from __future__ import annotations

import os
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING, Any

from broodcast import findings, records
from broodcast.display import Block, as_text
from experiments.agreement import Agreement
from experiments.convergence import Convergence
from experiments.ensemble import Ensemble
from lifecycles.model import Model

if TYPE_CHECKING:
    import pandas as pd
    from matplotlib.figure import Figure

    from broodcast.figures import Sketch


class _Result:
    """How every result is shown and kept. Heavy libraries are imported only when it is."""

    def _findings(self) -> list[Block]:
        raise NotImplementedError

    def _sketches(self, stages: Sequence[str] | None = None) -> dict[str, Sketch]:
        raise NotImplementedError

    def plot(self, figure: str | None = None, *, stages: Sequence[str] | None = None) -> Figure:
        """One of the report's figures, by its file's name. By default, the first."""
        from broodcast.figures import draw_with_pyplot

        return draw_with_pyplot(self._sketches(stages), figure)

    def save(self, folder: str | os.PathLike[str], *, force: bool = False) -> Path:
        """Write a results folder, and return the path of its report.

        Earlier results there are replaced. A folder that holds anything else needs `force`.
        """
        from broodcast.storage import save

        assert isinstance(self, Runs | Comparison)
        return save(self, folder, force)

    def __repr__(self) -> str:
        return as_text(self._findings())

    def _repr_html_(self) -> str:
        from broodcast.report import fragment

        return fragment(self._findings())


@dataclass(frozen=True, eq=False, repr=False)
class Runs(Ensemble, _Result):
    """An ensemble beside its equations, in individuals.

    `ode`, `mean`, `sd` and `zero` map each stage to an array over `time`. `extinct` is the share of
    replicates with no individual left, over `time` too.
    """

    def to_frame(self) -> pd.DataFrame:
        """Every path: `replicate`, `time`, and a column for each stage."""
        from broodcast.tables import paths_table

        return paths_table(self, range(self.replicates))

    def to_dict(self) -> dict[str, Any]:
        """What `broodcast run --json` prints."""
        return records.of_run(self)

    def _findings(self) -> list[Block]:
        return findings.of_run(self)

    def _sketches(self, stages: Sequence[str] | None = None) -> dict[str, Sketch]:
        from broodcast import figures

        return figures.of_run(self, stages)


@dataclass(frozen=True, eq=False, repr=False)
class Comparison(_Result):
    """One model on both stochastic engines, with the equations in each."""

    agents: Runs
    exact: Runs
    agreement: Agreement
    convergence: Convergence

    @property
    def model(self) -> Model:
        return self.exact.model

    @property
    def seed(self) -> int | None:
        return self.exact.seed

    def to_dict(self) -> dict[str, Any]:
        """What `broodcast compare --json` prints."""
        return records.of_comparison(self.agents, self.exact, self.agreement, self.convergence)

    def _findings(self) -> list[Block]:
        return findings.of_comparison(self.agents, self.exact, self.agreement, self.convergence)

    def _sketches(self, stages: Sequence[str] | None = None) -> dict[str, Sketch]:
        from broodcast import figures

        return figures.of_comparison(self.agents, self.exact, self.convergence, stages)
