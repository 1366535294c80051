"""The function under `compare`."""

from __future__ import annotations

from collections.abc import Sequence

from broodcast.commands.compare.result import Comparison
from broodcast.commands.run.result import Runs
from broodcast.output.progress import showing_progress
from experiments.comparison import compare_engines
from experiments.execution.dispatch import working_on
from lifecycles.loading import ModelLike, as_model


def compare(
    model: ModelLike,
    *,
    replicates: int | None = None,
    agent_replicates: int | None = None,
    sizes: Sequence[float] | None = None,
    seed: int | None = None,
    every: float = 1,
    workers: int | None = None,
    scheduler: object = None,
    max_events: float | None = None,
    progress: bool = False,
) -> Comparison:
    """Run a model as agents, on the exact engine and as equations, and say how they differ.

    The exact engine gets `replicates`. The agents get as many of those as run quickly, unless
    `agent_replicates` is given. The distance of paths from the equations is measured at each of
    `sizes`, by default 1, 10 and 100 times the model's.
    """
    with working_on(scheduler), showing_progress(progress) as report:
        agents, exact, agreement, convergence = compare_engines(
            as_model(model),
            replicates=replicates,
            agent_replicates=agent_replicates,
            sizes=sizes,
            seed=seed,
            every=every,
            workers=workers,
            max_events=max_events,
            progress=report,
        )
    return Comparison(
        Runs(**vars(agents)), None if exact is None else Runs(**vars(exact)), agreement, convergence
    )
