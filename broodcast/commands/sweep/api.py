"""The function under `sweep`."""

from __future__ import annotations

from collections.abc import Mapping, Sequence

from broodcast.commands.sweep.result import Sweep
from broodcast.output.progress import showing_progress
from experiments.execution.dispatch import working_on
from experiments.extinction.risk import choose_effort
from experiments.extinction.sweep import survey
from lifecycles.loading import ModelLike, as_model
from lifecycles.passage import choose_passage


def sweep(
    model: ModelLike,
    *,
    vary: Mapping[str, Sequence[float]],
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
) -> Sweep:
    """The risk over one or two settings, as in `vary={"sigma": (0.3, 0.6, 20)}`.

    Each is a parameter, a stage's start in individuals or "size", with its low end, its high end
    and its number of points. The points share their random numbers.
    """
    chosen = as_model(model).replace(until=until)
    passage = choose_passage(chosen, of, below)
    with working_on(scheduler), showing_progress(progress) as report:
        effort = choose_effort(
            engine, replicates, seed, workers, max_events, report, None, tolerance
        )
        return Sweep(**vars(survey(chosen, passage, vary, effort)))
