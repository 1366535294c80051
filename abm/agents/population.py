"""One replicate of a life cycle, as a Mesa model."""

from __future__ import annotations

import numbers
from collections.abc import Sequence
from functools import partial
from random import Random

import mesa
import numpy as np
import pandas as pd
from mesa.agent import AgentSet

from abm.agents.direct_method import DirectMethod
from abm.agents.events import Events, announce_births
from abm.agents.formulas import formulas_for
from abm.agents.individuals import Individual
from abm.agents.roster import AgentClasses, Roster, TraitSampler
from abm.agents.schedule import Schedule
from abm.agents.timekeeping import STEP_PRIORITY, ContinuousTimeModel
from abm.histories import to_table
from abm.streams import choose_seed, stream_states
from lifecycles.errors import BroodcastError, quoted, unknown
from lifecycles.faults import check_constants
from lifecycles.format.typed_numbers import read_whole
from lifecycles.loading import ModelLike, as_model
from lifecycles.model import require_individuals, whole_start

RandomSource = (
    int | Sequence[int] | np.random.SeedSequence | np.random.BitGenerator | np.random.Generator
)


class Population(ContinuousTimeModel):
    """Individuals that are born, change stage and die in continuous time.

    `step()` runs one unit of time, then collects the counts in `datacollector`. With the same
    `seed` and `replicate`, this is that replicate of `run(model, engine="agents")`.

    `rng` is Mesa's name for `seed`. Either takes a whole number, or a NumPy generator or seed
    sequence, from which one is drawn and kept as `seed`.

    `agents` gives your own class for a kind of agent or a stage: `{"bee": Forager}`.
    """

    def __init__(
        self,
        model: ModelLike,
        *,
        seed: RandomSource | None = None,
        rng: RandomSource | None = None,
        replicate: int = 0,
        agents: AgentClasses | None = None,
        histories: bool = False,
    ) -> None:
        self.life_cycle = life_cycle = as_model(model)
        require_individuals(life_cycle)
        if not life_cycle.definition.transitions:
            raise BroodcastError(
                f"{quoted(life_cycle.name)} is a Mesa class with no transitions, so it makes no "
                "Population. Use the class itself, or run()."
            )
        self.seed = _whole_seed(seed, rng)
        replicate = read_whole("replicate", replicate, least=0)
        [state] = stream_states(self.seed, "agents", range(replicate, replicate + 1))
        seeds = np.random.SeedSequence(state.tolist())
        for_users, for_events, for_counts, for_traits = seeds.spawn(4)
        super().__init__(np.random.default_rng(for_users))
        # Events have generators of their own, so that a hook's draws do not disturb them.
        random = _python_generator(for_events)

        formulas, start = formulas_for(life_cycle.to_toml()), whole_start(life_cycle)
        check_constants(formulas.kinetics, start)
        self._stage_numbers = {name: i for i, name in enumerate(life_cycle.stages)}
        schedule, traits = Schedule(formulas, random), None
        if formulas.traits:
            traits = TraitSampler(list(formulas.traits.values()), _python_generator(for_traits))
        roster = Roster(self, life_cycle, schedule, agents or {}, histories, random, traits)
        self._roster = roster
        events = Events(formulas, roster, random, np.random.default_rng(for_counts))
        self._start_clock(DirectMethod(formulas, roster, events, random))
        self._agents_step = any(
            kind.step is not mesa.Agent.step for kind in filter(None, roster.classes)
        )

        for stage, number in enumerate(start):
            roster.create(stage, int(number), 0.0, "start", None)
        schedule.stagger_founders()
        announce_births([founder for members in roster.members for founder in members])
        self._clock.run(0.0)
        reporters = {name: partial(_count, name) for name in life_cycle.stages}
        self.datacollector = mesa.DataCollector(model_reporters=reporters)
        self.datacollector.collect(self)

    @property
    def events(self) -> int:
        return self._clock.events

    @property
    def counts(self) -> dict[str, int]:
        return dict(zip(self.life_cycle.stages, map(int, self._roster.counts), strict=True))

    @property
    def histories(self) -> pd.DataFrame:
        """Each stay in a stage so far."""
        if self._roster.stays is None:
            raise BroodcastError("histories are kept only by a Population(..., histories=True)")
        return to_table(self._roster.all_stays())

    def in_stage(self, stage: str) -> AgentSet:
        return AgentSet(self._roster.members[self._number(stage)], random=self.random)

    def add(self, stage: str, number: int = 1, cause: str = "added") -> None:
        """Add individuals to a stage now, or portions to a stock."""
        number = read_whole("number", number, least=0)
        self._clock.invalidate()
        announce_births(self._roster.create(self._number(stage), number, self.now, cause, None))

    def step(self) -> None:
        """Run to the next whole time, or to the model's `until` if that is sooner."""
        self._advance(self._end_of_step(), STEP_PRIORITY)
        if self.now >= self.life_cycle.until:
            self.running = False
        self.datacollector.collect(self)

    def _move(self, individual: Individual, stage: str, cause: str) -> None:
        number, previous = self._number(stage), individual.stage
        if not individual.alive or self._roster.classes[number] is None:
            why = f"{stage} is a stock" if individual.alive else "it is dead"
            raise BroodcastError(f"individual {individual.unique_id} cannot enter {stage}: {why}")
        if stage != previous:
            self._clock.invalidate()
            self._roster.move(individual, number, self.now, cause)
            individual.on_stage_change(previous)

    def _kill(self, individual: Individual, cause: str) -> None:
        if individual.alive:
            self._clock.invalidate()
            self._roster.remove_individual(individual, self.now, cause)
            self._roster.announce_death(individual, cause)

    def _number(self, stage: str) -> int:
        if stage not in self._stage_numbers:
            raise BroodcastError(unknown("stage", stage, self._stage_numbers))
        return self._stage_numbers[stage]


def _whole_seed(seed: RandomSource | None, rng: RandomSource | None) -> int:
    if seed is not None and rng is not None:
        raise BroodcastError("a Population takes `seed` or `rng`, and not both")
    source = rng if seed is None else seed
    if source is None or isinstance(source, numbers.Real | str):
        return choose_seed(source)  # type: ignore[arg-type]
    try:
        return int(np.random.default_rng(source).integers(2**53))
    except (TypeError, ValueError):
        raise BroodcastError(
            f"a seed is a whole number or a NumPy generator, not {quoted(source)}"
        ) from None


def _python_generator(seed: np.random.SeedSequence) -> Random:
    return Random(seed.generate_state(8).tobytes())


def _count(stage: str, population: Population) -> int:
    return int(population._roster.counts[population._stage_numbers[stage]])
