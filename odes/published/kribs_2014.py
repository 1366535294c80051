"""The `kribs-2014` model, as section 1.3.4 of García Hernández 2025 gives it."""

from collections.abc import Sequence

from odes.published import Parameters


def derivative(_t: float, state: Sequence[float], p: Parameters) -> list[float]:
    H, F, sick = state
    recruited = p["gamma"] * H + p["alpha"] * H * p["Phi"] / (F + sick + p["Phi"])
    infected = p["beta"] * F * sick / (sick + p["K"])
    return [
        p["L"] * H / (H + p["Omega"]) - recruited,
        recruited - p["mu_1"] * F - infected,
        infected - p["mu_2"] * sick,
    ]


def safe_laying(p: Parameters) -> float:
    """The L above which a colony of any size survives. The review gives it in words."""
    return (p["gamma"] + p["alpha"]) * p["Omega"]
