"""The `casebearer` model: Caraveo Balderas 2022."""

import math
from collections.abc import Sequence

from odes.published import Parameters


def control(t: float, p: Parameters) -> float:
    """Equation 3.1, on top of the constant control of chapter 2."""
    spraying = p["a"] <= t <= p["a"] + p["d"]
    return p["nu"] + (p["k"] * math.exp(-(t - p["a"]) / (p["d"] / p["c"])) if spraying else 0.0)


def derivative(t: float, state: Sequence[float], p: Parameters) -> list[float]:
    """Equation 2.6, then the damage: three nuts for each larva that bores in."""
    E, LO, LI, P, A, _ = state
    return [
        p["b"] * (1 - E / p["k_E"]) * A - (p["s_E"] + p["mu_E"]) * E,
        p["s_E"] * E - (p["s_LO"] + p["mu_LO"] + control(t, p)) * LO,
        p["s_LO"] * LO - (p["s_LI"] + p["mu_LI"]) * LI,
        p["s_LI"] * LI - (p["s_P"] + p["mu_P"]) * P,
        p["s_P"] * P - p["mu_A"] * A,
        3 * p["s_LO"] * LO,
    ]


def _ratios(p: Parameters) -> list[float]:
    """Each stage over the one before it, at an equilibrium."""
    return [
        p["s_E"] / (p["s_LO"] + p["mu_LO"] + p["nu"]),
        p["s_LO"] / (p["s_LI"] + p["mu_LI"]),
        p["s_LI"] / (p["s_P"] + p["mu_P"]),
        p["s_P"] / p["mu_A"],
    ]


def threshold(p: Parameters) -> float:
    """r, from section 2.2.2."""
    return math.prod(_ratios(p)) * p["b"] / (p["s_E"] + p["mu_E"])


def equilibrium(p: Parameters) -> list[float]:
    """The coexistence point, which has no damage in it."""
    state = [p["k_E"] * (1 - 1 / threshold(p))]
    for ratio in _ratios(p):
        state.append(ratio * state[-1])
    return state
