"""The functions under `run` and `compare`."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from typing import TYPE_CHECKING

from broodcast.progress import showing_progress
from broodcast.results import Comparison, Runs
from experiments.comparison import compare_engines
from experiments.dispatch import working_on
from experiments.ensemble import simulate
from experiments.plan import make_plan
from lifecycles.loading import ModelLike, as_model

if TYPE_CHECKING:
    from abm.agents.individuals import Individual


def run(
    model: ModelLike,
    *,
    engine: str | None = None,
    tolerance: float | None = None,
    replicates: int | None = None,
    seed: int | None = None,
    every: float = 1,
    workers: int | None = None,
    scheduler: object = None,
    max_events: float | None = None,
    keep_paths: bool = True,
    histories: bool = False,
    agents: Mapping[str, type[Individual]] | None = None,
    progress: bool = False,
) -> Runs:
    """Run replicates of a model, and solve its equations from the same start.

    `engine` is "exact", "leap", "agents" or "ode". It is "exact" unless the model, `histories` or
    `agents` need individuals, or the model is deterministic only.
    `tolerance` is the share by which "leap" lets a large stage change in one leap.
    `replicates` is 1000, or on the agents as many of those as run quickly.
    `agents` gives your own class for a kind of agent or a stage, as in `{"bee": Forager}`.
    With `keep_paths=False` only summaries are kept, so any number of replicates fits in memory.
    `scheduler` is a Dask client or a scheduler's address. Like `workers`, it changes no result.

        run("honey", replicates=1000, seed=1)          # one ensemble
        [run("honey", seed=1) for _ in range(1000)]    # not more: the same one each time
    """
    plan = make_plan(
        as_model(model),
        engine=engine,
        tolerance=tolerance,
        replicates=replicates,
        seed=seed,
        every=every,
        workers=workers,
        max_events=max_events,
        keep_paths=keep_paths,
        histories=histories,
        agents=agents,
    )
    with working_on(scheduler), showing_progress(progress) as report:
        return Runs(**vars(simulate(plan, report)))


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
