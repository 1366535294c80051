"""The `honey` model: Romero-Leiton et al. 2022."""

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
