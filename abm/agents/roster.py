"""Who is in which stage: the bookkeeping behind a population."""

from collections.abc import Hashable, Mapping, Sequence
from dataclasses import dataclass
from random import Random

from abm.agents.individuals import KINDS, Individual, extends_remove
from abm.agents.lean_model import LeanModel
from abm.agents.schedule import Schedule
from abm.histories import Stay
from abm.memory import BYTES_PER_AGENT, BYTES_PER_STAY, usable_bytes
from lifecycles.distributions import Distribution
from lifecycles.errors import BroodcastError, unknown
from lifecycles.model import Model

_CHECK_MEMORY_EVERY = 100_000

AgentClasses = Mapping[str, type[Individual]]


def classes_by_stage(model: Model, agents: AgentClasses) -> list[type[Individual] | None]:
    """Each stage's class, or None for a stock. A key of `agents` is a stage or a kind of agent."""
    stages = {name: stage for name, stage in model.definition.stages.items() if not stage.stock}
    known = dict.fromkeys([*(stage.agent for stage in stages.values()), *stages])
    for key, chosen in agents.items():
        if key not in known:
            raise BroodcastError(f"agents: {unknown('kind or living stage', key, known)}")
        if not (isinstance(chosen, type) and issubclass(chosen, Individual)):
            raise BroodcastError(
                f"agents[{key!r}] must be a subclass of Individual, such as of Bee"
            )
    classes = {n: agents.get(n, agents.get(s.agent, KINDS[s.agent])) for n, s in stages.items()}
    return [classes.get(name) for name in model.stages]


@dataclass(frozen=True)
class TraitSampler:
    """Traits have a generator of their own, so that one which nothing reads changes no path."""

    distributions: Sequence[Distribution]
    random: Random

    def draw(self) -> tuple[float, ...]:
        return tuple([distribution.draw(self.random) for distribution in self.distributions])


class _Portion:
    """One unit of a delayed stock, which needs an identity for its place in the queue."""

    __slots__ = ("slot",)

    def __init__(self, slot: int) -> None:
        self.slot = slot


class Roster:
    """The members of each stage.

    Every change goes through it, so that the counts, Mesa's sets of agents, the schedule and the
    histories agree. Changes call no hooks, so that an event can be completed first.
    """

    def __init__(
        self,
        population: LeanModel,
        model: Model,
        schedule: Schedule,
        agents: AgentClasses,
        histories: bool,
        random: Random,
        traits: TraitSampler | None,
    ) -> None:
        self._population, self.names, self.schedule = population, model.stages, schedule
        self._random, self._traits = random, traits
        self._delayed, self._hazards = schedule.delayed, schedule.hazards
        # The stages whose hazards differ among individuals.
        self._bearers = schedule.hazards.stages
        self.classes = classes_by_stage(model, agents)
        self._extends_remove = any(map(extends_remove, filter(None, self.classes)))
        self.counts = [0.0] * len(self.classes)
        self.members: list[list[Individual]] = [[] for _ in self.classes]
        self._portions: dict[int, list[_Portion]] = {
            stage: [] for stage in schedule.delayed if self.classes[stage] is None
        }
        self.stays: list[Stay] | None = [] if histories else None
        self._entries_since_check = 0
        for kind in filter(None, self.classes):
            population._add_agent_class(kind)

    def pick(self, stage: int) -> Individual:
        """One member of a living stage, chosen uniformly."""
        members = self.members[stage]
        return members[int(self._random.random() * len(members))]

    def has_members(self, stage: int) -> bool:
        """Whether the stage holds objects, and is more than a count."""
        return self.classes[stage] is not None or stage in self._portions

    def sample(self, stage: int | None, number: int) -> Sequence[Hashable]:
        """Different members at random, or None for each where there are none to tell apart."""
        if stage is None or not self.has_members(stage):
            return [None] * number
        members: Sequence[Hashable] = self._portions.get(stage, self.members[stage])
        return self._random.sample(members, number)

    def remove(self, stage: int, member: Hashable, now: float, cause: str) -> list[Individual]:
        """Take away an individual or a portion, and return the individual."""
        if isinstance(member, Individual):
            self.remove_individual(member, now, cause)
            return [member]
        self.counts[stage] -= 1.0
        if isinstance(member, _Portion):
            self.schedule.cancel_delay(stage, member)
            if (last := self._portions[stage].pop()) is not member:
                self._portions[stage][member.slot], last.slot = last, member.slot
        return []

    def check_room_for(self, now: float, number: int) -> None:
        if number > _CHECK_MEMORY_EVERY:
            self._check_memory(now, number)

    def create(
        self, stage: int, number: int, now: float, cause: str, parent: int | None
    ) -> list[Individual]:
        """Add individuals, or portions of a stock, and return the individuals."""
        kind = self.classes[stage]
        if self.has_members(stage):
            self.check_room_for(now, number)
        if kind is None:
            self.counts[stage] += number
            if (portions := self._portions.get(stage)) is not None:
                for _ in range(number):
                    portions.append(_Portion(len(portions)))
                    self.schedule.start_delay(stage, portions[-1], now)
            return []
        return [self.add_individual(kind, stage, now, cause, parent) for _ in range(number)]

    def add_individual(
        self, kind: type[Individual], stage: int, now: float, cause: str, parent: int | None
    ) -> Individual:
        self._population._creating_individual = True
        individual = kind(self._population)
        individual.born, individual.parent_id, individual.alive = now, parent, True
        individual._trait_values = self._traits.draw() if self._traits else ()
        self._enter(individual, stage, now, cause)
        return individual

    def move(self, individual: Individual, stage: int, now: float, cause: str) -> None:
        self._leave(individual, now, cause, "moved")
        kind = self.classes[stage]
        if kind is not None and kind is not type(individual):
            self._population._change_class(individual, kind)
        self._enter(individual, stage, now, cause)

    def remove_individual(self, individual: Individual, now: float, cause: str) -> None:
        self._leave(individual, now, cause, "died")
        individual.alive = False
        self._population.deregister_agent(individual)

    def announce_death(self, individual: Individual, cause: str) -> None:
        """Call `on_death` and then `remove`, for an individual that has left the roster."""
        individual.on_death(cause)
        # Mesa's own `remove` would add nothing but time, unless a Mesa dataset tracks the class.
        if (self._extends_remove or individual._datasets) and not individual._removed:
            individual.remove()

    def all_stays(self) -> list[Stay]:
        living = [_stay(one, None, None, "alive") for members in self.members for one in members]
        return [*(self.stays or []), *living]

    def _enter(self, individual: Individual, stage: int, now: float, cause: str) -> None:
        members = self.members[stage]
        individual.stage, individual.entered = self.names[stage], now
        individual._stage, individual._slot, individual._entered_by = stage, len(members), cause
        members.append(individual)
        self.counts[stage] += 1.0
        if stage in self._delayed:
            self.schedule.start_delay(stage, individual, now)
        if stage in self._bearers:
            self.schedule.start_hazards(individual, now)
        self._entries_since_check += 1
        if self._entries_since_check > _CHECK_MEMORY_EVERY:
            self._check_memory(now, self._entries_since_check)

    def _leave(self, individual: Individual, now: float, cause: str, outcome: str) -> None:
        members = self.members[individual._stage]
        last = members.pop()
        if last is not individual:
            members[individual._slot], last._slot = last, individual._slot
        self.counts[individual._stage] -= 1.0
        if individual._stage in self._delayed:
            self.schedule.cancel_delay(individual._stage, individual)
        if individual._stage in self._bearers:
            self._hazards.cancel(individual)
        if self.stays is not None:
            self.stays.append(_stay(individual, now, cause, outcome))

    def _check_memory(self, now: float, more: int) -> None:
        if more * (BYTES_PER_AGENT + BYTES_PER_STAY) > usable_bytes():
            raise BroodcastError(
                f"at t = {now:.6g} the agents would outgrow this machine's memory. Use "
                "`engine='exact'`, or lower `size` or `until`."
            )
        self._entries_since_check = 0


def _stay(one: Individual, left: float | None, cause: str | None, outcome: str) -> Stay:
    return (
        one.unique_id,
        one.parent_id,
        one.stage,
        one.entered,
        one._entered_by,
        left,
        cause,
        outcome,
    )
