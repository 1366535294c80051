"""Read a Mesa model's counts from its `datacollector`, and choose the reporters that are stages.

A population is extinct when every stage is empty. So a reporter of the day, if it were taken for a
stage, would keep every population alive.
"""

import logging
import numbers
from collections.abc import Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass
from itertools import pairwise
from typing import Any

import mesa
import numpy as np

from abm.own.recipe import Recipe

_TRIAL_SEEDS, _TRIAL_STEPS = (0, 1), 6
# Mesa's clock is put on to each of these, to find a reporter such as `steps // 7`.
_FAR_STEPS = (1_009, 100_003)


@dataclass(frozen=True)
class Reporters:
    """A counter that calls some of the reporters of a model's `datacollector`.

    It calls them itself, because the model may collect at any point of its step, or never.
    """

    names: Sequence[str]

    def __call__(self, instance: Any) -> Mapping[str, Any]:
        if not self.names:
            return {}
        own = instance.datacollector.model_reporters
        collector = mesa.DataCollector(model_reporters={name: own[name] for name in self.names})
        collector.collect(instance)
        return {name: values[-1] for name, values in collector.model_vars.items()}


def stage_reporters(recipe: Recipe, label: str, names: Sequence[str]) -> Reporters:
    """Those of the named reporters that count individuals. The choice is logged."""
    with recipe.trial(_TRIAL_SEEDS[0]) as (instance, _step):
        start = Reporters(names)(instance)
    left_out = {name: why for name in names if (why := _not_a_count(start[name]))}
    clocks = [name for name in names if name not in left_out]
    for seed in _TRIAL_SEEDS:
        clocks = _clocks_among(clocks, recipe, seed)
    left_out |= dict.fromkeys(clocks, "counts the steps")

    taken = [name for name in names if name not in left_out]
    if taken:
        lines = [f"{label}: the stages are the reporters {', '.join(map(repr, taken))}."]
        lines += [f"{name!r} is left out, as it {why}." for name, why in left_out.items()]
        lines.append("To choose others, give from_mesa `counts`.")
        logging.getLogger("broodcast").warning(" ".join(lines))
    return Reporters(taken)


def _not_a_count(value: object) -> str:
    """Why a reporter with this value is no stage, or nothing."""
    if isinstance(value, bool | np.bool_):
        return "is true or false"
    return "" if isinstance(value, numbers.Integral) else "gives no integer"


def _clocks_among(names: Sequence[str], recipe: Recipe, seed: int) -> list[str]:
    """The reporters that follow the steps in one short trial, and take no notice of the agents."""
    if not names:
        return []
    with recipe.trial(seed) as (instance, step):
        read = Reporters(names)
        rows = [read(instance)]
        # A fault in a step is left for the run, which can name the replicate.
        with suppress(Exception, SystemExit):
            while instance.running and len(rows) <= _TRIAL_STEPS:
                step()
                rows.append(read(instance))
                if not any(_is_linear([row[name] for row in rows]) for name in names):
                    break
        linear = {n for n in names if len(rows) > 2 and _is_linear([row[n] for row in rows])}

        before = {name: _value(name, instance) for name in names}
        with suppress(Exception):
            instance.remove_all_agents()
        return [
            name
            for name in names
            if _value(name, instance) == before[name]
            and (name in linear or _reads_mesas_clock(name, instance))
        ]


def _is_linear(values: Sequence[Any]) -> bool:
    """Whether they change, and by the same amount in every step."""
    if any(map(_not_a_count, values)):
        return False
    changes = {int(after) - int(before) for before, after in pairwise(values)}
    return len(changes) == 1 and changes != {0}


def _reads_mesas_clock(name: str, instance: Any) -> bool:
    """Whether a reporter goes on rising with `steps` and `time`, though no step is taken."""
    clock = {key: getattr(instance, key) for key in ("steps", "time") if hasattr(instance, key)}
    values = [_value(name, instance)]
    with suppress(Exception):  # A model may keep something else under those names.
        for later in (*_FAR_STEPS, 0):
            for key, now in clock.items():
                setattr(instance, key, now + later)
            values.append(_value(name, instance))
    return len(values) > 2 and values[0] < values[1] < values[2]


def _value(name: str, instance: Any) -> float:
    """A reporter's value, or NaN if it has none in the state that the trial has made."""
    try:
        return float(Reporters([name])(instance)[name])
    except Exception:
        return np.nan
