"""Run one model on the agents, the exact engine and the equations, and at several sizes."""

from collections.abc import Callable, Sequence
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
from experiments.ensemble import Ensemble, simulate
from experiments.execution.cost import exact_work
from experiments.execution.progress import Progress
from experiments.plan import Plan, make_plan
from lifecycles.errors import located
from lifecycles.format.typed_numbers import read_whole
from lifecycles.model import Model, agents_only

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
) -> tuple[Ensemble, Ensemble | None, Agreement | None, Convergence]:
    """The agents' ensemble, the exact engine's, and the two verdicts.

    Where only the agents can run the model, they are also what is run at each size.
    """
    seed = choose_seed(seed)
    if agent_replicates is not None:
        agent_replicates = read_whole("`agent_replicates`", agent_replicates, least=1)
    # Everything is planned first, so that a refusal comes before any waiting.
    plan = partial(make_plan, seed=seed, every=every, workers=workers, max_events=max_events)
    if agents_only(model):
        for_agents = plan(model, engine="agents", replicates=agent_replicates or replicates)
        ladder = _ladder(for_agents, sizes, plan)
        return simulate(for_agents, progress), None, None, _climb(ladder, progress)

    for_exact = plan(model, engine="exact", replicates=replicates)
    quick = max(1, int(_EXACT_WORK / exact_work(model, for_exact.ode)) // 64) * 64
    if replicates is None and quick < for_exact.replicates:
        for_exact = replace(for_exact, replicates=quick)
    for_agents = plan(
        model, engine="agents", replicates=agent_replicates, agents_at_most=for_exact.replicates
    )
    ladder = _ladder(for_exact, sizes, plan)

    exact, agents = simulate(for_exact, progress), simulate(for_agents, progress)
    assert agents.paths is not None
    assert exact.paths is not None
    return agents, exact, assess(agents.paths, exact.paths, seed), _climb(ladder, progress)


def _ladder(own: Plan, sizes: Sequence[float] | None, plan: Callable[..., Plan]) -> list[Plan]:
    ladder = []
    for size in choose_sizes(own, sizes):
        with located(f"at size {size:g} of `sizes`"):
            model, replicates = own.model.replace(size=size), replicates_at(own, size)
            ladder.append(plan(model, engine=own.engine, replicates=replicates, keep_paths=False))
    return ladder


def _climb(ladder: Sequence[Plan], progress: Progress) -> Convergence:
    sizes = tuple(rung.model.size for rung in ladder)
    errors = tuple(
        path_distance(simulate(rung, progress, f"size {rung.model.size:g}")) for rung in ladder
    )
    replicates = tuple(rung.replicates for rung in ladder)
    return Convergence(sizes, errors, replicates, fit_slope(sizes, errors))
