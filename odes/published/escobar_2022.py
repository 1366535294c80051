"""The `foulbrood` model: Escobar 2022."""

import math
from collections.abc import Sequence

from odes.published import Parameters


def derivative(_t: float, state: Sequence[float], p: Parameters) -> list[float]:
    """Equation 1."""
    LS, LI, B = state
    N = LI + LS + B
    maturing = LS * (p["alpha"] - p["sigma"] * B / N)
    infected = LS * LI / (LS + LI) * B * p["tau"]
    return [
        p["Q"] * (LS + B) / N - maturing - infected,
        infected - p["c"] * LI * B / N,
        maturing - p["mu"] * B,
    ]


def disease_free(p: Parameters) -> list[float]:
    """Section 3.3.1."""
    Q, alpha, mu = p["Q"], p["alpha"], p["mu"]
    net = alpha - p["sigma"] - mu
    return [Q / (2 * mu * alpha) * (-net + math.sqrt(net**2 + 4 * alpha * mu)), 0.0, Q / mu]


def threshold(p: Parameters) -> float:
    """R0, from the next-generation matrices of section 3.4.1."""
    LS, _, B = disease_free(p)
    return B * p["tau"] / (p["c"] * B / (LS + B))


def eigenvalues(p: Parameters) -> list[float]:
    """At the disease-free equilibrium, from section 3.4.2, before it simplifies them."""
    LS, _, B = disease_free(p)
    trace = p["sigma"] * (B**2 - LS**2) / (LS + B) ** 2 - p["alpha"] - p["mu"]
    root = math.sqrt(trace**2 - 4 * p["mu"] * (p["alpha"] - p["sigma"] * B**2 / (LS + B) ** 2))
    return [B * p["tau"] - p["c"] * B / (LS + B), (trace + root) / 2, (trace - root) / 2]


def eigenvalues_as_simplified(p: Parameters) -> list[float]:
    """The last two of those, in the simplified form that is wrong."""
    LS, _, B = disease_free(p)
    net = p["sigma"] * (B - LS) / (LS + B) - p["alpha"]
    return [(net - p["mu"] + sign * abs(net + p["mu"])) / 2 for sign in (1, -1)]


def critical_transmission(p: Parameters) -> float:
    """The tau at which R0 is 1."""
    return p["tau"] / threshold(p)
