"""What is believed about a value before the counts are seen."""

import math
import re
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

from scipy import stats

from lifecycles.errors import BroodcastError, quoted, unknown
from lifecycles.format.typed_numbers import read_number

# For each: its arguments, what they must be, whether they are, and SciPy's distribution.
_DISTRIBUTIONS: dict[
    str, tuple[str, str, Callable[[float, float], bool], Callable[[float, float], Any]]
] = {
    "uniform": (
        "low, high",
        "low < high",
        lambda a, b: a < b,
        lambda a, b: stats.uniform(a, b - a),
    ),
    "loguniform": ("low, high", "0 < low < high", lambda a, b: 0 < a < b, stats.loguniform),
    "normal": ("mean, sd", "sd > 0", lambda _, sd: sd > 0, stats.norm),
    "lognormal": (
        "mu, sigma",
        "sigma > 0, and mu from -100 to 100: it is the logarithm of the median",
        lambda mu, sigma: sigma > 0 and abs(mu) <= 100,
        lambda mu, sigma: stats.lognorm(sigma, scale=math.exp(mu)),
    ),
    "gamma": (
        "shape, scale",
        "both positive",
        lambda *both: min(both) > 0,
        lambda shape, scale: stats.gamma(shape, scale=scale),
    ),
    "beta": ("a, b", "both positive", lambda *both: min(both) > 0, stats.beta),
}
# The usual prior gives 95% to values within a factor of 50 of the model's.
_USUAL_SIGMA = 2


@dataclass(frozen=True)
class Prior:
    kind: str
    arguments: tuple[float, float]

    @property
    def text(self) -> str:
        return f"{self.kind}({self.arguments[0]:.6g}, {self.arguments[1]:.6g})"

    @property
    def distribution(self) -> Any:
        return _DISTRIBUTIONS[self.kind][3](*self.arguments)


def usual_prior(value: float) -> Prior:
    if value > 0:
        return Prior("lognormal", (math.log(value), _USUAL_SIGMA))
    return Prior("normal", (value, -_USUAL_SIGMA * value))


def read_prior(text: str) -> Prior:
    found = re.fullmatch(r"\s*(\w+)\s*\((.*)\)\s*", str(text), re.S)
    if not found:
        raise BroodcastError(f"expected a distribution such as uniform(0, 1), not {quoted(text)}")
    if (kind := found[1].lower()) not in _DISTRIBUTIONS:
        raise BroodcastError(unknown("distribution", kind, _DISTRIBUTIONS))
    names, rule, allowed, _ = _DISTRIBUTIONS[kind]
    if len(parts := found[2].split(",")) != 2:
        raise BroodcastError(f"write {kind}({names}), with two numbers and decimal points")
    first, second = map(read_number, parts)
    if not allowed(first, second):
        raise BroodcastError(f"{kind}({names}) needs {rule}")
    return Prior(kind, (first, second))
