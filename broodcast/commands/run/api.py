"""The function under `run`."""

from __future__ import annotations

from collections.abc import Mapping
from typing import TYPE_CHECKING

from broodcast.commands.run.result import Runs
from broodcast.commands.work import working
from experiments.ensemble import simulate_as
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
    with working(locals()) as options:
        plan = make_plan(as_model(model), options, every=every, keep_paths=keep_paths)
        return simulate_as(Runs, plan)
