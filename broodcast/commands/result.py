"""What every result can do: show itself, draw its figures, and be kept in a folder."""

from __future__ import annotations

import os
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import fields
from pathlib import Path
from types import ModuleType
from typing import TYPE_CHECKING, Any, ClassVar, Self, TypeAlias

from broodcast.cli.table import BY_NAME
from broodcast.output.blocks import Block, as_text
from broodcast.output.provenance import inputs_of
from broodcast.output.records import Record, frozen, plain
from experiments.execution.progress import Progress, silent

if TYPE_CHECKING:
    import pandas as pd
    from matplotlib.figure import Figure

    from broodcast.output.drawing import Sketch
    from lifecycles.model import Model

# Each CSV file's name, with its parts.
Tables: TypeAlias = "Iterator[tuple[str, Iterable[pd.DataFrame]]]"


class Result:
    """What a command found.

    A subclass holds the numbers. Its words come from `findings(result)` in the findings.py beside
    it, and its figures from `sketches(result, stages)` in the figures.py. Those are imported only
    when they are wanted, since Matplotlib is slow to load.
    """

    _command: ClassVar[str]
    # The keys of `to_dict` that are needed to repeat the command.
    _options: ClassVar[tuple[str, ...]] = ()
    # Files that its folder always has, and that an input might be. An input of such a name is then
    # refused before the work, and not only when the results are saved.
    _always_writes: ClassVar[tuple[str, ...]] = ()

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

        Earlier results there are replaced. A folder that holds anything else needs `force`. A file
        that the result was made from, such as its model's, is never replaced.
        """
        return self._save(folder, force, silent)

    def _save(self, folder: str | os.PathLike[str], force: bool, progress: Progress) -> Path:
        from broodcast.output.results_folder import Contents, write_folder

        contents = Contents(
            command=self._command,
            model=getattr(self, "model", None),
            seed=getattr(self, "seed", None),
            findings=self._findings(),
            appendix=self._appendix(),
            sketches=self._sketches(),
            tables=self._tables(),
            entries=self._stored(),
            inputs=inputs_of(self),
        )
        return write_folder(contents, folder, force, progress)

    def __repr__(self) -> str:
        return as_text(self._findings())

    def _repr_html_(self) -> str:
        from broodcast.output.report import fragment

        return fragment(self._findings())

    def _beside(self, name: str) -> ModuleType:
        """A module in the command's folder."""
        return BY_NAME[self._command].module(name)

    def _findings(self) -> list[Block]:
        """The sentences and tables that are printed. The first is a heading."""
        return list(self._beside("findings").findings(self))

    def _appendix(self) -> list[Block]:
        """What only the report has room for, if findings.py has an `appendix(result)`."""
        appendix = getattr(self._beside("findings"), "appendix", None)
        return [] if appendix is None else list(appendix(self))

    def _sketches(self, stages: Sequence[str] | None = None) -> dict[str, Sketch]:
        return dict(self._beside("figures").sketches(self, stages))

    def _tables(self) -> Tables:
        raise NotImplementedError

    def _json(self, *attributes: str) -> Record:
        """Some attributes as JSON values, each under its own name."""
        return {name: plain(getattr(self, name)) for name in attributes}

    def _stored(self) -> Record:
        """The entries of run.json that are the result's own."""
        result = self.to_dict()
        return {"options": {key: result[key] for key in self._options}, "result": result}

    @classmethod
    def _restore(cls, record: Record, model: Model | None, folder: Path) -> Self:
        """The result that was saved, from the folder's run.json and its model."""
        raise NotImplementedError


def stored_fields(kind: Any, stored: Record, **own: Any) -> Record:
    """A dataclass's fields, read from its JSON. Those in `own` are given, and not read."""
    return {f.name: own[f.name] if f.name in own else frozen(stored[f.name]) for f in fields(kind)}
