"""The linear noise approximation (van Kampen 1961), along a path and at a stable equilibrium.

The covariance C of the counts follows C' = J C + C J' + D, which at an equilibrium is a Lyapunov
equation. J is the Jacobian, and the diffusion matrix D sums, over the reaction channels, the
propensity times the expected outer product of the stoichiometry.
"""

import warnings
from itertools import pairwise

import numpy as np
from scipy.integrate import solve_ivp
from scipy.linalg import null_space, solve_continuous_lyapunov

from lifecycles.errors import BroodcastError
from lifecycles.expressions.derivatives import rates_of_change
from lifecycles.expressions.to_python import to_python
from lifecycles.kinetics import Kinetics
from lifecycles.model import Model
from lifecycles.timetable import timetable
from odes.integrator import LSODA_LOCK
from odes.steady.balance import Balance, Point
from odes.steady.stability import linearise
from odes.terms import Terms, Vector

# The approximation needs no more digits than it has.
_TOLERANCE = 1e-6
# With eigenvalues that span more than this factor, rounding leaves under two digits of a variance.
_STIFFEST = 1e14


def standard_deviations(balance: Balance, point: Point) -> Vector | None:
    """The standard deviation of each kept stage, or None where the approximation does not apply.

    It does not with delays, on a switch, where there is no derivative, where a total is free to
    wander, or where the flows stop and leave no noise to first order. None too if the model is too
    stiff for it.
    """
    terms, kept = balance.terms, balance.kept
    linear = None if terms.delayed or point.pattern.sliding else linearise(balance, point)
    if linear is None or not balance.laws_are_strict:
        return None
    flows, stoichiometry = balance.flows(balance.values(point), point)[0], terms.stoichiometry[kept]
    noise = _diffusion(terms, flows)[np.ix_(kept, kept)]
    free = null_space(balance.laws[:, kept]) if len(balance.laws) else np.eye(len(kept))
    jacobian = free.T @ stoichiometry @ linear.by_variable[:, kept] @ free
    rates = np.abs(np.linalg.eigvals(jacobian))
    if rates.max(initial=0) > _STIFFEST * rates.min(initial=np.inf):
        return None
    try:
        with warnings.catch_warnings(action="error", category=RuntimeWarning):
            covariance = free @ solve_continuous_lyapunov(jacobian, -free.T @ noise @ free) @ free.T
    except RuntimeWarning:  # The return to rest is too slow to be told from none.
        return None
    # Nothing comes into an absent stage, so whatever it has here is rounding.
    counts = balance.values(point)[kept]
    variances = np.where(counts > 0, covariance.diagonal(), 0)
    return None if (variances < 1e-9 * counts).any() else np.sqrt(variances)


def final_covariance(model: Model) -> Vector:
    """The covariance of the counts at the model's end, from a start that is certain.

    The model must have no delay, no pulse, and no rate that switches with the counts.
    """
    kinetics = Kinetics(model)
    terms, stages, one = Terms(kinetics), len(model.stages), kinetics.graph.literal(1)
    slopes = [s for count in kinetics.counts for s in rates_of_change(terms.flows, {count: one})]
    formula = to_python([kinetics.time, *kinetics.counts], [*terms.flows, *slopes])

    def velocity(elapsed: float, state: Vector, begin: float, end: float) -> Vector:
        values = np.reshape(formula(min(begin + elapsed, end), *state[:stages]), (1 + stages, -1))
        flows, jacobian = values[0], terms.stoichiometry @ values[1:].T
        drift = jacobian @ state[stages:].reshape(stages, stages)
        return np.append(terms.stoichiometry @ flows, drift + drift.T + _diffusion(terms, flows))

    state = np.append(list(model.initial.values()), np.zeros(stages**2))
    for begin, end in timetable(terms.flows, kinetics.time, model.until):
        with (
            LSODA_LOCK,
            warnings.catch_warnings(action="ignore"),
        ):  # The error below says it better.
            path = solve_ivp(
                velocity,
                (0, end - begin),
                state,
                "LSODA",
                args=(begin, end),
                rtol=_TOLERANCE,
                atol=_TOLERANCE,
            )
        state = path.y[:, -1]
        if not (path.success and np.isfinite(state).all()):
            raise BroodcastError(
                "the linear noise approximation cannot be solved with these values. "
                "Check `parameters`, or give `replicates`"
            )
    return state[stages:].reshape(stages, stages)


def _diffusion(terms: Terms, flows: Vector) -> Vector:
    """The diffusion matrix D of all the stages."""
    stoichiometry = terms.stoichiometry
    noise = np.zeros((len(stoichiometry), len(stoichiometry)))
    # Each event's term is followed by those of its litters, whose variance is their mean.
    events = [i for i, term in enumerate(terms.all) if term.is_event]
    for first, last in pairwise([*events, len(flows)]):
        if flows[first] > 0:
            mean = stoichiometry[:, first:last] @ flows[first:last] / flows[first]
            noise += flows[first] * np.outer(mean, mean)
            noise += np.diag(stoichiometry[:, first + 1 : last] @ flows[first + 1 : last])
    return noise
