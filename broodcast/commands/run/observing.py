"""Write the file of `run --observe`, whole or not at all."""

from __future__ import annotations

from collections.abc import Sequence
from pathlib import Path
from typing import TYPE_CHECKING

import pandas as pd

from abm.streams import choose_seed
from broodcast.output.csv_files import write_csv
from broodcast.output.single_files import draft_of, require_free, resolved
from experiments.fitting.counts import countable
from experiments.fitting.noise import Noise, read_noise
from experiments.fitting.simulated import simulated_counts
from lifecycles.errors import BroodcastError, quoted, unknown
from lifecycles.model import Model

if TYPE_CHECKING:
    import pandas as pd

    from broodcast.commands.run.result import Runs


def check_file(file: str, force: bool, out: str | None) -> Path:
    """Someone's real counts may be there already."""
    path = resolved(file)
    if path.suffix.lower() != ".csv":
        raise BroodcastError(
            f"--observe takes the name of a .csv file to write, not {quoted(file)}. Choose what is "
            "counted with --stages."
        )
    if out is not None and resolved(out) in path.parents:
        raise BroodcastError("the file of --observe must be outside the folder of --out")
    require_free(path, force)
    return path


def write_counts(path: Path, table: pd.DataFrame) -> None:
    with draft_of(path) as draft:
        write_csv(draft, [table])


def observe(
    runs: Runs,
    *,
    stages: Sequence[str] | None = None,
    noise: str = "poisson",
    seed: int | None = None,
) -> pd.DataFrame:
    """Noisy counts of a run's first path, at its output times, as a table that `fit` reads.

    `noise` is "poisson", "normal:SD" or "binomial:P".

        observe(run("foulbrood", engine="ode", every=7))  # what fit supposes: error in counting
        observe(run("foulbrood", every=7))                # a colony's luck too: fit is too sure
    """
    import pandas as pd

    if (paths := getattr(runs, "paths", None)) is None:
        raise BroodcastError("observe takes the result of run, with its paths kept")
    names, law = what_to_count(runs.model, stages, noise)
    weights = countable(runs.model)
    there = {name: paths[0] @ weights[name] for name in names}
    values = simulated_counts(runs.time, there, law, choose_seed(seed)).value
    table = pd.DataFrame(values.reshape(len(names), -1).T, columns=names)
    table = table if law.kind == "normal" else table.astype("int64")
    table.insert(0, "time", runs.time)
    return table


def what_to_count(
    model: Model, stages: Sequence[str] | None, noise: str
) -> tuple[list[str], Noise]:
    known = [name for name in countable(model) if name != "time"]
    names = [stages] if isinstance(stages, str) else list(dict.fromkeys(stages or model.stages))
    for name in names:
        if name not in known:
            raise BroodcastError(f"--stages: {unknown('stage', name, known)}")
    return names, read_noise(str(noise), names, known)
