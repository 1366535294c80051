"""One replicate of a model that is a Mesa class, with one step in each unit of time."""

from __future__ import annotations

import math
from typing import Self

from abm.batch import TooManyEvents
from abm.memory import BYTES_PER_AGENT, usable_bytes
from abm.own.isolation import global_states, isolated, release, restore_globals
from abm.own.recipe import Recipe, counts_attribute, replicate_label
from abm.programs.foraging_map import builder as foraging_map
from lifecycles.errors import BroodcastError
from lifecycles.mesa_model import MesaModel
from lifecycles.user_code import blaming

_CHECK_MEMORY_FROM = 100_000
# For each of `lifecycles.mesa_model.PROGRAMS`.
_BUILDERS = {"foraging_map": foraging_map}


class Stepper:
    """A running instance of the Mesa class. Once that stops `running`, it keeps its counts.

    `events` counts each agent once in each step. This seeds the global generators, so use it
    within `isolated`, and one at a time.
    """

    def __init__(
        self, model: MesaModel, seed: int, replicate: int, most_events: float = math.inf
    ) -> None:
        self.model, self._recipe, self._most_events = model, _recipe_of(model), most_events
        self.now, self.events = 0.0, 0
        self._label = replicate_label(seed, replicate)
        with blaming(self._label):
            self.instance, self._step = self._recipe.start(model, seed, replicate)
            self.stage_counts = self._recipe.stage_counts(self.instance)

    @property
    def counts(self) -> dict[str, int]:
        return dict(zip(self.model.stages, map(int, self.stage_counts), strict=True))

    @property
    def running(self) -> bool:
        return self.now + 1 <= self.model.until

    def step(self) -> None:
        self.now += 1
        if not self.instance.running:
            return
        agents = len(self.instance.agents)
        self.events += agents
        if self.events > self._most_events:
            raise TooManyEvents
        with blaming(f"{self._label}, in step {self.now:.0f},"):
            if agents > _CHECK_MEMORY_FROM and agents * BYTES_PER_AGENT > usable_bytes():
                raise BroodcastError("the agents would outgrow this machine's memory")
            self._step()
            self.stage_counts = self._recipe.stage_counts(self.instance)

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        release(self.instance)


class IsolatedStepper(Stepper):
    """A stepper with its own states of the global generators, so other work may come between."""

    def __init__(self, model: MesaModel, seed: int, replicate: int) -> None:
        with isolated():
            super().__init__(model, seed, replicate)
            self._states = global_states()

    def step(self) -> None:
        with isolated():
            restore_globals(self._states)
            super().step()
            self._states = global_states()


def _recipe_of(model: MesaModel) -> Recipe:
    if isinstance(model.code, Recipe):
        return model.code
    if model.program not in _BUILDERS:
        raise model.no_code()
    return Recipe(
        _BUILDERS[model.program](model),
        dict.fromkeys(model.stages, 0),
        counts_attribute,
        takes=frozenset(model.stages),
        keys={stage: stage for stage in model.stages},
    )
