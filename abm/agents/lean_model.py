"""A Mesa model whose agents can change class, and come and go cheaply, on every Mesa 3.

Mesa's own registration logs and signals each agent, which is half the cost of an event. It is
used here only for agents of other classes, and where someone has subscribed to those signals.
"""

from itertools import count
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

    def __init__(self, rng: np.random.Generator) -> None:
        super().__init__(rng=rng)
        self._numbers = count(1)
        self._everyone = self.agents
        self._expected: dict[type, Any] = {}

    def _expect(self, kind: type) -> None:
        """Register agents of this class the quick way. The caller must keep them alive."""
        empty = type(self.agents)([], random=self.random)
        self._expected[kind] = self.agents_by_type.setdefault(kind, empty)

    def _reclass(self, agent: Any, kind: type) -> None:
        self._expected[type(agent)].remove(agent)
        agent.__class__ = kind
        self._expected[kind].add(agent)

    def register_agent(self, agent: Any) -> None:
        if not self._admitting and isinstance(agent, Individual):
            raise BroodcastError("an individual needs a stage: make it with population.add(stage)")
        self._admitting = False
        of_its_class = self._expected.get(type(agent))
        if of_its_class is None or self.subscribers:
            self.agent_id_counter = number = next(self._numbers)
            super().register_agent(agent)
            agent.unique_id = number
        else:
            agent.unique_id = next(self._numbers)
            of_its_class.add(agent)
            self._everyone.add(agent)
        _MESA_IDS.pop(self, None)

    def deregister_agent(self, agent: Any) -> None:
        of_its_class = self._expected.get(type(agent))
        if of_its_class is None or self.subscribers:
            super().deregister_agent(agent)
        else:
            of_its_class.remove(agent)
            self._everyone.remove(agent)

    def remove_all_agents(self) -> None:
        for agent in list(self.agents):
            agent.remove()
        super().remove_all_agents()
