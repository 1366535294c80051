"""Sliding along switching surfaces, by the convex combination of Filippov (1988).

Where the vector fields on both sides point into a surface, the state moves along it with the
mixture of the two that is tangent to it. On several surfaces at once the mixture is multilinear
(Alexander and Seidman 1998).
"""

import numpy as np
from numpy.typing import NDArray

from odes.terms import Vector


def is_sliding(below: float, above: float) -> bool:
    """Whether a surface attracts, given the normal velocities below it and above it."""
    return below >= 0 >= above and below > above


def filippov_weights(above: NDArray[np.bool_], drifts: Vector) -> Vector:
    """The weight of each combination of sides, such that every normal velocity cancels.

    Both arguments have a row for each combination and a column for each surface.
    """
    shares = np.full(above.shape[1], 0.5)
    for _ in range(200):
        before = shares.copy()
        for i in range(len(shares)):
            others = np.delete(np.where(above, shares, 1 - shares), i, axis=1).prod(axis=1)
            up, down = ((others * drifts[:, i])[side].sum() for side in (above[:, i], ~above[:, i]))
            if down > up:
                shares[i] = min(max(down / (down - up), 0), 1)
        if len(shares) == 1 or np.abs(shares - before).max() < 1e-14:
            break
    weights: Vector = np.where(above, shares, 1 - shares).prod(axis=1)
    return weights
