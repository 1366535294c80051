"""The `khoury-2011` model, as section 1.3.1 of García Hernández 2025 gives it."""

import math
from collections.abc import Sequence

from odes.published import Parameters


def derivative(_t: float, state: Sequence[float], p: Parameters) -> list[float]:
    """Equation 1.1."""
    H, F = state
    eclosion = p["L"] * (H + F) / (p["w"] + H + F)
    recruitment = p["alpha"] - p["sigma"] * F / (H + F)
    return [eclosion - H * recruitment, H * recruitment - p["m"] * F]


def equilibrium(p: Parameters) -> list[float]:
    net = p["alpha"] / p["m"] - p["sigma"] / p["m"] - 1
    J = (net + math.sqrt(net**2 + 4 * p["alpha"] / p["m"])) / 2
    F = p["L"] / p["m"] - p["w"] * J / (J + 1)
    return [F / J, F]


def threshold(p: Parameters) -> float:
    """The forager death rate at which the colony fails, with w where the review misprints m."""
    L, w, alpha, sigma = p["L"], p["w"], p["alpha"], p["sigma"]
    root = math.sqrt((alpha - sigma) ** 2 + 4 * L * sigma / w)
    return L / (2 * w) * (alpha + sigma + root) / (alpha - L / w)


def threshold_as_printed(p: Parameters) -> float:
    """The review's right-hand side, with m under the root."""
    root = math.sqrt((p["alpha"] - p["sigma"]) ** 2 + 4 * p["L"] * p["sigma"] / p["m"])
    return p["L"] / (2 * p["w"]) * (p["alpha"] + p["sigma"] + root) / (p["alpha"] - p["L"] / p["w"])
