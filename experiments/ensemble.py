"""Carry out a plan: run its replicates, and summarise them beside the equations."""

from __future__ import annotations

from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager
from dataclasses import dataclass, field
from functools import partial
from types import MappingProxyType
from typing import TYPE_CHECKING, Any, TypeVar

import numpy as np

from abm.batch import Batch
from abm.engines import Engine
from experiments.execution.cost import EventBudget, event_budget, events_per_replicate
from experiments.execution.dispatch import dispatching
from experiments.execution.engines import ENGINES, Simulation
from experiments.execution.runaways import RunawayCheck, runaway_check
from experiments.plan import Plan
from experiments.summary import Digest, Summary, digest
from lifecycles.arrays import Floats, read_only
from lifecycles.model import Model, living_stages
from lifecycles.outputs import Outputs, reported
from odes.counterpart import has_equations
from odes.switches import Switch

if TYPE_CHECKING:
    import pandas as pd

ByStage = Mapping[str, Floats]


@dataclass(frozen=True, eq=False, repr=False)
class Ensemble:
    """Populations are in individuals, and each array runs over `time`.

    The mappings have the stages and then the model's outputs. `paths` has only the stages.
    """

    model: Model
    engine: str
    replicates: int
    # None on the ode engine, which is one replicate with no events.
    seed: int | None
    events: int
    time: Floats
    # Empty for a Mesa class with no counterpart.
    ode: ByStage
    mean: ByStage
    sd: ByStage
    # The share of replicates with the stage empty, and with no individual left at all.
    zero: ByStage
    extinct: Floats
    # Where the equations cross or slide along a level at which a rate jumps.
    switches: tuple[Switch, ...]
    # By replicate, time and stage.
    paths: Floats | None
    histories: pd.DataFrame | None
    # What else is needed to repeat the run.
    options: Mapping[str, Any]
    # None unless the engine leaps.
    tolerance: float | None = field(default=None, kw_only=True)


Kind = TypeVar("Kind", bound=Ensemble)


def engine_of(runs: Ensemble) -> Engine:
    return ENGINES[runs.engine]


def paths_of(runs: Ensemble, name: str) -> Floats:
    """Of one stage or output, by replicate and time."""
    assert runs.paths is not None
    if name in runs.model.stages:
        return runs.paths[:, :, runs.model.stages.index(name)]
    outputs = Outputs(runs.model, runs.time).of(runs.paths)
    return outputs[runs.model.definition.outputs.index(name), ...]


def by_stage(model: Model, values: Floats) -> ByStage:
    return MappingProxyType(dict(zip(reported(model), read_only(values).T, strict=True)))


def simulate(plan: Plan) -> Ensemble:
    """Run a plan's replicates."""
    return simulate_as(Ensemble, plan)


def simulate_as(kind: type[Kind], plan: Plan) -> Kind:
    """Like `simulate`, for a caller that has its own subclass of `Ensemble`."""
    model, options, engine = plan.model, plan.options, plan.options.engine
    shape = len(plan.times), len(reported(model))
    summary, outputs = Summary(shape), Outputs(model, plan.times)
    paths = np.empty((plan.replicates, *plan.ode.counts.shape)) if plan.keep_paths else None
    ode = by_stage(model, outputs.beside(plan.ode.counts)) if has_equations(model) else None
    histories = []

    def report() -> None:
        options.progress(plan.task, summary.replicates, plan.replicates)

    def so_far() -> str:
        return f" with {summary.replicates:,} of {plan.replicates:,} replicates done"

    if engine.stochastic:
        plan.forecast()
        report()
    with (
        event_budget(options, so_far) as budget,
        _batches(plan, outputs, budget) as batches,
    ):
        for batch in batches:
            budget.spend(batch.events)
            if paths is not None and batch.paths is not None:
                paths[summary.replicates :][: len(batch.paths)] = batch.paths
            if batch.histories is not None:
                histories.append(batch.histories)
            summary.add(batch)
            report()

    classes = {key: agent.__qualname__ for key, agent in options.agents.items()}
    return kind(
        model=model,
        engine=engine.name,
        tolerance=options.tolerance,
        replicates=plan.replicates,
        seed=options.seed if engine.stochastic else None,
        events=budget.spent,
        time=read_only(plan.times),
        ode=ode or MappingProxyType({}),
        mean=by_stage(model, summary.mean),
        sd=by_stage(model, summary.sd if engine.stochastic else np.zeros(shape)),
        zero=by_stage(model, summary.zero),
        extinct=read_only(summary.extinct),
        switches=plan.ode.switches,
        paths=None if paths is None else read_only(paths),
        histories=_join(histories) if histories else None,
        options=MappingProxyType(
            {"every": plan.every, "max_events": options.event_limit, "agents": classes}
            | ({} if options.tolerance is None else {"tolerance": options.tolerance})
        ),
    )


@contextmanager
def _batches(plan: Plan, outputs: Outputs, budget: EventBudget) -> Iterator[Iterator[Digest]]:
    model = plan.model
    living = [model.stages.index(stage) for stage in living_stages(model)]
    summed = partial(digest, outputs=outputs, living=living, keep_paths=plan.keep_paths)
    if not plan.options.engine.stochastic:
        yield iter([summed(Batch(plan.ode.counts[np.newaxis], 0))])
        return
    simulation = plan.options.start(model, plan.workers)
    everyone, size = range(plan.replicates), plan.batch_size

    def slower(seconds: float) -> None:
        plan.options.progress.expect(plan.task, seconds * plan.batches / plan.busy_workers)

    forecast = min(size, plan.replicates) * events_per_replicate(plan.ode)
    check = runaway_check(model, plan.options, forecast, on_surprise=slower)
    job = partial(_batch, simulation, check, plan.times, summed)
    jobs = (partial(job, everyone[first:][:size], budget.left) for first in everyone[::size])
    with dispatching(simulation.pool(), plan.workers) as dispatcher:
        yield dispatcher.results(jobs, f"{everyone} by {size}")


def _batch(
    simulation: Simulation,
    check: RunawayCheck,
    times: Floats,
    summed: Callable[[Batch], Digest],
    replicates: range,
    most: int,
) -> Digest:
    return summed(check(partial(simulation.run, times, replicates), most))


def _join(tables: list[pd.DataFrame]) -> pd.DataFrame:
    import pandas as pd

    return pd.concat(tables, ignore_index=True)
