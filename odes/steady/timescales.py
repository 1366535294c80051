"""Separate the slow dynamics of a stiff network from the fast, so that rounding cannot hide them.

If A and B exchange a billion times a day, each one's equation is all but the negative of the
other's, and their slow inflow and death are lost in the rounding. The equation of the pool A + B
has no fast term at all. Such pools span the left null space of the fast reactions' stoichiometry
(Gerdtzen, Daoutidis and Hu 2004), and are found here by Gaussian elimination.
"""

import numpy as np
from numpy.typing import NDArray

from odes.terms import Vector

Roots = NDArray[np.complex128]

# Rates that differ by more than this factor are on separate timescales.
SEPARATION = 1e4


def slow_pools(stoichiometry: Vector, speeds: Vector, counts: Vector) -> tuple[Vector, Vector]:
    """An invertible matrix that pools the stages, and the stoichiometry of those pools.

    `speeds` has the magnitude of each term. A row is a stage by itself, unless pooling it with
    others cancels terms that are far faster than those which remain.
    """
    stages = len(stoichiometry)
    alone = np.hstack([np.eye(stages), stoichiometry])
    pooled, free = alone.copy(), np.ones(stages, bool)
    for term in np.argsort(-speeds, kind="stable").tolist():
        if np.count_nonzero(free) < 2 or not speeds[term]:
            break
        column = pooled[:, stages + term] * free
        if np.count_nonzero(column):
            # The smallest stage is the one that a fast term holds in a quasi-steady state.
            pivot = int((np.abs(column) / counts).argmax())
            free[pivot] = False
            if np.count_nonzero(column) > 1:
                pooled -= np.outer(column * free / column[pivot], pooled[pivot])
                pooled[np.abs(pooled) < 1e-9] = 0
    before, after = (np.abs(rows[:, stages:]) @ speeds for rows in (alone, pooled))
    chosen = np.where((SEPARATION * after < before)[:, None], pooled, alone)
    return chosen[:, :stages], chosen[:, stages:]


def with_slow_eigenvalues(
    roots: Roots, pools: Vector, pooled_jacobian: Vector, slow_rate: float, free: Vector
) -> Roots:
    """The eigenvalues of a Jacobian J, with the small ones found again by shift and inversion.

    `pooled_jacobian` is `pools` @ J, worked out without the fast terms. The eigenvalues are those
    within the invariant subspace that has the orthonormal basis `free`.
    """
    # Any shift near the slow rate will do, so long as it is not an eigenvalue.
    shift = np.e * slow_rate
    shifted = pooled_jacobian - shift * pools
    rows = np.abs(shifted).max(axis=1, keepdims=True)
    inverse = free.T @ np.linalg.solve(shifted / rows, pools / rows) @ free
    inverted = np.linalg.eigvals(inverse).astype(complex)
    # Each way of finding them is the more accurate on its own side of the geometric mean.
    middle = np.sqrt(slow_rate * np.abs(roots).max())
    slow = shift + 1 / inverted[np.abs(inverted) * middle > 1]
    return np.append(slow, roots[np.argsort(np.abs(roots - shift))[len(slow) :]])
