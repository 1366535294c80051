"""Make a `Model` of a user's Mesa class, by looking at its arguments and at one instance."""

from __future__ import annotations

import inspect
import math
import numbers
import re
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import replace
from typing import Any

import mesa

from abm.own.isolation import isolated, release, seed_globals
from abm.own.recipe import (
    RESERVED,
    Counter,
    Recipe,
    accepted_by,
    as_counts,
    counts_attribute,
    whole_count,
)
from abm.own.reporters import Reporters, stage_reporters
from lifecycles.errors import BroodcastError, quoted, unknown
from lifecycles.expressions.parser import KEYWORDS
from lifecycles.mesa_model import Equations, MesaModel, Steps, outline
from lifecycles.model import Model
from lifecycles.neighbours import current_neighbours
from lifecycles.user_code import blaming


def from_mesa(
    mesa_model: Callable[..., Any],
    *,
    until: float,
    counts: Counter | Sequence[str] | None = None,
    parameters: Mapping[str, Any] | None = None,
    equations: Equations | None = None,
    steps: Steps | None = None,
    name: str | None = None,
    time_unit: str = "step",
) -> Model:
    """Your own Mesa model, for `run`, `compare`, `risk` and `sweep`. A step is a unit of time.

    `mesa_model` is the class, or a function that takes `rng` or `seed` and builds it. Its numeric
    arguments become parameters, and `parameters` gives or changes any argument. One called `size`
    is the model's size, and one with a stage's name is that stage's start.

    `counts` is a function from the Mesa model to a dict of whole numbers, or some names of its
    datacollector's reporters. By default it is the model's own `counts`, or else every reporter
    that gives an integer, apart from those that are true or false or count the steps. The
    reporters that are taken in that way are named on standard error.

    A deterministic counterpart is optional, and is in individuals. `equations(t, counts,
    parameters)` gives each stage's derivative. Or else `steps(start, parameters)` yields the
    counts after each step.

        from_mesa(Hive, until=100)    # the class
        from_mesa(Hive(), until=100)  # not an instance: each replicate needs a new one
    """
    is_class = isinstance(mesa_model, type)
    if not (issubclass(mesa_model, mesa.Model) if is_class else callable(mesa_model)):  # type: ignore[arg-type]
        raise BroodcastError(
            "from_mesa takes a subclass of mesa.Model or a function that builds one, and not "
            + ("an instance" if isinstance(mesa_model, mesa.Model) else quoted(mesa_model))
        )
    if equations and steps:
        raise BroodcastError("from_mesa takes one counterpart: equations or steps")
    label = getattr(mesa_model, "__name__", "model")
    recipe = _recipe(mesa_model, label, parameters or {})
    count = _counter(recipe, label, counts)
    start, agents = _start(recipe, label, count)
    keys = _stage_names(start)
    varied = {key: value for key, value in recipe.arguments.items() if _is_setting(key, value)}
    takes = frozenset(varied.keys() & {"size", *keys})
    size = float(varied.get("size", 1))
    contents = {
        "name": name or label,
        "time_unit": time_unit,
        "until": until,
        "size": size,
        "parameters": {key: float(value) for key, value in varied.items() if key not in takes},
        "stages": {s: varied.get(s, start[key]) / (size or 1) for s, key in keys.items()},
    }
    code = replace(recipe, count=count, takes=takes, keys=keys, equations=equations, steps=steps)
    code.neighbours = current_neighbours()
    code.uncounted = max(0, agents - sum(start.values()))
    program = f"{label}()"  # Never one of Broodcast's own.
    return MesaModel(outline(contents), program=program, code=code).with_its_own_start()


def _recipe(build: Callable[..., Any], label: str, given: Mapping[str, Any]) -> Recipe:
    accepted, scenario = accepted_by(build), None
    defaults = {key: value for key, value in accepted.items() if key not in RESERVED}
    if "scenario" in accepted:
        own = {key: value for key, value in given.items() if key in accepted}
        with blaming(f"{label}, with its own scenario,"), isolated():
            seed_globals(0)
            instance = build(**own)
        scenario = type(instance.scenario)
        defaults |= {key: value for key, value in instance.scenario if key not in RESERVED}
        release(instance)
    takes_any = any(a.kind == a.VAR_KEYWORD for a in inspect.signature(build).parameters.values())
    for key in given:
        if key in ("seed", "rng", "scenario"):
            raise BroodcastError(f"parameters: each replicate is given its own {key}")
        if key not in defaults and not takes_any:
            raise BroodcastError(f"parameters: {unknown(f'argument of {label}', key, defaults)}")
    missing = [key for key, v in defaults.items() if v is inspect.Parameter.empty]
    if missing := [key for key in missing if key not in given]:
        raise BroodcastError(
            f"{label} has no default for {', '.join(missing)}. Give one to from_mesa, as in "
            f"parameters={{{missing[0]!r}: ...}}"
        )
    # Other defaults are left to the class, so that replicates never share an object.
    numeric = {key: value for key, value in defaults.items() if _is_setting(key, value)}
    scenario_too = {k: v for k, v in defaults.items() if k not in accepted}
    return Recipe(build, scenario_too | numeric | dict(given), counts_attribute, scenario=scenario)


def _counter(recipe: Recipe, label: str, counts: Counter | Sequence[str] | None) -> Counter:
    """What reads the stages' counts from an instance."""
    if callable(counts):
        return counts
    with _trial(recipe, label) as instance:
        if counts is None and hasattr(instance, "counts"):
            return counts_attribute
        reporters = list(getattr(getattr(instance, "datacollector", None), "model_reporters", {}))
        if counts is None:
            return stage_reporters(recipe, label, reporters)
        names = [counts] if isinstance(counts, str) else list(counts)
        for name in names:
            if name not in reporters:
                raise BroodcastError(f"counts: {unknown('reporter', name, reporters)}")
    return Reporters(names)


def _start(recipe: Recipe, label: str, count: Counter) -> tuple[dict[str, float], int]:
    """The counts and the number of agents at the start. Two instances must draw alike."""
    states = []
    for _ in range(2):
        with _trial(recipe, label) as instance:
            found = as_counts(count(instance))
            start = {key: whole_count(found, key) for key in found}
        states.append((instance.random.getstate(), str(instance.rng.bit_generator.state), start))
    if states[0] != states[1]:
        raise BroodcastError(
            f"{label} starts differently each time with the same seed, so no result could be "
            "repeated. Pass the seed on, as in super().__init__(rng=rng), and draw from "
            "self.random or self.rng"
        )
    if not start:
        raise BroodcastError(f"{label} reports no counts. Give from_mesa counts=, a function")
    return start, len(instance.agents)


@contextmanager
def _trial(recipe: Recipe, label: str) -> Iterator[Any]:
    with blaming(f"{label}, tried with seed 0,"), recipe.trial(0) as (instance, _step):
        yield instance


def _stage_names(start: Mapping[str, float]) -> dict[str, str]:
    """Names that an expression can hold: "Adult bees" becomes Adult_bees."""
    keys: dict[str, str] = {}
    for key in start:
        name = re.sub(r"\W+|^(?=\d)", "_", re.sub(r"^\W+|\W+$", "", str(key)))
        if keys.setdefault(name, key) != key:
            raise BroodcastError(
                f"the counts {quoted(keys[name])} and {quoted(key)} would both be called {name}"
            )
    return keys


def _is_setting(name: str, value: Any) -> bool:
    """Whether an argument is a number, with a name that expressions leave free."""
    usable = name != "t" and name not in KEYWORDS
    return usable and isinstance(value, numbers.Real) and math.isfinite(value)
