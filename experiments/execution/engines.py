"""Choose an engine for a model, and start it in a form that can be sent to another process."""

from __future__ import annotations

from collections.abc import Callable, Iterable
from concurrent.futures import Executor
from contextlib import AbstractContextManager, nullcontext
from functools import lru_cache
from typing import Any

from abm.batch import Batch, FirstPassages
from abm.engines import STOCHASTIC, Engine, Setup
from experiments.execution.workers import processes, threads
from lifecycles.arrays import Floats
from lifecycles.errors import BroodcastError, quoted
from lifecycles.features import Feature, unsupported
from lifecycles.loading import from_toml
from lifecycles.model import Model
from lifecycles.passage import Passage

ODE = Engine(
    "ode",
    frozenset(
        {
            Feature.FIXED_DELAYS,
            Feature.PULSES,
            Feature.RANDOM_LITTERS,
            Feature.INDIVIDUAL_HAZARDS,
            Feature.INDIVIDUAL_DURATIONS,
            Feature.MESA_CLASS,
            Feature.DETERMINISTIC,
        }
    ),
)
ENGINES = STOCHASTIC | {ODE.name: ODE}


def default_engine(model: Model, engines: Iterable[Engine]) -> Engine | None:
    """The first of the engines that runs the model with no approximation, if one does."""
    able = (e for e in engines if not (e.approximate or unsupported(model.definition, e.supports)))
    return next(able, None)


def require_engine(model: Model, engine: Engine) -> None:
    """Refuse a model that the engine cannot run, and name an engine that can."""
    if reason := unsupported(model.definition, engine.supports):
        other = default_engine(model, ENGINES.values())
        advice = "" if other is None else f" Use `engine={other.name!r}`."
        raise BroodcastError(
            f"the {engine.name} engine cannot run {quoted(model.name)}: {reason}.{advice}"
        )


class Simulation:
    """A stochastic engine, started on one model. It can be pickled, for a worker or a cluster."""

    def __init__(self, engine: Engine, setup: Setup) -> None:
        assert engine.start is not None
        self._engine, self._setup = engine, setup
        self.simulator = engine.start(setup)

    def run(self, times: Floats, replicates: range, most_events: int) -> Batch:
        return self.simulator.run(times, replicates, most_events)

    def first_passages(self, replicates: range, most_events: int) -> FirstPassages:
        return self.simulator.first_passages(replicates, most_events)

    def pool(self) -> AbstractContextManager[Executor | None]:
        """Where its batches run on this machine. With None, they run on the caller's thread."""
        workers = self._setup.workers
        if self._engine.has_individuals:
            return processes(workers) if workers > 1 else nullcontext()
        return threads(workers, self.simulator.stop)

    def __reduce__(self) -> tuple[Callable[..., Simulation], tuple[Any, ...]]:
        engine, setup = self._engine, self._setup
        if engine.has_individuals:
            return Simulation, (engine, setup)
        settings = setup.seed, setup.workers, setup.passage, setup.tolerance
        return _compiled_once, (engine, setup.model.to_toml(), *settings)


@lru_cache(maxsize=8)
def _compiled_once(
    engine: Engine,
    text: str,
    seed: int,
    workers: int,
    passage: Passage | None,
    tolerance: float | None,
) -> Simulation:
    """A worker receives the same simulation with each of its jobs, and compiles it only once."""
    return Simulation(engine, Setup(from_toml(text), seed, workers, passage, tolerance))
