"""The `perry-2015` model, as section 1.3.3 of García Hernández 2025 gives it.

The review does not print the three curves of the age at first foraging, so they are secondary.
"""

from collections.abc import Sequence

from odes.published import Parameters
from odes.published.steps import Past, Vector, daily


def path(start: Sequence[float], days: int, p: Parameters) -> Vector:
    """As printed, nothing stops the food at zero."""

    def derivative(t: float, y: Vector, _day: float, past: Past) -> list[float]:
        B, _, H, F, f = y
        b2, emerging = p["b"] ** 2, p["phi"] * past(t - p["tau"])[0]
        R = p["alpha_min"] + p["alpha_max"] * b2 / (b2 + f**2) - p["sigma"] * F / (F + H)
        a = min(max(1 / R, p["a_min"]), p["a_max"]) if R > 0 else p["a_max"]
        N = 3.5 - (0.015 if a > 10 else 0.02) * (a - 10) ** 2
        T = min(1, 0.5 + 0.06 * (a - 5))
        M = ((a - 5) ** 4 + 3) / ((4.94 + 0.08 * a) * (a - 5) ** 4)
        return [
            p["L"] * f**2 / (f**2 + b2) * H / (H + p["v"]) - p["phi"] * B,
            p["phi"] * B - emerging,
            emerging - H * R,
            T * H * R - p["m_r"] * M * F,
            p["c_T"] * N * F - p["gamma_b"] * B - p["gamma_a"] * (H + F),
        ]

    return daily(derivative, start, days)


def least_food(p: Parameters) -> float:
    """In the first 100 days."""
    return float(path([0, 0, 16000, 8000, 1000], 100, p)[:, 4].min())
