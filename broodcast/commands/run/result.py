"""What `run` returns."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import asdict, dataclass
from functools import cached_property
from pathlib import Path
from types import MappingProxyType
from typing import TYPE_CHECKING, Any, Self

from broodcast.commands.result import Result, Tables
from broodcast.output.records import Record, array_of, arrays_of, of_model, plain
from experiments.ensemble import ByStage, Ensemble
from lifecycles.features import counterpart_note
from lifecycles.model import Model
from lifecycles.outputs import reported
from odes.switches import Switch

if TYPE_CHECKING:
    import pandas as pd

    from experiments.life_tables import Lives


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
        from experiments.life_tables import life_tables

        return life_tables(self.histories, self.model.until)

    def to_frame(self) -> pd.DataFrame:
        """Every path: `replicate`, `time`, and a column for each stage and output."""
        from broodcast.commands.run.tables import paths_table

        return paths_table(self, range(self.replicates))

    def to_dict(self) -> Record:
        """What `broodcast run --json` prints."""
        record = setting_of(self) | self._json("engine", "tolerance") | summaries_of(self)
        if self.histories is None:
            return record
        from broodcast.commands.run import life_findings

        return record | {"lives": life_findings.record(self.lives)}

    def _tables(self) -> Tables:
        from broodcast.commands.run import tables
        from broodcast.commands.run.life_findings import tables as life_tables

        yield from tables.of_ensembles([self])
        if self.histories is not None:
            yield from ((name, [table]) for name, table in life_tables(self.lives).items())

    def _stored(self) -> Record:
        return {"options": options_of([self]), "result": self.to_dict()}

    @classmethod
    def _restore(cls, record: Record, model: Model | None, folder: Path) -> Self:
        assert model is not None
        return cls._read(folder, record, model, record["result"], "")

    @classmethod
    def _read(cls, folder: Path, record: Record, model: Model, result: Record, suffix: str) -> Self:
        """One ensemble of a folder, from its part of the JSON and the tables with its suffix."""
        from broodcast.commands.run.tables import read_histories, read_paths

        def by_name(lists: Mapping[str, Any]) -> ByStage:
            return arrays_of({name: lists[name] for name in reported(model)} if lists else {})

        time, means = array_of(result["time"]), by_name(result["mean"])
        series = {key: by_name(result[key]) for key in ("ode", "sd", "zero")}
        extinct = array_of(result["extinct"])
        for values in (extinct, *(v for by in (means, *series.values()) for v in by.values())):
            if values.shape != time.shape:
                raise ValueError("a summary does not have one value for each time")
        paths = histories = None
        if (name := f"paths{suffix}.csv") in record["files"]:
            paths = read_paths(folder / name, model, result["replicates"], means)
        if (name := f"histories{suffix}.csv") in record["files"]:
            histories = read_histories(folder / name)
        options = dict(record["options"][result["engine"]])
        options.pop("replicates", None)
        return cls(
            model=model,
            engine=result["engine"],
            tolerance=result.get("tolerance"),
            replicates=result["replicates"],
            seed=result["seed"],
            events=result["events"],
            time=time,
            mean=means,
            extinct=extinct,
            switches=tuple(Switch(**switch) for switch in result["switches"]),
            paths=paths,
            histories=histories,
            options=MappingProxyType(options),
            **series,
        )


def setting_of(runs: Ensemble) -> Record:
    """The JSON keys that do not depend on the engine."""
    return of_model(runs.model) | {
        "seed": runs.seed,
        "time": runs.time.tolist(),
        "ode": plain(runs.ode),
        "ode_note": counterpart_note(runs.model.definition) or None,
        "switches": [asdict(switch) for switch in runs.switches],
    }


def summaries_of(runs: Ensemble) -> Record:
    return {
        "replicates": runs.replicates,
        "events": runs.events,
        "mean": plain(runs.mean),
        "sd": plain(runs.sd),
        "zero": plain(runs.zero),
        "extinct": runs.extinct.tolist(),
    }


def options_of(ensembles: Sequence[Ensemble]) -> Record:
    """By engine, what is needed to repeat each ensemble."""
    return {runs.engine: {"replicates": runs.replicates, **runs.options} for runs in ensembles}
