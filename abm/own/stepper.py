"""One replicate of a model that is a Mesa class, a step to each unit of time."""

from __future__ import annotations

import math
import numbers
from collections.abc import Mapping
from typing import Any, Self

import numpy as np

from abm.batch import TooManyEvents
from abm.memory import BYTES_PER_AGENT, usable_bytes
from abm.own.isolation import global_states, isolated, release, restore_globals, seed_globals
from abm.own.recipe import Recipe, own_counts
from abm.programs.foraging_map import builder as foraging_map
from abm.streams import stream_states
from lifecycles.errors import BroodcastError, quoted
from lifecycles.mesa_model import MesaModel
from lifecycles.user_code import blaming

_CHECK_MEMORY_FROM = 100_000
# For each of `lifecycles.mesa_model.PROGRAMS`.
_BUILDERS = {"foraging_map": foraging_map}


class Stepper:
    """An event is one agent's share in one step. A model that stops `running` keeps its counts.

    It seeds the global generators, so use it within `isolated`, and one at a time.
    """

    def __init__(
        self, model: MesaModel, seed: int, replicate: int, most_events: float = math.inf
    ) -> None:
        self.model, self._recipe, self._most_events = model, recipe_of(model), most_events
        self.now, self.events = 0.0, 0
        [state] = stream_states(seed, "agents", range(replicate, replicate + 1))
        # Under 2**53, so that it is exact wherever it is copied.
        own_seed = int(state[0] >> np.uint64(11))
        self._which = f"replicate {replicate} of seed {seed} (its own seed is {own_seed})"
        seed_globals(int(state[1]))
        with blaming(self._which):
            self.made, self._step = self._recipe.make(self._recipe.values(model), own_seed)
            self.counted = self._count()

    @property
    def counts(self) -> dict[str, int]:
        return dict(zip(self.model.stages, map(int, self.counted), strict=True))

    @property
    def running(self) -> bool:
        return self.now + 1 <= self.model.until

    def step(self) -> None:
        self.now += 1
        if not self.made.running:
            return
        agents = len(self.made.agents)
        self.events += agents
        if self.events > self._most_events:
            raise TooManyEvents
        with blaming(f"{self._which}, in step {self.now:.0f},"):
            if agents > _CHECK_MEMORY_FROM and agents * BYTES_PER_AGENT > usable_bytes():
                raise BroodcastError("the agents would outgrow this machine's memory")
            self._step()
            self.counted = self._count()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        release(self.made)

    def _count(self) -> list[float]:
        found = as_counts(self._recipe.count(self.made))
        return [whole_count(found, key) for key in self._recipe.keys.values()]


class LoneStepper(Stepper):
    """One that keeps the global generators' states, so that other work may come between steps."""

    def __init__(self, model: MesaModel, seed: int, replicate: int) -> None:
        with isolated():
            super().__init__(model, seed, replicate)
            self._states = global_states()

    def step(self) -> None:
        with isolated():
            restore_globals(self._states)
            super().step()
            self._states = global_states()


def recipe_of(model: MesaModel) -> Recipe:
    if isinstance(model.code, Recipe):
        return model.code
    if model.program not in _BUILDERS:
        raise model.no_code()
    return Recipe(
        _BUILDERS[model.program](model),
        dict.fromkeys(model.stages, 0),
        own_counts,
        takes=frozenset(model.stages),
        keys={stage: stage for stage in model.stages},
    )


def as_counts(found: object) -> Mapping[str, Any]:
    if not isinstance(found, Mapping):
        raise BroodcastError(f"the counts are {quoted(found)}, and not a dict by stage")
    return found


def whole_count(found: Mapping[str, Any], key: str) -> float:
    if key not in found:
        raise BroodcastError(f"the counts lack {quoted(key)}. Give 0 for an empty stage")
    value = found[key]
    if not isinstance(value, numbers.Real) or not 0 <= float(value) < math.inf or value % 1:
        raise BroodcastError(
            f"the count of {quoted(key)} is {quoted(value)}, and not a whole number, 0 or more"
        )
    return float(value)
