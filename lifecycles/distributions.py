"""The distributions of traits and durations."""

import math
from random import Random
from typing import NamedTuple

from lifecycles.errors import BroodcastError
from lifecycles.expressions.arithmetic import OPERATIONS

FIXED = "fixed"

_exp = OPERATIONS["exp"]


class Distribution(NamedTuple):
    """The distribution of a trait or a duration.

    `kind` is gamma (shape, scale), uniform (low, high) or lognormal (mu, sigma), and `first` and
    `second` are those arguments. The kind FIXED always gives `first`.
    """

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
        """Whether two draws can differ."""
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
        """A draw of the time left for an individual in a stage that has been filling steadily.

        This is the forward recurrence time of renewal theory (Cox 1962): a uniform share of a
        length-biased duration, since a long stay is more likely to be met than a short one.
        """
        kind, a, b = self
        if kind == "uniform":
            length_biased = b * math.sqrt(random.uniform((a / b) ** 2, 1))
        else:
            shift = {"gamma": 1, "lognormal": b * b}.get(kind, 0)
            length_biased = Distribution(kind, a + shift, b).draw(random)
        return length_biased * (1 - random.random())

    def checked(self, duration: bool = False) -> "Distribution":
        """This distribution, if its arguments are valid. A `duration` must also be positive."""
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
