"""Carry out a plan: run its replicates, and summarise them beside the equations."""

from __future__ import annotations

from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager
from dataclasses import dataclass, field
from functools import partial
from types import MappingProxyType
from typing import TYPE_CHECKING, Any

import numpy as np

from abm.batch import Batch, TooManyEvents
from experiments.execution.cost import overrun
from experiments.execution.dispatch import dispatching
from experiments.execution.engines import Agents, Compiled, Engine
from experiments.execution.progress import Progress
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


def paths_of(runs: Ensemble, name: str) -> Floats:
    """Of one stage or output, by replicate and time."""
    assert runs.paths is not None
    if name in runs.model.stages:
        return runs.paths[:, :, runs.model.stages.index(name)]
    outputs = Outputs(runs.model, runs.time).of(runs.paths)
    return outputs[runs.model.definition.outputs.index(name), ...]


def by_stage(model: Model, values: Floats) -> ByStage:
    return MappingProxyType(dict(zip(reported(model), read_only(values).T, strict=True)))


def simulate(plan: Plan, progress: Progress, task: str = "") -> Ensemble:
    model, shape = plan.model, (len(plan.times), len(reported(plan.model)))
    summary, outputs = Summary(shape), Outputs(model, plan.times)
    paths = np.empty((plan.replicates, *plan.ode.counts.shape)) if plan.keep_paths else None
    ode = by_stage(model, outputs.beside(plan.ode.counts)) if has_equations(model) else None
    events, histories = 0, []

    def report() -> None:
        progress(task or plan.engine, summary.replicates, plan.replicates)

    try:
        with _batches(plan, outputs, lambda: plan.most_events - events, report) as batches:
            for batch in batches:
                events += batch.events
                if events > plan.most_events:
                    raise TooManyEvents
                if paths is not None and batch.paths is not None:
                    paths[summary.replicates :][: len(batch.paths)] = batch.paths
                if batch.histories is not None:
                    histories.append(batch.histories)
                summary.add(batch)
                report()
    except TooManyEvents:
        done = f" with {summary.replicates:,} of {plan.replicates:,} replicates done"
        raise overrun(plan.engine, plan.most_events, done) from None

    classes = {key: kind.__qualname__ for key, kind in plan.agents.items()}
    return Ensemble(
        model=model,
        engine=plan.engine,
        tolerance=plan.tolerance,
        replicates=plan.replicates,
        seed=plan.seed,
        events=events,
        time=read_only(plan.times),
        ode=ode or MappingProxyType({}),
        mean=by_stage(model, summary.mean),
        sd=by_stage(model, np.zeros(shape) if plan.engine == "ode" else summary.sd),
        zero=by_stage(model, summary.zero),
        extinct=read_only(summary.extinct),
        switches=plan.ode.switches,
        paths=None if paths is None else read_only(paths),
        histories=_join(histories) if histories else None,
        options=MappingProxyType(
            {"every": plan.every, "max_events": plan.most_events, "agents": classes}
            | ({} if plan.tolerance is None else {"tolerance": plan.tolerance})
        ),
    )


@contextmanager
def _batches(
    plan: Plan, outputs: Outputs, events_left: Callable[[], int], waiting: Callable[[], None]
) -> Iterator[Iterator[Digest]]:
    model = plan.model
    living = [model.stages.index(stage) for stage in living_stages(model)]
    summed = partial(digest, outputs=outputs, living=living, keep_paths=plan.keep_paths)
    if plan.seed is None:
        yield iter([summed(Batch(plan.ode.counts[np.newaxis], 0))])
        return
    engine: Engine = (
        Agents(model, plan.seed, plan.workers, None, plan.agents, plan.histories)
        if plan.engine == "agents"
        else Compiled(model, plan.seed, plan.workers, None, plan.tolerance)
    )
    everyone, size = range(plan.replicates), plan.batch_size
    job = partial(_batch, engine, plan.times, summed)
    jobs = (partial(job, everyone[first:][:size], events_left()) for first in everyone[::size])
    with dispatching(engine.pool(), plan.workers) as dispatcher:
        yield dispatcher.results(jobs, f"{everyone} by {size}", waiting)


def _batch(
    engine: Engine, times: Floats, summed: Callable[[Batch], Digest], replicates: range, most: int
) -> Digest:
    return summed(engine.run(times, replicates, most))


def _join(tables: list[pd.DataFrame]) -> pd.DataFrame:
    import pandas as pd

    return pd.concat(tables, ignore_index=True)
