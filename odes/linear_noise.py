"""The linear noise approximation (van Kampen 1961) about a stable equilibrium.

The covariance C of the counts solves the Lyapunov equation J C + C J' + D = 0. J is the Jacobian,
and the diffusion matrix D sums, over the reaction channels, the propensity times the expected outer
product of the stoichiometry.
"""

import warnings

import numpy as np
from scipy.linalg import null_space, solve_continuous_lyapunov

from odes.steady.balance import Balance, Point
from odes.steady.stability import linearise
from odes.terms import Vector


def standard_deviations(balance: Balance, point: Point) -> Vector | None:
    """The standard deviation of each kept stage, or None where the approximation does not apply.

    It does not with delays, on a switch, where there is no derivative, where a total is free to
    wander, or where the flows stop and leave no noise to first order.
    """
    terms, kept = balance.terms, balance.kept
    linear = None if terms.delayed or point.pattern.sliding else linearise(balance, point)
    if linear is None or not balance.laws_are_strict:
        return None
    flows, stoichiometry = balance.flows(balance.values(point), point)[0], terms.stoichiometry[kept]
    noise = np.zeros((len(kept), len(kept)))
    # Each event's term is followed by those of its litters, whose variance is their mean.
    events = [i for i, term in enumerate(terms.all) if term.is_event]
    for first, last in zip(events, [*events[1:], len(flows)], strict=False):
        if flows[first] > 0:
            change = stoichiometry[:, first:last] @ flows[first:last] / flows[first]
            noise += flows[first] * np.outer(change, change)
            noise += np.diag(stoichiometry[:, first + 1 : last] @ flows[first + 1 : last])
    free = null_space(balance.laws[:, kept]) if len(balance.laws) else np.eye(len(kept))
    jacobian = free.T @ stoichiometry @ linear.by_variable[:, kept] @ free
    try:
        with warnings.catch_warnings(action="error", category=RuntimeWarning):
            covariance = free @ solve_continuous_lyapunov(jacobian, -free.T @ noise @ free) @ free.T
    except RuntimeWarning:  # The return to rest is too slow to be told from none.
        return None
    # Nothing comes into an absent stage, so whatever it has here is rounding.
    counts = balance.values(point)[kept]
    variances = np.where(counts > 0, covariance.diagonal(), 0)
    return None if (variances < 1e-9 * counts).any() else np.sqrt(variances)
