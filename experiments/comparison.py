"""Run one model on the agents, the exact engine and the equations, and at several sizes."""

from collections.abc import Sequence
from dataclasses import replace
from functools import partial

from abm.streams import choose_seed
from experiments.agreement import Agreement, assess
from experiments.convergence import (
    Convergence,
    choose_sizes,
    fit_slope,
    path_distance,
    replicates_at,
)
from experiments.ensemble import Ensemble, Progress, simulate
from experiments.forecast import exact_work
from experiments.plan import make_plan
from lifecycles.model import Model
from lifecycles.scope import located
from lifecycles.typed_numbers import read_whole

# By default the exact engine gets fewer replicates if they would cost more plain events than this.
_EXACT_WORK = 1.5e9


def compare_engines(
    model: Model,
    *,
    replicates: int | None,
    agent_replicates: int | None,
    sizes: Sequence[float] | None,
    seed: int | None,
    every: float,
    workers: int | None,
    max_events: float | None,
    progress: Progress,
) -> tuple[Ensemble, Ensemble, Agreement, Convergence]:
    """The agents' ensemble, the exact engine's, and the two verdicts."""
    seed = choose_seed(seed)
    if agent_replicates is not None:
        agent_replicates = read_whole("--agent-replicates", agent_replicates, least=1)
    # Everything is planned first, so that a refusal comes before any waiting.
    plan = partial(make_plan, seed=seed, every=every, workers=workers, max_events=max_events)
    for_exact = plan(model, engine="exact", replicates=replicates)
    quick = max(1, int(_EXACT_WORK / exact_work(model, for_exact.ode)) // 64) * 64
    if replicates is None and quick < for_exact.replicates:
        for_exact = replace(for_exact, replicates=quick)
    for_agents = plan(
        model, engine="agents", replicates=agent_replicates, agents_at_most=for_exact.replicates
    )
    ladder = []
    for size in choose_sizes(for_exact, sizes):
        with located(f"at size {size:g} of --sizes"):
            ladder.append(
                plan(
                    model.replace(size=size),
                    replicates=replicates_at(for_exact, size),
                    keep_paths=False,
                )
            )

    exact, agents = simulate(for_exact, progress), simulate(for_agents, progress)
    errors = [
        path_distance(simulate(rung, progress, f"size {rung.model.size:g}")) for rung in ladder
    ]
    rungs = tuple(rung.model.size for rung in ladder)
    convergence = Convergence(
        rungs,
        tuple(errors),
        tuple(rung.replicates for rung in ladder),
        fit_slope(rungs, errors),
    )
    assert agents.paths is not None
    assert exact.paths is not None
    return agents, exact, assess(agents.paths, exact.paths, seed), convergence
