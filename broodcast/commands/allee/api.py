"""The function under `allee`."""

from __future__ import annotations

from broodcast.commands.allee.result import Allee
from broodcast.output.progress import showing_progress
from experiments.execution.dispatch import working_on
from experiments.extinction.allee import find_viability
from experiments.extinction.risk import choose_effort
from lifecycles.loading import ModelLike, as_model
from lifecycles.passage import choose_passage


def allee(
    model: ModelLike,
    *,
    survival: float = 0.95,
    of: str | None = None,
    below: float = 0,
    until: float | None = None,
    engine: str | None = None,
    tolerance: float | None = None,
    replicates: int | None = None,
    seed: int | None = None,
    workers: int | None = None,
    scheduler: object = None,
    max_events: float | None = None,
    progress: bool = False,
) -> Allee:
    """Survival against the starting total, and the smallest that survives with chance `survival`.

    The start is scaled in proportion. To survive is to escape the fall that `risk` asks about.
    """
    chosen = as_model(model).replace(until=until)
    passage = choose_passage(chosen, of, below)
    with working_on(scheduler), showing_progress(progress) as report:
        effort = choose_effort(
            engine, replicates, seed, workers, max_events, report, None, tolerance
        )
        sampled = engine is not None or replicates is not None
        return Allee(**vars(find_viability(chosen, passage, survival, effort, sampled)))
