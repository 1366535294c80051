"""The stochastic engines behind one face, in a form that can be sent to another process.

Each is imported only when it runs, since Mesa and Numba are both slow to import.
"""

from __future__ import annotations

import threading
from collections.abc import Callable
from concurrent.futures import Executor
from contextlib import AbstractContextManager, nullcontext
from dataclasses import dataclass, field
from functools import lru_cache
from typing import TYPE_CHECKING, Any

from abm.batch import Batch, FirstPassages
from abm.leap.rules import choose_tolerance
from experiments.execution.workers import processes, threads
from lifecycles.arrays import Floats
from lifecycles.errors import BroodcastError
from lifecycles.loading import from_toml
from lifecycles.mesa_model import MesaModel
from lifecycles.model import Model
from lifecycles.passage import Passage

if TYPE_CHECKING:
    from abm.agents.roster import AgentClasses
    from abm.exact.engine import ExactEngine
    from abm.leap.engine import LeapEngine

STOCHASTIC = ("exact", "leap", "agents")
# A cluster's worker may have threads. Agents gain nothing from those, and a user's may share state.
_ONE_AT_A_TIME = threading.RLock()


def tolerance_for(engine: str | None, given: float | None) -> float | None:
    """The leap engine's tolerance, checked, or None for any other engine."""
    if engine == "leap":
        return choose_tolerance(given)
    if given is not None:
        raise BroodcastError("`tolerance` goes with `engine='leap'`. No other engine takes leaps.")
    return None


class Compiled:
    """An engine of counts, which leaps if it has a `tolerance`.

    A process that receives it makes its own, once.
    """

    def __init__(
        self,
        model: Model,
        seed: int,
        workers: int,
        passage: Passage | None,
        tolerance: float | None = None,
    ) -> None:
        self._workers, self._model = workers, model
        self._arguments = seed, workers, passage, tolerance
        self.engine: ExactEngine | LeapEngine
        if tolerance is None:
            from abm.exact import engine as exact

            self.engine = exact.ExactEngine(model, seed, workers, passage)
        else:
            from abm.leap import engine as leap

            self.engine = leap.LeapEngine(model, seed, workers, passage, tolerance)

    def __reduce__(self) -> tuple[Callable[..., Compiled], tuple[Any, ...]]:
        return _received, (self._model.to_toml(), *self._arguments)

    def run(self, times: Floats, replicates: range, most_events: int) -> Batch:
        return self.engine.run(times, replicates, most_events)

    def first_passages(self, replicates: range, most_events: int) -> FirstPassages:
        return self.engine.first_passages(replicates, most_events)

    def pool(self) -> AbstractContextManager[Executor | None]:
        return threads(self._workers, self.engine.stop)


@lru_cache(maxsize=8)
def _received(text: str, *arguments: Any) -> Compiled:
    return Compiled(from_toml(text), *arguments)


@dataclass(frozen=True)
class Agents:
    model: Model
    seed: int
    workers: int
    passage: Passage | None = None
    classes: AgentClasses = field(default_factory=dict)
    histories: bool = False

    def run(self, times: Floats, replicates: range, most_events: int) -> Batch:
        with _ONE_AT_A_TIME:
            if isinstance(self.model, MesaModel):
                from abm.own.engine import run

                return run(self.model, times, self.seed, replicates, most_events)
            from abm.agents.engine import AgentsEngine

            engine = AgentsEngine(self.model, times, self.seed, self.classes, self.histories)
            return engine.run(replicates, most_events)

    def first_passages(self, replicates: range, most_events: int) -> FirstPassages:
        assert self.passage is not None
        with _ONE_AT_A_TIME:
            if isinstance(self.model, MesaModel):
                from abm.own import engine

                return engine.first_passages(
                    self.model, self.seed, self.passage, replicates, most_events
                )
            from abm.agents.engine import first_passages

            return first_passages(self.model, self.seed, self.passage, replicates, most_events)

    def pool(self) -> AbstractContextManager[Executor | None]:
        return processes(self.workers) if self.workers > 1 else nullcontext()


Engine = Compiled | Agents
