"""A Mesa model whose agents can change class, and come and go cheaply, on every Mesa 3.

Mesa's own registration logs and signals each agent, which is half the cost of an event. It is
used here only for agents of other classes, and where someone has subscribed to those signals.
Mesa's sets of agents cost as much again, so they are filled when they are first asked for, and kept
up to date from then on.
"""

from itertools import chain
from operator import attrgetter
from typing import Any

import mesa
import numpy as np

from abm.agents.individuals import Individual
from lifecycles.errors import BroodcastError

# Mesa 3.3 numbers agents from this table, whose keys would keep every model alive.
_MESA_IDS: dict[Any, Any] = getattr(mesa.Agent, "_ids", {})


class LeanModel(mesa.Model):  # type: ignore[misc]
    """The base of `Population` that registers its agents with Mesa."""

    # Mesa 3.5 replaces this with its table of subscriptions.
    subscribers: Any = None
    # True only while the roster is making an individual.
    _creating_individual = False
    # By class, in order of entry, the individuals that are not yet in Mesa's sets.
    _deferred: dict[type, dict[Any, None]] | None = None

    def __init__(self, rng: np.random.Generator) -> None:
        super().__init__(rng=rng)
        self._last_id = 0
        self._everyone = super().agents
        self._sets_by_class: dict[type, Any] = {}
        self._deferred = {}

    @property
    def agents(self) -> Any:
        self._fill_sets()
        return super().agents

    @property
    def agents_by_type(self) -> Any:
        self._fill_sets()
        return super().agents_by_type

    def _fill_sets(self) -> None:
        deferred, self._deferred = self._deferred, None
        if not deferred:
            return
        for kind, agents in deferred.items():
            for agent in agents:
                self._sets_by_class[kind].add(agent)
        for agent in sorted(chain(*deferred.values()), key=attrgetter("unique_id")):
            self._everyone.add(agent)

    def _add_agent_class(self, kind: type) -> None:
        """Register agents of this class the quick way. The caller must keep them alive."""
        empty = type(self._everyone)([], random=self.random)
        self._sets_by_class[kind] = super().agents_by_type.setdefault(kind, empty)
        if self._deferred is not None:
            self._deferred.setdefault(kind, {})

    def _change_class(self, agent: Any, kind: type) -> None:
        if (deferred := self._deferred) is None:
            self._sets_by_class[type(agent)].remove(agent)
            self._sets_by_class[kind].add(agent)
        else:
            deferred[kind][agent] = deferred[type(agent)].pop(agent)
        agent.__class__ = kind

    def register_agent(self, agent: Any) -> None:
        from_roster, self._creating_individual = self._creating_individual, False
        if not from_roster and isinstance(agent, Individual):
            raise BroodcastError("an individual needs a stage: make it with population.add(stage)")
        kind = type(agent)
        self._last_id = number = self._last_id + 1
        if kind not in self._sets_by_class or self.subscribers:
            self._fill_sets()
            self.agent_id_counter = number
            super().register_agent(agent)
        elif self._deferred is None:
            self._sets_by_class[kind].add(agent)
            self._everyone.add(agent)
        else:
            self._deferred[kind][agent] = None
        agent.unique_id = number
        _MESA_IDS.pop(self, None)

    def deregister_agent(self, agent: Any) -> None:
        kind = type(agent)
        if kind in self._sets_by_class and agent.alive:
            # The caller has gone round `Individual.remove`. The death comes back here.
            agent._removed = True
            agent.die("removed")
        elif kind not in self._sets_by_class or self.subscribers:
            self._fill_sets()
            super().deregister_agent(agent)
        elif self._deferred is None:
            self._sets_by_class[kind].remove(agent)
            self._everyone.remove(agent)
        else:
            del self._deferred[kind][agent]

    def remove_all_agents(self) -> None:
        for agent in list(self.agents):
            agent.remove()
        super().remove_all_agents()
