"""The `messan-2021` model, as section 1.3.4 of García Hernández 2025 gives it."""

import math
from collections.abc import Sequence

from odes.published import Parameters
from odes.published.chen_2020 import season
from odes.published.steps import Past, Vector, daily


def path(start: Sequence[float], days: int, p: Parameters) -> Vector:
    """From a start with no brood. The integral in the exponent is carried as a fourth variable."""

    def eggs(t: float, H: float) -> float:
        return p["r"] * season(t, p) * H**2 / (p["K"] + H**2)

    def derivative(t: float, y: Vector, day: float, past: Past) -> list[float]:
        B, H, M, integral = y
        emerging = 0.0
        if day > p["tau"]:
            _, H_then, _, integral_then = past(then := max(t - p["tau"], 0))
            emerging = math.exp(integral_then - integral) * eggs(then, H_then)
        parasitised = p["alpha_b"] * B / (p["a"] + B) * M
        return [
            eggs(t, H) - parasitised - p["d_b"] * B - emerging,
            emerging - p["alpha_h"] * H / (p["a"] + H) * M - p["d_h"] * H,
            p["c"] * parasitised - p["d_m"] * M,
            p["d_b"] + p["alpha_b"] * M / (p["a"] + B),
        ]

    return daily(derivative, [*start, 0], days)[:, :3]


def _radicand(p: Parameters, factor: float) -> float:
    d_b = p["d_b"]
    return (d_b * p["r"]) ** 2 - 4 * factor * d_b**2 * p["K"] * math.exp(2 * d_b * p["tau"])


def squared_gap_as_printed(p: Parameters) -> float:
    """Between H at the two equilibria with no mites. It is negative if they are not real."""
    return _radicand(p, 1) * (math.exp(-p["d_b"] * p["tau"]) / (p["d_b"] * p["d_h"])) ** 2


def brood_per_adult_as_printed(p: Parameters) -> float:
    return p["d_h"] * (math.exp(p["d_b"] - 1) - 1) / p["d_b"]


def fold(p: Parameters) -> float:
    """Theorem 1.3.1: the d_h below which there are two equilibria with bees and no mites."""
    return p["r"] * math.exp(-p["d_b"] * p["tau"]) / (2 * math.sqrt(p["K"]))


def invasion(p: Parameters) -> float:
    """Theorem 1.3.1: the alpha_b at which mites break even, with both misprints put right."""
    root = math.sqrt(_radicand(p, p["d_h"] ** 2))
    H = math.exp(-p["d_b"] * p["tau"]) * (p["d_b"] * p["r"] + root) / (2 * p["d_b"] * p["d_h"])
    B = p["d_h"] * (math.exp(p["d_b"] * p["tau"]) - 1) / p["d_b"] * H
    return p["d_m"] * (p["a"] + B) / (p["c"] * B)
