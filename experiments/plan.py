"""Settle all that can be settled about an ensemble before it starts, and refuse what cannot run."""

import math
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from abm.memory import usable_bytes
from experiments.execution import cost, waiting
from experiments.execution.options import Options
from lifecycles.arrays import Floats
from lifecycles.errors import BroodcastError, located
from lifecycles.format.typed_numbers import read_number
from lifecycles.model import Model, whole_start
from lifecycles.outputs import reported
from lifecycles.rounding import warn_of_rounding
from lifecycles.timing import ticks_per_unit
from odes.solution import Solution

DEFAULT_REPLICATES = 1000

# A batch's paths are a few megabytes at most.
_BATCH_CELLS = 500_000
# For each time and stage: the summaries, their working copies, and their form as JSON.
_BYTES_PER_SUMMARY_CELL = 600


@dataclass(frozen=True)
class Plan:
    model: Model
    # With the engine chosen.
    options: Options
    replicates: int
    workers: int
    every: float
    times: Floats
    # The equations from the same start. They also forecast the work.
    ode: Solution
    keep_paths: bool
    # How long the equations took to solve.
    ode_seconds: float
    label: str

    @property
    def task(self) -> str:
        """What its progress is called."""
        return waiting.running_task(self.options, self.label)

    @property
    def batch_size(self) -> int:
        """The replicates in one job. It does not depend on the number of workers, so summaries are
        rounded alike on every machine."""
        if self.options.engine.has_individuals:
            by_work = int(cost.AGENT_BATCH / cost.agent_work(self.ode))
        else:
            work = cost.events_per_replicate(self.ode) + 10 * len(self.times)
            # Whole vectors, and enough of them to keep the processor busy.
            least = 64 if self.replicates >= 512 else 32 if self.replicates >= 64 else 8
            by_work = max(least, int(cost.COMPILED_BATCH / work) // 64 * 64)
        return max(1, min(by_work, _BATCH_CELLS // self.ode.counts.size))

    @cached_property
    def seconds(self) -> float:
        """How long its replicates are expected to take."""
        each = waiting.seconds_each(self.model, self.ode, self.options, self.replicates)
        return each * self.replicates / self.busy_workers

    def forecast(self, count: str = "replicates") -> None:
        """Tell the progress what is to come. `count` is the option that sets the replicates."""
        quicker = waiting.quicker_settings(
            self.model, self.ode, self.options, self.replicates, count
        )
        self.options.progress.expect(self.task, self.seconds, quicker)

    @property
    def batches(self) -> int:
        return math.ceil(self.replicates / self.batch_size)

    @property
    def busy_workers(self) -> int:
        return min(self.workers, self.batches)


def make_plan(
    model: Model,
    options: Options,
    *,
    every: float = 1,
    keep_paths: bool = True,
    agents_at_most: int = DEFAULT_REPLICATES,
    label: str = "",
) -> Plan:
    """With no number of replicates, agents get as many as run quickly, up to `agents_at_most`.

    `label` tells its progress from that of a command's other ensembles, as in "at size 100".
    """
    options = options.suited_to(model)
    engine, times = options.engine, output_times(model, every, 0, options.cores)
    if engine.stochastic:
        options.progress.expect(waiting.running_task(options, label), None)
        warn_of_rounding(model)
    start = whole_start(model) if engine.stochastic else list(model.initial.values())
    solving = f"{waiting.SOLVING} {label}".rstrip()
    ode, ode_seconds = waiting.solve_shown(model, start, times, options.progress, task=solving)
    cost.refuse_runaway(ode)
    plan = Plan(
        model=model,
        options=options,
        replicates=1,
        workers=1,
        every=read_number(every),
        times=times,
        ode=ode,
        ode_seconds=ode_seconds,
        keep_paths=keep_paths,
        label=label,
    )
    return with_engine(plan, options, agents_at_most) if engine.stochastic else plan


def with_engine(plan: Plan, options: Options, agents_at_most: int) -> Plan:
    """The plan, with the replicates and workers for a stochastic engine that can run it."""
    model, ode = plan.model, plan.ode
    on_agents, workers = options.engine.has_individuals, options.cores
    usual = cost.affordable_agents(ode, agents_at_most) if on_agents else DEFAULT_REPLICATES
    replicates = options.replicates or usual
    cost.refuse_too_much_work(model, ode, options, replicates)
    if plan.keep_paths:
        output_times(model, plan.every, replicates, workers)
    if on_agents:
        workers = cost.agent_workers(model, ode, options, replicates)
    return replace(plan, options=options, replicates=replicates, workers=min(workers, replicates))


def output_times(model: Model, every: float, kept_paths: int = 0, workers: int = 1) -> Floats:
    """Multiples of `every` from 0, and the model's `until` whether or not it is one.

    It refuses more times than memory can hold, for the summaries and so many whole paths.
    """
    with located("`every`"):
        if (every := read_number(every)) <= 0:
            raise BroodcastError(f"must be positive, not {every:g}")
    steps = model.until / every
    cells = (steps + 2) * len(reported(model))
    summaries = cells * (_BYTES_PER_SUMMARY_CELL + 32 * workers)
    needed, room = summaries + 16 * cells * kept_paths, usable_bytes()
    if needed > room:
        advice = "Raise `every`."
        if summaries < room:
            advice = (
                "Raise `every`, run fewer `replicates`, or keep no paths: ask for no results "
                "folder, or in Python set keep_paths=False."
            )
        raise BroodcastError(
            f"output at {steps + 1:.3g} times needs about {needed / 1e9:.3g} GB, and "
            f"{room / 1e9:.3g} GB can be used. {advice}"
        )
    before_the_end = np.arange(max(1, math.ceil(steps * (1 - 1e-12)))) * every
    ticks = ticks_per_unit(model.until)
    return np.append(np.rint(before_the_end * ticks) / ticks, model.until)
