"""The `magal-2020` equations, as section 1.3.5 of García Hernández 2025 gives them.

They are solved by plain finite differences. The review gives no map and no start, so those are the
catalogue's: a bell for the field, a bell round the hive, and no flux through the edges.
"""

from collections.abc import Sequence

import numpy as np
from scipy.ndimage import laplace

from odes.published import Parameters
from odes.published.steps import Vector

_CELLS = 90


def path(start: Sequence[float], days: int, p: Parameters) -> Vector:
    h = 2 * p["reach"] / _CELLS
    side = -p["reach"] + h * (np.arange(_CELLS) + 0.5)
    x, y = np.meshgrid(side, side)
    field = np.exp(-((x - p["distance"]) ** 2 + y**2) / (2 * p["width"] ** 2))
    mu, alpha = p["mu"] + p["mu_field"] * field, p["alpha"] + p["alpha_field"] * field
    hive = np.exp(-(x**2 + y**2) / (2 * p["spread"] ** 2))
    hive /= hive.sum()
    steps = int(5 * p["epsilon"] / h**2 + 4 * (mu + alpha).max()) + 20

    def change(state: Vector) -> Vector:
        u, c = state
        du = p["epsilon"] * laplace(u, mode="reflect") / h**2 - mu * u - alpha * u
        dc = p["epsilon"] * laplace(c, mode="reflect") / h**2 - mu * c + alpha * u
        return np.array([du / steps, dc / steps])

    u, c, totals = start[0] * hive, start[1] * hive, [list(start)]
    for _ in range(days):
        state = np.array([u, c])
        for _ in range(steps):
            state = state + change(state + change(state) / 2)
        u, c = state
        U, C = u.sum(), c.sum()
        B = p["beta"] * (U + p["p"] * C) ** 2 / (p["chi"] ** 2 + (U + p["p"] * C) ** 2)
        u = p["q"] * u + ((1 - p["q"]) * U + B) * hive
        c = p["p"] * (p["q"] * c + (1 - p["q"]) * C * hive)
        totals.append([u.sum(), c.sum()])
    return np.array(totals)
