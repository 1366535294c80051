"""The `betti-2016` model, as section 1.3.4 of García Hernández 2025 gives it.

The review prints the four transport equations. The forms of u, mu and the laying are assumed.
"""

from collections.abc import Sequence

import numpy as np
from scipy.integrate import solve_ivp

from odes.published import Parameters
from odes.published.steps import Vector


def _change(bees: Vector, by_age: Vector | float, mu: Vector | float, p: Parameters) -> Vector:
    """The right-hand sides. Rows are H_S, H_I, F_S and F_I, and columns are ages."""
    H_S, H_I, F_S, F_I = bees
    infected = H_I.sum() + F_I.sum()
    u = p["alpha"] * by_age * max(0, 1 - p["sigma"] * (F_S.sum() + F_I.sum()) / bees.sum())
    return np.array(
        [
            -u * H_S - p["beta"] * infected * H_S,
            p["beta"] * infected * H_S - u * H_I - p["d_H"] * H_I,
            u * H_S - mu * F_S - p["beta"] * infected * F_S,
            u * H_I + p["beta"] * infected * F_S - (mu + p["d_F"]) * F_I,
        ]
    )


def _laying(bees: Vector, p: Parameters) -> float:
    H = float(bees[:2].sum())
    return p["L"] * H / (H + p["w"])


def _infect(bees: Vector, p: Parameters) -> None:
    bees[2:] = (1 - p["i_0"]) * bees[2], bees[3] + p["i_0"] * bees[2]


def path(start: Sequence[float], days: int, p: Parameters) -> Vector:
    """The totals on each day, from bees of age 0. `t_0` and `a_R` must be whole days."""
    return (4 * _on_a_lattice(start, days, p, 16) - _on_a_lattice(start, days, p, 8)) / 3


def _on_a_lattice(start: Sequence[float], days: int, p: Parameters, per_day: int) -> Vector:
    """By the midpoint rule, with age and time in equal steps.

    Column 0 is the founders, and column n is those born in step n.
    """
    h, steps = 1 / per_day, days * per_day
    bees, totals = np.zeros((4, steps + 1)), []
    bees[:, 0] = start
    born = np.append(0, h * (np.arange(steps) + 0.5))
    for step in range(steps + 1):
        if step == round(p["t_0"] * per_day):
            _infect(bees, p)
        totals.append(bees.sum(axis=1))
        if step == steps:
            break
        living, age = bees[:, : step + 2], h * (step + 0.5) - born[: step + 2]
        age[-1] = h / 4
        # A cohort that reaches a_R in the middle of the step can be recruited for half of it.
        of_age = np.clip((age - p["a_R"]) / h + 0.5, 0, 1) if p["a_R"] else 1
        by_age = of_age * (age / (age + p["k"])) ** 2
        mu = p["mu_0"] + p["mu_1"] * (age / p["a_P"] - 1) ** 2
        half = living + h / 2 * _change(living, by_age, mu, p)
        half[0, -1] = h / 2 * _laying(living, p)
        living += h * _change(half, by_age, mu, p)
        living[0, -1] += h * _laying(half, p)
    return np.array(totals[::per_day])


def age_free(start: Sequence[float], days: int, p: Parameters) -> Vector:
    """The four ODEs that the equations sum to when u and mu do not depend on age."""

    def derivative(_t: float, state: Vector) -> Vector:
        bees = state[:, None]
        return np.asarray(_change(bees, 1, p["mu_0"], p)[:, 0] + [_laying(bees, p), 0, 0, 0])

    states = [np.array(start, float)]
    for day in range(days + 1):
        if day == p["t_0"]:
            _infect(states[-1], p)
        states.append(solve_ivp(derivative, (0, 1), states[-1], rtol=1e-9, atol=1e-9).y[:, -1])
    return np.array(states[:-1])
