"""The values at which each slider stops. A model file gives no ranges, so they are guessed."""

import math
from collections.abc import Iterable, Sequence

from abm.own.recipe import Recipe
from broodcast.dashboard.choice import own_code
from lifecycles.model import Model
from lifecycles.patches import counts_patches

_STOPS, _REACH = 60, 3
_SHARES = ("share", "chance", "probability")
_SIZE_FACTORS = (1, 1.5, 2, 3, 5, 7)


def parameter_stops(model: Model, name: str) -> list[float]:
    """From 0 to about three times its value, or if that is 0, the largest that a preset gives."""
    parameter, presets = model.definition.parameters[name], model.definition.presets.values()
    value, kind = parameter.value, _kind(model, name)
    if parameter.unit == "0 or 1" or kind is bool:
        return _merged([0, 1], value)
    others = (abs(preset.parameters[name].value) for preset in presets if name in preset.parameters)
    scale = abs(value) or max(others, default=0)
    top = 1 if not scale or (parameter.unit in _SHARES and scale <= 1) else _REACH * scale
    if not 1e-300 < top < 1e300:
        return _merged([0], value)
    step = _round_up(top / _STOPS)
    if kind is int:
        step, top = max(step, 1), max(top, 5)
    last = math.ceil(top / step - 1e-9)
    return _merged((step * stop for stop in range(-last * (value < 0), last + 1)), value)


def size_stops(model: Model) -> list[float]:
    """From a thousandth of its size to a hundred times it."""
    factors = [factor * 10.0**power for power in range(-3, 2) for factor in _SIZE_FACTORS]
    sizes = [model.size * factor for factor in (*factors, 100)]
    return _merged(map(math.ceil, sizes) if _kind(model, "size") is int else sizes, model.size)


def time_stops(until: float) -> list[float]:
    step = _round_up(_REACH * until / _STOPS)
    return _merged((step * stop for stop in range(1, round(_REACH * until / step) + 1)), until)


def nearest(stops: Sequence[float], value: float) -> int:
    within = min(max(value, stops[0]), stops[-1])
    return min(range(len(stops)), key=lambda stop: abs(stops[stop] - within))


def _round_up(step: float) -> float:
    power = 10.0 ** math.floor(math.log10(step))
    return next(power * digit for digit in (1, 2, 5, 10) if power * digit >= step * (1 - 1e-9))


def _kind(model: Model, name: str) -> type:
    """A user's class may need a whole number where its own default is one."""
    if counts_patches(model, name):
        return int
    code = own_code(model)
    return type(code.arguments.get(name)) if isinstance(code, Recipe) else float


def _merged(grid: Iterable[float], own: float) -> list[float]:
    """The model's own value is kept to the last digit, so that a slider can return to it."""
    rounded = (float(f"{value:.6g}") for value in grid)
    return sorted(
        {own, *(value for value in rounded if not math.isclose(value, own, rel_tol=1e-5))}
    )
