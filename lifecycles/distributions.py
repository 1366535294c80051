"""The distributions of traits and durations."""

import math
from random import Random
from typing import NamedTuple

from lifecycles.errors import BroodcastError
from lifecycles.expressions.arithmetic import OPERATIONS

FIXED = "fixed"

_exp = OPERATIONS["exp"]


class Distribution(NamedTuple):
    """`kind` is gamma, uniform or lognormal, with the file's two arguments, or FIXED at `first`."""

    kind: str
    first: float
    second: float = 0.0

    @property
    def mean(self) -> float:
        kind, a, b = self
        if kind == "gamma":
            return a * b
        if kind == "lognormal":
            return _exp(a + b * b / 2)
        return a / 2 + b / 2 if kind == "uniform" else a

    @property
    def varies(self) -> bool:
        kind, a, b = self
        return kind == "gamma" or (kind == "uniform" and a < b) or (kind == "lognormal" and b > 0)

    def draw(self, random: Random) -> float:
        kind, a, b = self
        if kind == "gamma":
            return random.gammavariate(a, b)
        if kind == "lognormal":
            return _exp(random.normalvariate(a, b))
        return random.uniform(a, b) if kind == "uniform" else a

    def remainder(self, random: Random) -> float:
        """What is left of a duration for one who is found in a stage that has filled steadily.

        A long stay is more likely to be found, in proportion to its length.
        """
        kind, a, b = self
        if kind == "uniform":
            whole = b * math.sqrt(random.uniform((a / b) ** 2, 1))
        else:
            shift = {"gamma": 1, "lognormal": b * b}.get(kind, 0)
            whole = Distribution(kind, a + shift, b).draw(random)
        return whole * (1 - random.random())

    def checked(self, duration: bool = False) -> "Distribution":
        """Itself, unless nothing can be drawn from it."""
        kind, a, b = self
        if not (math.isfinite(a + b) and math.isfinite(self.mean)):
            fault = "is not a finite number" if kind == FIXED else "has no finite mean"
        elif kind == "gamma" and not (0 < a <= 1e15 and b > 0):
            fault = "needs a positive scale, and a positive shape up to 1e15"
        elif kind == "uniform" and not 0 <= b - a < math.inf:
            fault = "needs its low end first"
        elif kind == "lognormal" and b < 0:
            fault = "needs a sigma of 0 or more"
        elif duration and kind in ("uniform", FIXED) and (a < 0 or a + b == 0):
            fault = "must be positive"
        else:
            return self
        shown = f"its delay of {a:g}" if kind == FIXED else f"{kind}({a:g}, {b:g})"
        raise BroodcastError(f"{shown} {fault}")
