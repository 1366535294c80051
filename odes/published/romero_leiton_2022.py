"""The `honey` and `honey-switching` models: Romero-Leiton et al. 2022."""

import math
from collections.abc import Sequence

from odes.published import Parameters


def derivative(_t: float, state: Sequence[float], p: Parameters) -> list[float]:
    """Equation 5."""
    B, T, M = state
    return [
        p["beta"] * T / (T + p["nu"]) - p["omega"] * B - p["mu_B"] * B,
        p["omega"] * B - p["mu_T"] * T - p["sigma"] * T,
        p["rho"] * T / (T + p["u"]) - p["alpha"] * M - p["delta"] * T * M,
    ]


def threshold(p: Parameters) -> float:
    """Lambda*, from Remark 3.4."""
    return p["omega"] / (p["mu_T"] + p["sigma"]) * p["beta"] / (p["omega"] + p["mu_B"])


def equilibrium(p: Parameters) -> list[float]:
    """E1 of Proposition 3.2, with +u where Equation A4 misprints -u."""
    T = threshold(p) - p["nu"]
    M = p["rho"] * T / ((T + p["u"]) * (p["alpha"] + p["delta"] * T))
    return [(p["mu_T"] + p["sigma"]) * T / p["omega"], T, M]


def switched_derivative(t: float, state: Sequence[float], p: Parameters) -> list[float]:
    """Equation 5, with the stress of Equation 9."""
    level = "sigma_max" if state[1] > p["R2"] else "sigma_1" if state[1] >= p["R1"] else "sigma_min"
    return derivative(t, state, {**p, "sigma": p[level]})


def honey_as_printed(p: Parameters) -> float:
    """Equation A4, with its misprint."""
    T = threshold(p) - p["nu"]
    return p["rho"] * T / ((p["alpha"] + T * p["delta"]) * (T - p["u"]))


def growth_as_printed(p: Parameters) -> float:
    """The larger root of the polynomial for E0 in Appendix A2, which has delta for sigma."""
    a1 = p["omega"] + p["mu_B"] + p["mu_T"] + p["delta"]
    a0 = (p["omega"] + p["mu_B"]) * (p["mu_T"] + p["sigma"]) - p["omega"] * p["beta"] / p["nu"]
    return (math.sqrt(a1**2 - 4 * a0) - a1) / 2


def critical_stress(p: Parameters) -> float:
    """The sigma at which Equation A3 equals nu."""
    return p["omega"] * p["beta"] / (p["nu"] * (p["omega"] + p["mu_B"])) - p["mu_T"]
