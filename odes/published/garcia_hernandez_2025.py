"""The `pesticide` model: García Hernández 2025."""

from collections.abc import Sequence

from odes.published import Parameters


def mortality(t: float, p: Parameters) -> float:
    """Equations 2.2 (the ramp, with mu from Observation 3.1.1) and 2.3."""
    if t < p["t1"] or t >= p["t2"]:
        return 0.0
    mu = 2 * p["m"] / (p["t2"] - p["t1"])
    return mu * (t - p["t1"]) if p["ramp"] else p["m"]


def derivative(t: float, state: Sequence[float], p: Parameters) -> list[float]:
    """Equation 2.1."""
    [A] = state
    return [p["r"] * A * (1 - A / p["K"]) - mortality(t, p) * A]


def exposed_equilibrium(p: Parameters) -> list[float]:
    """A2* under lasting exposure, from section 3.1.2."""
    return [p["K"] * (1 - p["m"] / p["r"])]


def growth_when_rare(p: Parameters) -> float:
    """The eigenvalue at A1* under lasting exposure, from section 3.1.2."""
    return p["r"] - p["m"]


def return_rate(p: Parameters) -> float:
    """The eigenvalue at A2*."""
    return p["m"] - p["r"]
