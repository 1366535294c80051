"""Check a run's options and settle all that can be settled before it starts."""

from __future__ import annotations

from dataclasses import dataclass
from typing import TYPE_CHECKING

import numpy as np
from numpy.typing import NDArray

from abm.streams import choose_seed
from experiments.execution import cost
from experiments.execution.engines import STOCHASTIC, tolerance_for
from experiments.execution.workers import choose_workers
from experiments.output_grid import output_times
from lifecycles.errors import BroodcastError, quoted, unknown
from lifecycles.format.typed_numbers import read_number, read_whole
from lifecycles.mesa_model import MesaModel
from lifecycles.model import Model, agents_only, require_counts, require_individuals, whole_start
from odes.counterpart import has_equations, solve
from odes.solution import Solution

if TYPE_CHECKING:
    from abm.agents.roster import AgentClasses

ENGINES = (*STOCHASTIC, "ode")
DEFAULT_REPLICATES = 1000

# A batch is a fraction of a second's work, and a few megabytes.
_BATCH_EVENTS = {"exact": 1e7, "agents": 5e4}
_BATCH_CELLS = 500_000
# Less work than this is done before a worker process could start.
_WORTH_PROCESSES = 5e5


@dataclass(frozen=True)
class Plan:
    model: Model
    engine: str
    tolerance: float | None
    replicates: int
    seed: int | None
    every: float
    times: NDArray[np.float64]
    ode: Solution
    workers: int
    most_events: int
    keep_paths: bool
    histories: bool
    agents: AgentClasses

    @property
    def batch_size(self) -> int:
        """Independent of the workers, so that summaries are rounded alike on every machine."""
        if self.engine == "agents":
            by_work = int(_BATCH_EVENTS["agents"] / cost.agent_work(self.ode))
        else:
            work = cost.events_per_replicate(self.ode) + 10 * len(self.times)
            # Whole vectors, and enough of them to keep the processor busy.
            least = 64 if self.replicates >= 512 else 32 if self.replicates >= 64 else 8
            by_work = max(least, int(_BATCH_EVENTS["exact"] / work) // 64 * 64)
        return max(1, min(by_work, _BATCH_CELLS // self.ode.counts.size))


def make_plan(
    model: Model,
    *,
    engine: str | None = None,
    tolerance: float | None = None,
    replicates: int | None = None,
    seed: int | None = None,
    every: float = 1,
    workers: int | None = None,
    max_events: float | None = None,
    keep_paths: bool = True,
    histories: bool = False,
    agents: AgentClasses | None = None,
    agents_at_most: int = DEFAULT_REPLICATES,
) -> Plan:
    """With no `replicates`, the agents get as many as run quickly, up to `agents_at_most`."""
    engine = _choose_engine(model, engine, histories, bool(agents))
    tolerance = tolerance_for(engine, tolerance)
    if engine != "ode":
        require_individuals(model)
    if replicates is not None:
        replicates = read_whole("`replicates`", replicates, least=1)
    most = cost.most_events(engine, max_events)
    seed, most_workers = choose_seed(seed), choose_workers(workers)

    times = output_times(model, every, 0, most_workers)
    ode = solve(
        model, list(model.initial.values()) if engine == "ode" else whole_start(model), times
    )
    cost.refuse_runaway(ode)
    if engine == "ode":
        replicates, seed = 1, None
    else:
        quick = cost.affordable_agents(ode, agents_at_most)
        replicates = replicates or (quick if engine == "agents" else DEFAULT_REPLICATES)
        cost.refuse_too_much_work(model, ode, engine, replicates, most)
    if keep_paths:
        output_times(model, every, replicates, most_workers)
    if engine == "agents":
        most_workers = cost.agent_workers(model, ode, most_workers, replicates, histories)
        # What a user's hooks do to their own variables would be lost in another process.
        if workers is None and (agents or cost.agent_work(ode) * replicates < _WORTH_PROCESSES):
            most_workers = 1
    return Plan(
        model=model,
        engine=engine,
        tolerance=tolerance,
        replicates=replicates,
        seed=seed,
        every=read_number(every),
        times=times,
        ode=ode,
        workers=min(most_workers, replicates),
        most_events=most,
        keep_paths=keep_paths,
        histories=histories,
        agents=dict(agents or {}),
    )


def _choose_engine(model: Model, engine: str | None, histories: bool, own_agents: bool) -> str:
    what = "`histories` needs" if histories else "agent classes need"
    if isinstance(model, MesaModel) and (histories or own_agents):
        raise BroodcastError(
            f"{what} a model with transitions, and {quoted(model.name)} is a Mesa class"
        )
    if engine is None:
        if histories or own_agents:
            return "agents"
        deterministic = model.definition.deterministic
        return "ode" if deterministic else "agents" if agents_only(model) else "exact"
    if engine not in ENGINES:
        raise BroodcastError(unknown("engine", engine, ENGINES))
    if engine in ("exact", "leap"):
        require_counts(model, f"the {engine} engine")
    if engine == "ode" and not has_equations(model):
        raise BroodcastError(
            f"{quoted(model.name)} has no equations. Use `engine='agents'`, or give it some."
        )
    if engine != "agents" and (histories or own_agents):
        raise BroodcastError(
            f"{what} individuals, which the {engine} engine lacks. Use `engine='agents'`."
        )
    return engine
