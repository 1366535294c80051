"""The function under `compare`."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace

from abm.engines import AGENTS, EXACT
from broodcast.commands.compare.result import Comparison
from broodcast.commands.run.result import Runs
from broodcast.commands.work import working
from experiments.agreement import assess
from experiments.convergence import measure_convergence, plan_sizes
from experiments.ensemble import simulate_as
from experiments.execution.cost import exact_work
from experiments.execution.options import Options, read_replicates
from experiments.plan import Plan, make_plan, with_engine
from lifecycles.loading import ModelLike, as_model
from lifecycles.model import Model, agents_only

# By default the exact engine gets fewer replicates if they would cost more events than this.
_EXACT_WORK = 1.5e9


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
    with working(locals()) as options:
        chosen = as_model(model)
        agent_replicates = read_replicates(locals(), "agent_replicates")
        on_agents = replace(options.on(AGENTS), replicates=agent_replicates)
        # Everything is planned first, so that a refusal comes before any waiting.
        if agents_only(chosen):
            on_agents = replace(on_agents, replicates=agent_replicates or options.replicates)
            for_agents = make_plan(chosen, on_agents, every=every)
            for_agents.forecast("agent_replicates")
            by_size = plan_sizes(for_agents, sizes)
            agents = simulate_as(Runs, for_agents)
            return Comparison(agents, None, None, measure_convergence(by_size))

        for_exact = _plan_exact(chosen, options, every)
        for_exact.forecast()
        on_agents = on_agents.suited_to(chosen)
        for_agents = with_engine(for_exact, on_agents, agents_at_most=for_exact.replicates)
        for_agents.forecast("agent_replicates")
        by_size = plan_sizes(for_exact, sizes)
        exact, agents = simulate_as(Runs, for_exact), simulate_as(Runs, for_agents)
        assert agents.paths is not None
        assert exact.paths is not None
        agreement = assess(agents.paths, exact.paths, options.seed)
        return Comparison(agents, exact, agreement, measure_convergence(by_size))


def _plan_exact(model: Model, options: Options, every: float) -> Plan:
    plan = make_plan(model, options.on(EXACT), every=every)
    quick = max(1, int(_EXACT_WORK / exact_work(model, plan.ode)) // 64) * 64
    if options.replicates is None and quick < plan.replicates:
        return replace(plan, replicates=quick)
    return plan
