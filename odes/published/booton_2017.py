"""The `booton-2017` model, as section 1.3.2 of García Hernández 2025 gives it."""

from collections.abc import Sequence

from odes.published import Parameters


def derivative(_t: float, state: Sequence[float], p: Parameters) -> list[float]:
    """The review's omega and d_f are w and m."""
    H, F = state
    recruited = H * (p["alpha"] - p["sigma"] * (F / (F + H)))
    stress = p["mu"] / (H + F + p["phi"])
    return [
        p["L"] * (H + F) / (H + F + p["w"]) - recruited - H * stress - H * p["gamma"] * (H + F),
        recruited - p["m"] * F - F * stress,
    ]
