"""Probes of the Python API: its names, their parameters, and the attributes of real objects."""

import dataclasses
import inspect
import pickle
from collections import defaultdict
from collections.abc import Mapping
from functools import partial
from numbers import Real

import mesa
import numpy as np
import pandas as pd

import broodcast as bc
from tests.released.pins import INPUTS, Probe, model_file

_PRIVATE_PACKAGES = ("broodcast", "lifecycles", "abm", "odes", "experiments")
# Mesa's other attributes come and go with its versions. The manual uses these.
_FROM_MESA = {"agents", "model", "random", "remove", "step", "unique_id"}
_KINDS = {
    "None": type(None),
    "bool": bool | np.bool_,
    "number": Real,
    "str": str,
    "array": np.ndarray,
    "DataFrame": pd.DataFrame,
    "mapping": Mapping,
    "sequence": tuple | list,
}


def signatures():
    public = {name: getattr(bc, name) for name in bc.__all__}
    facts = {"models()": sorted(bc.models())}
    for name, value in public.items():
        if not inspect.isclass(value):
            facts |= _parameters(name, value)
            continue
        bases = public | {"ValueError": ValueError, "Agent": mesa.Agent, "mesa.Model": mesa.Model}
        facts[f"{name} is a"] = sorted(key for key, base in bases.items() if base in value.__mro__)
        for method, function in inspect.getmembers(value, inspect.isfunction):
            if not method.startswith("_") and not function.__module__.startswith("mesa"):
                facts |= _parameters(f"{name}.{method}", function)
    return facts | _parameters("Population", bc.Population)


def _parameters(name, function):
    facts, required = {}, []
    for position, parameter in enumerate(inspect.signature(function).parameters.values()):
        fact = {"kind": parameter.kind.description}
        if parameter.kind is not parameter.KEYWORD_ONLY:
            fact["position"] = position
        if parameter.default is parameter.empty:
            required.append(parameter.name)
        else:
            fact["default"] = parameter.default
        facts[f"{name}({parameter.name})"] = fact
    # This is exact, because one more would break a user's call.
    return {f"{name} requires": " ".join(sorted(required))} | facts


def places(value, path, depth=0):
    """Each place that can be reached through public attributes, with the kind of its value.

    A class outside `__all__` may be renamed, so only its attributes are pinned.
    """
    name = type(value).__name__
    if name in bc.__all__:
        yield path, name
        # A public class that is held by another has a probe of its own.
        if depth == 0:
            yield from _attributes(value, path, depth)
        return
    kind = next((kind for kind, types in _KINDS.items() if isinstance(value, types)), None)
    yield path, kind or ("callable" if callable(value) else "object")
    if kind == "DataFrame":
        yield from ((f"{path}[{column!r}]", "column") for column in value.columns)
    elif kind in ("mapping", "sequence"):
        for item in value.values() if kind == "mapping" else value:
            yield from places(item, f"{path}[]", depth + 1)
    # A model's `definition` is the parsed file, whose meaning the model files pin.
    is_ours = type(value).__module__.partition(".")[0] in _PRIVATE_PACKAGES
    if is_ours and not path.endswith(".definition"):
        yield from _attributes(value, path, depth)


def _attributes(value, path, depth):
    for name in sorted(set(dir(value)) - _inherited(value)):
        if name.startswith("_"):
            continue
        try:
            held = getattr(value, name)
        except bc.BroodcastError:
            yield f"{path}.{name}", "BroodcastError"
        else:
            yield from places(held, f"{path}.{name}", depth + 1)


def _inherited(value):
    """The names that Mesa or Python gives the value, and Broodcast does not promise."""
    if isinstance(value, mesa.Model):
        # `subscribers` belongs to the signals of Mesa 3.5, and is there under every version.
        return {*dir(mesa.Model()), "subscribers"} - _FROM_MESA
    if isinstance(value, mesa.Agent):
        return set(dir(mesa.Agent(mesa.Model()))) - _FROM_MESA
    return set(dir(tuple)) if isinstance(value, tuple) else set()


def attributes(make):
    value = make()
    name, kinds = type(value).__name__, defaultdict(set)
    for path, kind in places(value, name):
        kinds[path].add(kind)
    facts = {path: sorted(found) for path, found in kinds.items()}
    if hasattr(value, "to_frame"):
        facts["to_frame()"] = list(map(str, value.to_frame().columns))
    if not isinstance(value, mesa.Model | mesa.Agent):
        facts["allows"] = [ability for ability, use in _ABILITIES.items() if _works(use, value)]
    return facts


_ABILITIES = {
    "pickle": lambda value: pickle.loads(pickle.dumps(value)),
    "dataclasses.replace": dataclasses.replace,
}


def _works(use, value):
    try:
        return type(use(value)) is type(value)
    except (TypeError, AttributeError, pickle.PicklingError):
        return False


def _small(**settings):
    return bc.load(model_file("birth-death")).replace(**settings)


def _individual(name, stage):
    population = bc.Population(model_file(name), seed=1)
    population.add(stage)
    return next(iter(population.in_stage(stage)))


def _fit(**options):
    return bc.fit(_small(size=10), INPUTS / "counts.csv", free=["k"], **_SEEDED, **options)


_SEEDED = {"seed": 1, "workers": 1}
_INSTANCES = {
    "Model": lambda: bc.load(model_file("every-clock"), preset="small"),
    "Population": lambda: bc.Population(_small(), seed=1, histories=True),
    "Individual": lambda: _individual("individuals", "egg"),
    "Bee": lambda: _individual("individuals", "bees"),
    "Larva": lambda: _individual("individuals", "brood"),
    "Mite": lambda: _individual("varroa", bc.load(model_file("varroa")).stages[0]),
    "Moth": lambda: _individual("orchards", "flying"),
    "Runs": lambda: bc.run(_small(), replicates=5, **_SEEDED),
    "Runs with histories": lambda: bc.run(_small(), replicates=5, histories=True, **_SEEDED),
    "Runs with switches": lambda: bc.run(
        bc.load(model_file("honey-switching"), preset="sliding"), engine="ode"
    ),
    "Comparison": lambda: bc.compare(
        _small(), replicates=30, agent_replicates=30, sizes=[1, 4, 16], **_SEEDED
    ),
    "Analysis": lambda: bc.analyse(_small(), vary={"k": (1, 3)}, seed=1),
    "Analysis of a cycle": lambda: bc.analyse(model_file("culled"), seed=1),
    "Ledger": lambda: bc.verify("khoury-2011", **_SEEDED),
    "Risk by ensemble": lambda: bc.risk(_small(), method="ensemble", replicates=50, **_SEEDED),
    "Risk by master": lambda: bc.risk(_small(), method="master"),
    "Risk over a fit": lambda: bc.risk(
        _small(size=10), below=15, posterior=_fit(), replicates=20, **_SEEDED
    ),
    "Allee": lambda: bc.allee(_small(), survival=0.8, **_SEEDED),
    "Sweep": lambda: bc.sweep(_small(), vary={"k": (1, 2, 2)}, replicates=20, **_SEEDED),
    "Traps": lambda: bc.traps(INPUTS / "catches.csv", replicates=100, seed=1),
    "Spray": lambda: bc.spray(traps=INPUTS / "catches.csv", replicates=20, **_SEEDED),
    "HoneyYield": lambda: bc.honey_yield(INPUTS / "harvests.csv"),
    "Fit by likelihood": _fit,
    "Fit by mcmc": lambda: _fit(method="mcmc", steps=200),
    "Treatment": lambda: bc.treat(mites=20, day=120, limit=40, until=30, replicates=10, **_SEEDED),
}

SIGNATURES = {"every public name": Probe(signatures)}
ATTRIBUTES = {name: Probe(partial(attributes, make)) for name, make in _INSTANCES.items()}
