"""How to build, step and count a Mesa model that knows nothing of Broodcast."""

from __future__ import annotations

import inspect
import math
import numbers
from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager
from dataclasses import dataclass, field
from typing import Any

import mesa

from abm.own.isolation import isolated, release, seed_globals
from abm.streams import stream_states
from lifecycles.errors import BroodcastError, quoted
from lifecycles.mesa_model import Equations, MesaModel, Numbers, Steps
from lifecycles.model import whole_start
from lifecycles.neighbours import Neighbours
from lifecycles.user_code import blaming

Counter = Callable[[Any], Mapping[str, Any]]
Step = Callable[[], object]
# Arguments that Broodcast gives, and that are not parameters.
RESERVED = ("seed", "rng", "scenario", "simulator")
_STARTS_AVERAGED = 16


@dataclass(eq=False)
class Recipe:
    """A Mesa class, or a function that builds a Mesa model, with its arguments and counter."""

    # This is first so that it is unpickled first, before whatever needs those modules.
    neighbours: Neighbours | None = field(default=None, kw_only=True)
    build: Callable[..., Any]
    # Every argument that is given, with its default. A number's type is kept when it is varied.
    arguments: Mapping[str, Any]
    count: Counter
    # Which of "size" and the stages' names are arguments.
    takes: frozenset[str] = frozenset()
    # Each stage's name, with the key that `count` has for it.
    keys: Mapping[str, str] = field(default_factory=dict)
    # From Mesa 3.5, a class may take its parameters as one of these.
    scenario: type | None = None
    equations: Equations | None = None
    steps: Steps | None = None
    # How many agents at the start are in no stage.
    uncounted: float = 0

    def values(self, model: MesaModel) -> dict[str, Any]:
        """The arguments to build with, under the model's settings."""
        wanted = model.settings | dict(zip(model.stages, whole_start(model), strict=True))
        given = {name: wanted[name] for name in (*model.parameters, *self.takes)}
        typed = {
            name: _typed_like(self.arguments.get(name), value) for name, value in given.items()
        }
        return {**self.arguments, **typed}

    def make(self, values: Mapping[str, Any], seed: int) -> tuple[Any, Step]:
        """The Mesa model, and what advances it by one step."""
        accepted, build = accepted_by(self.build), self.build
        given = dict(values)
        if self.scenario is not None:
            held = {name: given.pop(name) for name in values if name not in accepted}
            given["scenario"] = self.scenario(rng=seed, **held)
        elif keyword := next((name for name in ("rng", "seed") if name in accepted), None):
            given[keyword] = seed
        elif isinstance(build, type):
            build = _seeded(build, seed)
        else:
            raise BroodcastError("a function that builds a Mesa model must take 'rng' or 'seed'")
        if "simulator" in accepted and "simulator" not in given:
            from mesa.experimental.devs import ABMSimulator

            simulator = ABMSimulator()
            return build(**given, simulator=simulator), lambda: simulator.run_for(1)
        instance = build(**given)
        if not isinstance(instance, mesa.Model):
            raise BroodcastError(f"it gave a {type(instance).__name__}, and not a mesa.Model")
        return instance, instance.step

    @contextmanager
    def trial(self, seed: int) -> Iterator[tuple[Any, Step]]:
        """An instance with the default arguments, to look at and then throw away."""
        with isolated():
            seed_globals(seed)
            instance, step = self.make(self.arguments, seed)
            try:
                yield instance, step
            finally:
                release(instance)

    def start(self, model: MesaModel, seed: int, replicate: int) -> tuple[Any, Step]:
        """Seed the global generators for a replicate, and `make` it."""
        model_seed, global_seed = _replicate_seeds(seed, replicate)
        seed_globals(global_seed)
        return self.make(self.values(model), model_seed)

    def stage_counts(self, instance: Any) -> list[float]:
        found = as_counts(self.count(instance))
        return [whole_count(found, key) for key in self.keys.values()]

    def typical_start(self, model: MesaModel) -> Numbers:
        """The counts at time 0: their mean over some replicates, if the first three differ."""
        starts = []
        for replicate in range(_STARTS_AVERAGED):
            with isolated(), blaming(replicate_label(0, replicate)):
                instance, _step = self.start(model, 0, replicate)
                starts.append(self.stage_counts(instance))
            release(instance)
            if replicate == 2 and starts[0] == starts[1] == starts[2]:
                break
        means = (round(sum(counts) / len(starts)) for counts in zip(*starts, strict=True))
        return dict(zip(model.stages, means, strict=True))


def replicate_label(seed: int, replicate: int) -> str:
    """A replicate's name in an error, with the seed that repeats it outside Broodcast."""
    model_seed, _ = _replicate_seeds(seed, replicate)
    return f"replicate {replicate} of seed {seed} (its own seed is {model_seed})"


def _replicate_seeds(seed: int, replicate: int) -> tuple[int, int]:
    """The seed for the Mesa model, and the seed for the global generators."""
    [state] = stream_states(seed, "agents", range(replicate, replicate + 1))
    # The first is under 2**53, so that it is exact wherever it is copied.
    return int(state[0]) >> 11, int(state[1])


def accepted_by(build: Callable[..., Any]) -> dict[str, Any]:
    """The arguments that a class or function takes by name, with their defaults."""
    named = (inspect.Parameter.POSITIONAL_OR_KEYWORD, inspect.Parameter.KEYWORD_ONLY)
    found = inspect.signature(build).parameters.values()
    accepted = {argument.name: argument.default for argument in found if argument.kind in named}
    if isinstance(build, type) and any(a.kind == a.VAR_KEYWORD for a in found):
        return accepted_by(build.__mro__[1]) | accepted if _has_own_parent(build) else accepted
    return accepted


def _has_own_parent(kind: type) -> bool:
    return issubclass(parent := kind.__mro__[1], mesa.Model) and parent is not mesa.Model


def counts_attribute(instance: Any) -> Mapping[str, Any]:
    """A counter that reads the model's own `counts`, which is a method or a dict."""
    return instance.counts() if callable(instance.counts) else instance.counts  # type: ignore[no-any-return]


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


def _typed_like(default: Any, value: float) -> Any:
    if isinstance(default, bool):
        if value not in (0, 1):
            raise BroodcastError(f"a parameter that is true or false is 1 or 0, not {value:g}")
        return bool(value)
    return int(value) if isinstance(default, numbers.Integral) and not value % 1 else value


def _seeded(kind: type, seed: int) -> type:
    """A subclass that gives `mesa.Model` the seed, for a class that takes none."""

    class Seeded(mesa.Model):  # type: ignore[misc]
        def __init__(self, *arguments: Any, **named: Any) -> None:
            kept = {name: value for name, value in named.items() if name not in ("seed", "rng")}
            super().__init__(*arguments, rng=seed, **kept)

    return type(kind.__name__, (kind, Seeded), {})
