"""A Mesa model whose agents can change class, and come and go cheaply, on every Mesa 3.

Mesa's own registration logs and signals each agent, which is half the cost of an event. It is
used here only for agents of other classes, and where someone has subscribed to those signals.
Mesa's sets of agents cost as much again, so they are filled when they are first asked for, and kept
up to date from then on.
"""

from itertools import chain, count
from operator import attrgetter
from typing import Any

import mesa
import numpy as np

from abm.agents.individuals import Individual
from lifecycles.errors import BroodcastError

# Mesa 3.3 numbers agents from this table, whose keys would keep every model alive.
_MESA_IDS: dict[Any, Any] = getattr(mesa.Agent, "_ids", {})


class LeanModel(mesa.Model):  # type: ignore[misc]
    # Mesa 3.5 replaces this with its table of subscriptions.
    subscribers: Any = None
    # True only while the roster is making an individual.
    _admitting = False
    # By class, in order of entry, the individuals that are not yet in Mesa's sets.
    _waiting: dict[type, dict[Any, None]] | None = None

    def __init__(self, rng: np.random.Generator) -> None:
        super().__init__(rng=rng)
        self._numbers = count(1)
        self._everyone = super().agents
        self._expected: dict[type, Any] = {}
        self._waiting = {}

    @property
    def agents(self) -> Any:
        self._fill_sets()
        return super().agents

    @property
    def agents_by_type(self) -> Any:
        self._fill_sets()
        return super().agents_by_type

    def _fill_sets(self) -> None:
        waiting, self._waiting = self._waiting, None
        if not waiting:
            return
        for kind, agents in waiting.items():
            for agent in agents:
                self._expected[kind].add(agent)
        for agent in sorted(chain(*waiting.values()), key=attrgetter("unique_id")):
            self._everyone.add(agent)

    def _expect(self, kind: type) -> None:
        """Register agents of this class the quick way. The caller must keep them alive."""
        empty = type(self._everyone)([], random=self.random)
        self._expected[kind] = super().agents_by_type.setdefault(kind, empty)
        if self._waiting is not None:
            self._waiting.setdefault(kind, {})

    def _reclass(self, agent: Any, kind: type) -> None:
        if (waiting := self._waiting) is None:
            self._expected[type(agent)].remove(agent)
            self._expected[kind].add(agent)
        else:
            waiting[kind][agent] = waiting[type(agent)].pop(agent)
        agent.__class__ = kind

    def register_agent(self, agent: Any) -> None:
        admitted, self._admitting = self._admitting, False
        if not admitted and isinstance(agent, Individual):
            raise BroodcastError("an individual needs a stage: make it with population.add(stage)")
        kind, number = type(agent), next(self._numbers)
        if kind not in self._expected or self.subscribers:
            self._fill_sets()
            self.agent_id_counter = number
            super().register_agent(agent)
        elif self._waiting is None:
            self._expected[kind].add(agent)
            self._everyone.add(agent)
        else:
            self._waiting[kind][agent] = None
        agent.unique_id = number
        _MESA_IDS.pop(self, None)

    def deregister_agent(self, agent: Any) -> None:
        kind = type(agent)
        if kind not in self._expected or self.subscribers:
            self._fill_sets()
            super().deregister_agent(agent)
        elif self._waiting is None:
            self._expected[kind].remove(agent)
            self._everyone.remove(agent)
        else:
            del self._waiting[kind][agent]

    def remove_all_agents(self) -> None:
        for agent in list(self.agents):
            agent.remove()
        super().remove_all_agents()
