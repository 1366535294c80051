"""The right-hand side of a model's mean-field equations, in individuals.

It is piecewise smooth. A `Mode` selects the piece.
"""

import math
from dataclasses import dataclass
from itertools import product
from typing import NamedTuple

import numpy as np

from lifecycles.channels import ROUNDING
from lifecycles.errors import BroodcastError
from lifecycles.expressions.intervals import enclose
from lifecycles.expressions.to_python import to_python
from lifecycles.faults import explain, moment
from lifecycles.kinetics import Kinetics
from odes.filippov import filippov_weights
from odes.switches import SwitchingSurfaces
from odes.terms import Terms, Vector

# A stage that is being emptied is evaluated at this count, to get each flow's limit from above.
# It is not a round number, so that no true count is taken for it.
_TRACE = math.pi * 1e-200
# The flows of a stage below this count may be as slight as the trace's.
_DEEP = 1e-60
_MOST_SLIDING = 8
# A flow that empties a delayed stage is shared among this many more, to keep its hazard finite.
_REGULARISER = 1e-7
# A flow is called negative only if it stays so when the state moves by this share.
_SOLVER_ERROR = 1e-7


@dataclass(frozen=True)
class Mode:
    """The discrete state of the hybrid system, which is fixed while the equations are smooth."""

    sides: tuple[float, ...]
    # Surfaces that both sides push into, so that the state slides along them.
    sliding: frozenset[int] = frozenset()
    # Stages at zero, from which no more is taken than comes in.
    empty: frozenset[int] = frozenset()


class Derivative(NamedTuple):
    """The right-hand side at one time and state, with the flows that make it up."""

    # The rate of change of the counts, of each delayed stage's cumulative hazard (its exposure), of
    # its entries, and last of the number of events. For an empty stage it is the surplus inflow.
    velocity: Vector
    # Each channel's flow, before an empty stage holds it back and after.
    wanted: Vector
    flows: Vector


class VectorField:
    """The right-hand side in any mode. Its `counts` are the values of `Terms.variables`."""

    def __init__(self, kinetics: Kinetics) -> None:
        self.kinetics, self.stages = kinetics, len(kinetics.counts)
        self.terms = terms = Terms(kinetics)
        self.needs = terms.needs
        events = np.array([term.is_event for term in terms.all], float)
        self.stoichiometry = np.vstack(
            [terms.stoichiometry, 0 * terms.entries, terms.entries, events]
        )
        # Each delayed stage's losses that shrink with it, and then its losses that do not.
        overdrawing = terms.losses * terms.overdrawing[terms.delayed]
        self._losses = np.vstack([terms.losses - overdrawing, overdrawing])
        self._exposed = bool(terms.losses.any())
        self._regulariser = _REGULARISER * min(1, kinetics.model.size)

        self.surfaces = SwitchingSurfaces(kinetics, terms.variables, terms.flows)
        inputs = [kinetics.time, *terms.variables]
        self._flows = to_python([*inputs, *self.surfaces.sides], self.surfaces.outputs)
        self._plain_flows = to_python(inputs, terms.flows)
        tops = {low: kinetics.graph.variable(low.uses) for low in inputs}
        written = [term.written for term in terms.all]
        self._written_flows = to_python(inputs, written)
        bounds = enclose(written, {low: (low, top) for low, top in tops.items()})
        self._greatest_flows = to_python([*inputs, *tops.values()], [high for _, high in bounds])

    def derivative(self, time: float, counts: Vector, mode: Mode) -> Derivative:
        if not mode.sliding:
            return self._on_sides(time, counts, mode.sides, mode.empty)
        return self._sliding(time, counts, mode)

    def drifts(
        self,
        time: float,
        counts: Vector,
        sides: tuple[float, ...],
        derivative: Derivative,
        empty: frozenset[int],
    ) -> Vector:
        """The normal velocities: how fast each switching function is changing."""
        velocity = derivative.velocity[: len(counts)].copy()
        velocity[list(empty)] = 0
        return np.array(self.surfaces.drifts(time, *counts.tolist(), *sides, *velocity.tolist()))

    def check_signs(self, time: float, counts: Vector) -> None:
        """Raise if a flow is negative by more than the solver's own error can explain."""
        state = [0.0 if x < 0 else x for x in counts.tolist()]
        if not min(self._written_flows(time, *state), default=0) < -ROUNDING:
            return
        low, high = ([x * (1 + sign * _SOLVER_ERROR) for x in (time, *state)] for sign in (-1, 1))
        for term, most in zip(self.terms.all, self._greatest_flows(*low, *high), strict=True):
            supplied = all(n < 2 or state[stage] >= n for stage, n in term.needs.items())
            if most < -ROUNDING and supplied:
                raise explain(self.kinetics, term.parent, time, state)

    def _on_sides(
        self, time: float, counts: Vector, sides: tuple[float, ...], empty: frozenset[int]
    ) -> Derivative:
        state = [_TRACE if x < 0 else x for x in counts.tolist()]
        for stage in empty:
            state[stage] = _TRACE
        if self._exposed:
            for stage in self.terms.delayed:
                state[stage] = state[stage] or _TRACE
        found = self._flows(time, *state, *sides)
        wanted = unrounded = np.array(found)
        if not math.isfinite(sum(found)):
            wanted = unrounded = self._repair(time, state, wanted)
        if empty:
            # Only a flow that takes from an empty stage has a limit to find. To any other the stage
            # holds nobody, or a share such as B / N would breed from the trace.
            bare = [0.0 if stage in empty else x for stage, x in enumerate(state)]
            plain = np.array(self._flows(time, *bare, *sides))
            wanted = np.where(
                self.needs[list(empty)].any(axis=0) | ~np.isfinite(plain), wanted, plain
            )
        if _TRACE in state:
            wanted = self._without_traces(time, state, sides, wanted)
        supplied = self._supply_shares(wanted, sorted(empty)) if empty else 1.0
        flows = wanted * supplied if empty else wanted
        velocity = self.stoichiometry.dot(flows)
        if self._exposed:
            taking = unrounded * supplied if empty else unrounded
            losses, delays = self._losses.dot(taking).tolist(), len(self.terms.delayed)
            for row, stage in enumerate(self.terms.delayed):
                overdrawn = losses[delays + row] / (state[stage] + self._regulariser)
                velocity[self.stages + row] = losses[row] / state[stage] + overdrawn
        return Derivative(velocity, wanted, flows)

    def _without_traces(
        self, time: float, state: list[float], sides: tuple[float, ...], flows: Vector
    ) -> Vector:
        """Take out what is only the trace's doing, and keep the flows of stages as small as it."""
        slight = np.abs(flows) < 1e50 * _TRACE
        if not any(0 < x < _DEEP and x != _TRACE for x in state):
            return np.where(slight, 0, flows)
        bare = self._flows(time, *(0.0 if x == _TRACE else x for x in state), *sides)
        return np.where(slight, np.where(np.abs(bare) < 1e50 * _TRACE, bare, 0), flows)

    def _repair(self, time: float, state: list[float], flows: Vector) -> Vector:
        """Replace flows that are undefined only because a trial step went where no path goes."""
        flows = np.where(np.isfinite(flows), flows, self._plain_flows(time, *state))
        for term in np.flatnonzero(~np.isfinite(flows)):
            if all(state[stage] > _TRACE for stage in self.terms.all[term].needs):
                shown = [0.0 if x == _TRACE else x for x in state]
                raise explain(self.kinetics, self.terms.all[term].parent, time, shown)
            flows[term] = 0
        return flows

    def _supply_shares(self, wanted: Vector, empty: list[int]) -> Vector:
        """The share of each flow that can run on what comes into the empty stages.

        The shares grow from nothing, so that two empty stages cannot feed each other.
        """
        needs, stoichiometry = self.needs[empty], self.stoichiometry[empty]
        shares = np.zeros(len(empty))
        for _ in range(500):
            before = shares.copy()
            for i in range(len(empty)):
                shares[i] = 1
                supply = (
                    stoichiometry[i] * wanted * np.where(needs, shares[:, None], 1).prod(axis=0)
                )
                inflow, demand = supply[~needs[i]].sum(), -supply[needs[i]].sum()
                shares[i] = 0 if inflow <= 0 else inflow / demand if demand > inflow else 1
            if len(empty) == 1 or np.abs(shares - before).max() < 1e-14:
                break
        supplied: Vector = np.where(needs, shares[:, None], 1).prod(axis=0)
        return supplied

    def _sliding(self, time: float, counts: Vector, mode: Mode) -> Derivative:
        """Filippov's convex combination of the derivatives on either side of each surface."""
        surfaces = sorted(mode.sliding)
        if len(surfaces) > _MOST_SLIDING:
            raise BroodcastError(
                f"the equations slide along more than {_MOST_SLIDING} switches at once, at "
                f"{moment(self.kinetics.model, time, counts.tolist())}."
            )
        above = np.array(list(product((False, True), repeat=len(surfaces))))
        derivatives, drifts = [], np.empty(above.shape)
        for corner, drift in zip(above, drifts, strict=True):
            sides = np.array(mode.sides)
            sides[surfaces] = np.where(corner, 1.0, -1.0)
            derivatives.append(self._on_sides(time, counts, tuple(sides.tolist()), mode.empty))
            drift[:] = self.drifts(
                time, counts, tuple(sides.tolist()), derivatives[-1], mode.empty
            )[surfaces]
        weights = filippov_weights(above, drifts)
        parts = (
            [getattr(m, part) for m in derivatives] for part in ("velocity", "wanted", "flows")
        )
        return Derivative(*(weights @ np.array(part) for part in parts))
