"""The stochastic engines: what each can simulate, and how to start it on a model.

Other code asks an `Engine` about itself, and never compares its name. An engine's own modules are
imported only when it starts, because Mesa and LLVM are slow to load.
"""

from __future__ import annotations

import threading
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Protocol

from abm.agents import SUPPORTS as LIFE_CYCLES
from abm.batch import Batch, FirstPassages
from lifecycles.arrays import Floats
from lifecycles.features import Feature
from lifecycles.mesa_model import MesaModel
from lifecycles.model import Model
from lifecycles.passage import Passage

if TYPE_CHECKING:
    from abm.agents.individuals import Individual


@dataclass(frozen=True)
class Setup:
    """All that an engine is told before it runs any replicate."""

    model: Model
    seed: int
    # How many batches may run at once, and so must share the memory.
    workers: int = 1
    # With a passage, each replicate stops when it first reaches the level.
    passage: Passage | None = None
    # The error control of an approximate engine.
    tolerance: float | None = None
    # The user's own agent classes, and whether to record every individual's life.
    agents: Mapping[str, type[Individual]] = field(default_factory=dict)
    histories: bool = False


class Simulator(Protocol):
    """An engine that has been started on one model. It raises `TooManyEvents` at the limit."""

    def run(self, times: Floats, replicates: range, most_events: int) -> Batch:
        """The counts of each of some replicates at the output times."""

    def first_passages(self, replicates: range, most_events: int) -> FirstPassages:
        """When each of some replicates first reaches the level of the setup's passage."""

    def stop(self) -> None:
        """Make the batches that are running on other threads give up."""


@dataclass(frozen=True)
class Engine:
    """One way to run a model. It refuses a model that has a feature outside `supports`."""

    name: str
    supports: frozenset[Feature]
    # None for the equations, which have no replicates to run.
    start: Callable[[Setup], Simulator] | None = None
    # The default limit on a command's events.
    max_events: int = 0
    # Whether it keeps a Python object for each individual. Such an engine can run agent classes
    # and record histories, is limited by memory, and needs processes where others use threads.
    has_individuals: bool = False
    # Whether it leaps over events. Such an engine takes a tolerance, and counts its random draws
    # in place of events, so the equations cannot forecast its work.
    approximate: bool = False
    # The memory that it needs for each individual in a delayed stage, to keep its due time.
    bytes_per_delayed: int = 0

    @property
    def stochastic(self) -> bool:
        return self.start is not None


def _start_exact(setup: Setup) -> Simulator:
    from abm.exact.engine import ExactEngine

    return ExactEngine(setup.model, setup.seed, setup.workers, setup.passage)


def _start_leap(setup: Setup) -> Simulator:
    from abm.leap.engine import LeapEngine

    assert setup.tolerance is not None
    return LeapEngine(setup.model, setup.seed, setup.workers, setup.passage, setup.tolerance)


# A cluster's worker may have threads. Agents gain nothing from those, and a user's may share state.
_ONE_AT_A_TIME = threading.RLock()


@dataclass(frozen=True)
class _Agents:
    """Runs a life cycle as a population of Mesa agents, and a Mesa class as itself."""

    setup: Setup

    def run(self, times: Floats, replicates: range, most_events: int) -> Batch:
        model, seed = self.setup.model, self.setup.seed
        with _ONE_AT_A_TIME:
            if isinstance(model, MesaModel):
                from abm.own import engine

                return engine.run(model, times, seed, replicates, most_events)
            from abm.agents.engine import AgentsEngine

            agents = AgentsEngine(model, times, seed, self.setup.agents, self.setup.histories)
            return agents.run(replicates, most_events)

    def first_passages(self, replicates: range, most_events: int) -> FirstPassages:
        model, seed, passage = self.setup.model, self.setup.seed, self.setup.passage
        assert passage is not None
        with _ONE_AT_A_TIME:
            if isinstance(model, MesaModel):
                from abm.own import engine

                return engine.first_passages(model, seed, passage, replicates, most_events)
            from abm.agents.engine import first_passages

            return first_passages(model, seed, passage, replicates, most_events)

    def stop(self) -> None:
        """There is nothing to stop: agents run on the caller's thread, or in other processes."""


EXACT = Engine(
    "exact",
    frozenset({Feature.FIXED_DELAYS, Feature.PULSES, Feature.RANDOM_LITTERS}),
    _start_exact,
    max_events=10**12,
    bytes_per_delayed=8,
)
LEAP = Engine(
    "leap",
    frozenset({Feature.FIXED_DELAYS, Feature.PULSES, Feature.RANDOM_LITTERS}),
    _start_leap,
    max_events=10**12,
    approximate=True,
)
AGENTS = Engine(
    "agents",
    LIFE_CYCLES | {Feature.MESA_CLASS},
    _Agents,
    max_events=10**9,
    has_individuals=True,
)

# In order of preference. An approximate engine runs only when it is named.
STOCHASTIC = {engine.name: engine for engine in (EXACT, LEAP, AGENTS)}
