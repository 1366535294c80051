"""What each operation means, on plain floats.

None of them raises. As in compiled code, a bad argument gives NaN or an infinity, and NaN passes
through every operation, so that an engine needs to check only the finished rate.
"""

import math
import operator
from collections.abc import Callable
from math import inf, nan


def _divide(a: float, b: float) -> float:
    if b != 0:
        return a / b
    return 0.0 if a == 0 else a * math.copysign(inf, b)


def _power(base: float, exponent: float) -> float:
    if math.isnan(base) or math.isnan(exponent):
        return nan
    try:
        return math.pow(base, exponent)
    except (OverflowError, ValueError):
        if base < 0 and exponent % 1:
            return nan
        return math.copysign(inf, base) if exponent % 2 == 1 else inf


def _exp(x: float) -> float:
    try:
        return math.exp(x)
    except OverflowError:
        return inf


OPERATIONS: dict[str, Callable[..., float]] = {
    "add": operator.add,
    "sub": operator.sub,
    "mul": operator.mul,
    "div": _divide,
    "pow": _power,
    "neg": operator.neg,
    "abs": abs,
    "exp": _exp,
    "log": lambda x: math.log(x) if x > 0 else -inf if x == 0 else nan,
    "sqrt": lambda x: math.sqrt(x) if x >= 0 else nan,
    "sin": lambda x: math.sin(x) if math.isfinite(x) else nan,
    "cos": lambda x: math.cos(x) if math.isfinite(x) else nan,
    "floor": lambda x: float(math.floor(x)) if math.isfinite(x) else x,
    "min": lambda a, b: a if a <= b else b if b < a else nan,
    "max": lambda a, b: a if a >= b else b if b > a else nan,
    "lt": lambda a, b: 1.0 if a < b else 0.0 if a >= b else nan,
    "le": lambda a, b: 1.0 if a <= b else 0.0 if a > b else nan,
    "eq": lambda a, b: 1.0 if a == b else 0.0 if a < b or a > b else nan,
    # The test is always 0, 1 or NaN.
    "select": lambda test, a, b: a if test == 1 else b if test == 0 else nan,
    "positive": lambda x: 0.0 if x < 0 else x,
    # A hazard times a count: with nobody there, the hazard need not even be defined.
    "per": lambda hazard, count: hazard * count if count != 0 else 0.0,
}

COMPARISONS = frozenset({"lt", "le", "eq"})
