"""The `khoury-2013` model, as section 1.3.3 of García Hernández 2025 gives it."""

from collections.abc import Sequence

from odes.published import Parameters
from odes.published.steps import Past, Vector, daily


def path(start: Sequence[float], days: int, p: Parameters) -> Vector:
    """The review has no equation for the pupae, who are what has left B and not yet reached H."""

    def derivative(t: float, y: Vector, _day: float, past: Past) -> list[float]:
        B, _, H, F, f = y
        b2, emerging = p["b"] ** 2, p["phi"] * past(t - p["tau"])[0]
        R = p["alpha_min"] + p["alpha_max"] * b2 / (b2 + f**2) - p["sigma"] * F / (F + H)
        return [
            p["L"] * f**2 / (f**2 + b2) * H / (H + p["v"]) - p["phi"] * B,
            p["phi"] * B - emerging,
            emerging - H * R,
            H * R - p["m"] * F,
            p["c"] * F - p["gamma_b"] * B - p["gamma_a"] * H - p["gamma_a"] * F,
        ]

    return daily(derivative, start, days)
