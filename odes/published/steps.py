"""Solve a printed delay equation by the method of steps, with nothing of the derived solver."""

from bisect import bisect_left
from collections.abc import Callable, Sequence

import numpy as np
from numpy.typing import NDArray
from scipy.integrate import solve_ivp

Vector = NDArray[np.float64]
Past = Callable[[float], Vector]
# From the time, the state, the middle of the day that is being solved, and the past.
Derivative = Callable[[float, Vector, float, Past], Sequence[float]]


def daily(derivative: Derivative, start: Sequence[float], days: int) -> Vector:
    """The state on each day, with a past of zeros. Delays and jumps must be on whole days."""
    states, solved = [np.array(start, float)], list[Past]()

    def past(t: float) -> Vector:
        if t < 0 or not solved:
            return np.zeros(len(start))
        return solved[bisect_left(range(1, len(solved)), t)](t)

    for day in range(days):
        found = solve_ivp(
            derivative,
            (day, day + 1),
            states[-1],
            "DOP853",
            dense_output=True,
            args=(day + 0.5, past),
            rtol=1e-10,
            atol=1e-10,
        )
        assert found.sol is not None
        solved.append(found.sol)
        states.append(found.y[:, -1])
    return np.array(states)
