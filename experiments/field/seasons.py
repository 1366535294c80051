"""The damage of many casebearer seasons at once, each with its own spray day and pupae.

The general solver takes a tenth of a second for one season, and a choice of day needs some
hundreds. Here they are one system of equations, made from the same transitions.
"""

import warnings
from collections.abc import Callable, Sequence
from itertools import pairwise

import numpy as np
from scipy.integrate import LSODA

from lifecycles.arrays import Floats
from lifecycles.errors import BroodcastError
from lifecycles.expressions.derivatives import rates_of_change
from lifecycles.expressions.to_numpy import to_numpy
from lifecycles.kinetics import Kinetics
from lifecycles.model import Model, whole_start

# The approximation needs no more digits than it has.
_TOLERANCE, _APPROXIMATE, _MOST_STEPS = 1e-9, 1e-5, 20_000
# Keeps a stretch's ends on its own side of a jump.
_INSIDE = 1e-10
# From each season's time and state, to the state's rate of change.
_Velocity = Callable[[Floats, Floats], Floats]


class Seasons:
    """A spray day at or after the model's end is no spray."""

    def __init__(self, model: Model) -> None:
        self._model, self._damage = model, model.stages.index("damage")
        kinetics = Kinetics(model, varied="a")
        flows = [channel.flow for channel in kinetics.channels]
        one = kinetics.graph.literal(1)
        slopes = [s for count in kinetics.counts for s in rates_of_change(flows, {count: one})]
        inputs = [kinetics.time, kinetics.scope.varied, *kinetics.counts]
        self._flows, self._slopes = to_numpy(inputs, flows), to_numpy(inputs, slopes)
        stages = range(len(model.stages))
        # By kind of event, and by stage.
        self._changes = np.array(
            [[c.stoichiometry.get(s, 0) for s in stages] for c in kinetics.channels]
        )

    def damage(self, days: Sequence[float], pupae: Sequence[int]) -> Floats:
        """By the equations, with a row for each number of pupae and a column for each day."""
        starts = np.tile(whole_start(self._model), (len(pupae) * len(days), 1))
        starts[:, self._model.stages.index("P")] = np.repeat(pupae, len(days))
        each = np.tile(np.array(days, float), len(pupae))

        def velocity(time: Floats, counts: Floats) -> Floats:
            return np.asarray(self._flows(time, each, *counts.T).T @ self._changes)

        ends = self._follow(velocity, starts, each, _TOLERANCE)
        return ends[:, self._damage].reshape(len(pupae), len(days))

    def deviation(self, days: Sequence[float]) -> Floats:
        """The damage's standard deviation under chance, by the linear noise approximation.

        The covariance C of the counts follows C' = J C + C J' + D from 0. J is the Jacobian, and D
        sums each kind of event's rate times the outer product of its change.
        """
        changes, each, stages = self._changes, np.array(days, float), len(self._model.stages)
        starts = np.zeros((len(days), stages + stages**2))
        starts[:, :stages] = whole_start(self._model)

        def velocity(time: Floats, state: Floats) -> Floats:
            counts, covariance = state[:, :stages].T, state[:, stages:].reshape(-1, stages, stages)
            flows = self._flows(time, each, *counts).T
            slopes = self._slopes(time, each, *counts).reshape(stages, len(changes), -1)
            drift = np.einsum("ci,jcr->rij", changes, slopes) @ covariance
            noise = np.einsum("rc,ci,cj->rij", flows, changes, changes)
            growth = drift + drift.transpose(0, 2, 1) + noise
            return np.hstack([flows @ changes, growth.reshape(len(days), -1)])

        ends = self._follow(velocity, starts, each, _APPROXIMATE)
        return np.sqrt(np.maximum(ends[:, stages + self._damage * (stages + 1)], 0))

    def _follow(self, velocity: _Velocity, state: Floats, days: Floats, tolerance: float) -> Floats:
        """Before the spray, during it and after it, so that no step crosses a jump."""
        until, life = self._model.until, self._model.parameters["d"]
        for begin, end in pairwise(np.minimum([0 * days, days, days + life, days + until], until)):
            state = _cross(velocity, state, begin, end, tolerance)
        return state


def _cross(
    velocity: _Velocity, state: Floats, begin: Floats, end: Floats, tolerance: float
) -> Floats:
    """Each season's stretch is scaled to last 1, so that all reach their jumps together."""
    length, width = end - begin, state.shape[1]

    def scaled(share: float, flat: Floats) -> Floats:
        time = begin + min(max(share, _INSIDE), 1 - _INSIDE) * length
        return (velocity(time, flat.reshape(-1, width)) * length[:, np.newaxis]).ravel()

    # Seasons do not meet, so the Jacobian is banded.
    bands = width - 1
    solver = LSODA(
        scaled, 0, state.ravel(), 1, rtol=tolerance, atol=tolerance, lband=bands, uband=bands
    )
    # The solver warns as it gives up, which the error below says better.
    with warnings.catch_warnings(action="ignore"):
        for _ in range(_MOST_STEPS):
            if solver.step() or solver.status != "running":
                break
    if solver.status != "finished" or not np.isfinite(solver.y).all():
        raise BroodcastError("the equations cannot be solved with these values. Check `parameters`")
    return np.reshape(solver.y, state.shape)
