"""The `magal-2019` map, as section 1.3.5 of García Hernández 2025 gives it. Its X is chi."""

from collections.abc import Sequence
from math import exp, sqrt

import numpy as np

from odes.published import Parameters
from odes.published.steps import Vector


def _iterate(start: Sequence[float], days: int, p: Parameters, exponent: float) -> Vector:
    home, states = p["p"] * exp(-p["mu"]), [list(start)]
    for _ in range(days):
        U, C = states[-1]
        V = home * C + (home + (1 - p["p"]) * exp(exponent)) * U
        born = p["beta"] * V**2 / (p["chi"] ** 2 + V**2)
        states.append(
            [born + exp(-(p["mu"] + p["alpha"])) * U, home * C + home * (1 - exp(-p["alpha"])) * U]
        )
    return np.array(states)


def path(start: Sequence[float], days: int, p: Parameters) -> Vector:
    """With -(mu + alpha) for the exponent in V, which the review misprints."""
    return _iterate(start, days, p, -(p["mu"] + p["alpha"]))


def day_50_as_printed(p: Parameters) -> list[float]:
    return list(_iterate([20000, 0], 50, p, -(p["alpha"] - p["mu"]))[-1])


def _hats(p: Parameters) -> tuple[float, float]:
    stays = exp(-(p["mu"] + p["alpha"]))
    k2 = (exp(p["alpha"]) - 1) / (1 - p["p"] * exp(-p["mu"]))
    return p["beta"] / (1 - stays), p["chi"] / (stays * (1 + p["p"] * k2))


def R0(p: Parameters) -> float:
    """With 1 where the review misprints a."""
    return p["beta"] / (1 - exp(-p["mu"])) / (2 * p["chi"] * exp(p["mu"]))


def R1(p: Parameters) -> float:
    beta, X = _hats(p)
    return beta / (2 * X)


def _fixed_point(p: Parameters, sign: int) -> list[float]:
    (beta, X), home = _hats(p), p["p"] * exp(-p["mu"])
    U = (beta + sign * sqrt(beta**2 - 4 * X**2)) / 2
    return [U, home * (1 - exp(-p["alpha"])) / (1 - home) * U]


def lower(p: Parameters) -> list[float]:
    return _fixed_point(p, -1)


def upper(p: Parameters) -> list[float]:
    return _fixed_point(p, 1)
