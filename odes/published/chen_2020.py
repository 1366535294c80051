"""The `chen-2020` and `chen-2020-brood` models, as section 1.3.2 of García Hernández 2025 has them.

The review says only that seasonal laying is periodic, so the cosine is ours.
"""

import math
from collections.abc import Sequence

from odes.published import Parameters
from odes.published.steps import Past, Vector, daily


def season(t: float, p: Parameters) -> float:
    return 1 + p["epsilon"] * math.cos(2 * math.pi * (t - p["psi"]) / 365)


def _eggs(y: Vector, p: Parameters) -> float:
    B, H = y
    return float(p["r"] * H**2 / (p["K"] + H**2 + p["alpha"] * B))


def path(start: Sequence[float], days: int, p: Parameters) -> Vector:
    """The first model, from a start with no brood."""

    def derivative(t: float, y: Vector, day: float, past: Past) -> list[float]:
        then = t - p["tau"]
        laid = season(then, p) * _eggs(past(max(then, 0)), p) if day > p["tau"] else 0
        emerging = math.exp(-p["d_b"] * p["tau"]) * laid
        return [
            season(t, p) * _eggs(y, p) - emerging - p["d_b"] * y[0],
            emerging - p["d_h"] * y[1],
        ]

    return daily(derivative, start, days)


def brood_path(start: Sequence[float], days: int, p: Parameters) -> Vector:
    """The second model. As printed, nothing stops the brood at zero."""

    def derivative(t: float, y: Vector, _day: float, past: Past) -> list[float]:
        emerging = math.exp(-p["d_b"] * p["tau"]) * past(t - p["tau"])[0]
        return [_eggs(y, p) - emerging - p["d_b"] * y[0], emerging - p["d_h"] * y[1]]

    return daily(derivative, start[:2], days)


def least_brood(p: Parameters) -> float:
    """In the first 60 days of the second model."""
    return float(brood_path([0, 9000], 60, p)[:, 0].min())
