"""How every result is shown and kept. Heavy libraries are imported only when it is."""

from __future__ import annotations

import os
from collections.abc import Iterable, Iterator, Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Any, ClassVar, Self

from broodcast.output.blocks import Block, as_text

if TYPE_CHECKING:
    import pandas as pd
    from matplotlib.figure import Figure

    from broodcast.output.drawing import Sketch
    from lifecycles.model import Model

Record = dict[str, Any]


class Result:
    """What a command found. Its findings begin with a heading."""

    _command: ClassVar[str]
    # The keys of `to_dict` that are needed to repeat the command.
    _options: ClassVar[tuple[str, ...]] = ()

    def to_dict(self) -> Record:
        """What the command prints with `--json`."""
        raise NotImplementedError

    def plot(self, figure: str | None = None, *, stages: Sequence[str] | None = None) -> Figure:
        """One of the report's figures, by its file's name. By default, the first."""
        from broodcast.output.drawing import draw_with_pyplot

        chosen = [stages] if isinstance(stages, str) else stages
        return draw_with_pyplot(self._sketches(chosen), figure)

    def save(self, folder: str | os.PathLike[str], *, force: bool = False) -> Path:
        """Write a results folder, and return the path of its report.

        Earlier results there are replaced. A folder that holds anything else needs `force`.
        """
        from broodcast.output.results_folder import save

        return save(self, folder, force)

    def __repr__(self) -> str:
        return as_text(self._findings())

    def _repr_html_(self) -> str:
        from broodcast.output.report import fragment

        return fragment(self._findings())

    def _findings(self) -> list[Block]:
        raise NotImplementedError

    def _appendix(self) -> list[Block]:
        """What only the report has room for."""
        return []

    def _sketches(self, stages: Sequence[str] | None = None) -> dict[str, Sketch]:
        raise NotImplementedError

    def _tables(self) -> Iterator[tuple[str, Iterable[pd.DataFrame]]]:
        """Each CSV file's name, with its parts."""
        raise NotImplementedError

    def _stored(self) -> Record:
        """The entries of run.json that are the result's own."""
        result = self.to_dict()
        return {"options": {key: result[key] for key in self._options}, "result": result}

    @classmethod
    def _restore(cls, record: Record, model: Model | None, folder: Path) -> Self:
        raise NotImplementedError
