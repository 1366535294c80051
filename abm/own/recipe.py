"""How to build, step and count a Mesa model that knows nothing of Broodcast."""

from __future__ import annotations

import inspect
import numbers
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any

import mesa

from abm.own.isolation import isolated
from lifecycles.errors import BroodcastError
from lifecycles.mesa_model import Equations, MesaModel, Numbers, Steps
from lifecycles.model import whole_start

Counter = Callable[[Any], Mapping[str, Any]]
# Arguments that Broodcast gives, and that are not parameters.
RESERVED = ("seed", "rng", "scenario", "simulator")
_STARTS_AVERAGED = 16


@dataclass(eq=False)
class Recipe:
    build: Callable[..., Any]
    # Every argument that is given, with its default. A number's type is kept when it is varied.
    arguments: Mapping[str, Any]
    count: Counter
    takes: frozenset[str] = frozenset()
    # Each stage's name, with the key that `count` has for it.
    keys: Mapping[str, str] = field(default_factory=dict)
    # From Mesa 3.5, a class may take its parameters as one of these.
    scenario: type | None = None
    equations: Equations | None = None
    steps: Steps | None = None
    uncounted: float = 0

    def values(self, model: MesaModel) -> dict[str, Any]:
        wanted = model.settings | dict(zip(model.stages, whole_start(model), strict=True))
        given = {name: wanted[name] for name in (*model.parameters, *self.takes)}
        typed = {name: _like(self.arguments.get(name), value) for name, value in given.items()}
        return {**self.arguments, **typed}

    def make(self, values: Mapping[str, Any], seed: int) -> tuple[Any, Callable[[], object]]:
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
        made = build(**given)
        if not isinstance(made, mesa.Model):
            raise BroodcastError(f"it gave a {type(made).__name__}, and not a mesa.Model")
        return made, made.step

    def typical_start(self, model: MesaModel) -> Numbers:
        """The mean over some replicates, if the first three differ."""
        from abm.own.stepper import Stepper

        starts = []
        for number in range(_STARTS_AVERAGED):
            with isolated(), Stepper(model, 0, number) as replicate:
                starts.append(replicate.counted)
            if number == 2 and starts[0] == starts[1] == starts[2]:
                break
        means = (round(sum(counts) / len(starts)) for counts in zip(*starts, strict=True))
        return dict(zip(model.stages, means, strict=True))


def accepted_by(build: Callable[..., Any]) -> dict[str, Any]:
    """The arguments that it takes by name, with their defaults."""
    named = (inspect.Parameter.POSITIONAL_OR_KEYWORD, inspect.Parameter.KEYWORD_ONLY)
    found = inspect.signature(build).parameters.values()
    accepted = {argument.name: argument.default for argument in found if argument.kind in named}
    if isinstance(build, type) and any(a.kind == a.VAR_KEYWORD for a in found):
        return accepted_by(build.__mro__[1]) | accepted if _has_own_parent(build) else accepted
    return accepted


def _has_own_parent(kind: type) -> bool:
    return issubclass(parent := kind.__mro__[1], mesa.Model) and parent is not mesa.Model


@dataclass(frozen=True)
class Reporters:
    """Some of a model's own `datacollector`'s, called now, whenever the model itself collects."""

    names: Sequence[str]

    def __call__(self, made: Any) -> Mapping[str, Any]:
        own = made.datacollector.model_reporters
        collector = mesa.DataCollector(model_reporters={name: own[name] for name in self.names})
        collector.collect(made)
        return {name: values[-1] for name, values in collector.model_vars.items()}


def own_counts(made: Any) -> Mapping[str, Any]:
    return made.counts() if callable(made.counts) else made.counts  # type: ignore[no-any-return]


def _like(default: Any, value: float) -> Any:
    if isinstance(default, bool):
        if value not in (0, 1):
            raise BroodcastError(f"a parameter that is true or false is 1 or 0, not {value:g}")
        return bool(value)
    return int(value) if isinstance(default, numbers.Integral) and not value % 1 else value


def _seeded(kind: type, seed: int) -> type:
    """For a class that takes no seed: a subclass that slips one in on the way to Mesa's own."""

    class Seeded(mesa.Model):  # type: ignore[misc]
        def __init__(self, *arguments: Any, **named: Any) -> None:
            kept = {name: value for name, value in named.items() if name not in ("seed", "rng")}
            super().__init__(*arguments, rng=seed, **kept)

    return type(kind.__name__, (kind, Seeded), {})
