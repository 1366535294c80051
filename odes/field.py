"""The mean-field equations of a model, in individuals: the velocity at any time and state."""

from dataclasses import dataclass
from itertools import product

import numpy as np
from numpy.typing import NDArray

from lifecycles.channels import ROUNDING
from lifecycles.errors import BroodcastError
from lifecycles.expressions.intervals import enclose
from lifecycles.expressions.to_python import to_python
from lifecycles.faults import explain, moment
from lifecycles.kinetics import Kinetics
from odes.surfaces import Surfaces
from odes.terms import Terms, Vector

# A stage that is being emptied is evaluated at this count, to get each flow's limit from above.
_TRACE = 1e-200
_MOST_SLIDING = 8
# A flow that empties a delayed stage is shared among this many more, to keep its hazard finite.
_PHANTOMS = 1e-7
# A flow is called negative only if it stays so when the state moves by this share.
_SOLVER_ERROR = 1e-7


@dataclass(frozen=True)
class Regime:
    """What stays fixed while the equations are smooth."""

    sides: tuple[float, ...]
    # Surfaces that both sides push into, so that the state slides along them.
    sliding: frozenset[int] = frozenset()
    # Stages at zero, from which no more is taken than comes in.
    empty: frozenset[int] = frozenset()


@dataclass(frozen=True)
class Motion:
    # Of the counts, each delayed stage's exposure, its entries, and last the number of events.
    # For an empty stage, what it has to spare.
    velocity: Vector
    # Each channel's flow, before an empty stage holds it back and after.
    wanted: Vector
    flows: Vector


class Field:
    """A state here is the values of `Terms.variables`."""

    def __init__(self, kinetics: Kinetics) -> None:
        self.kinetics, self.stages = kinetics, len(kinetics.counts)
        self.terms = terms = Terms(kinetics)
        self.needs = terms.needs
        events = np.array([term.is_event for term in terms.all], float)
        self.effects = np.vstack([terms.effects, 0 * terms.entries, terms.entries, events])
        self._starving_losses = terms.losses * terms.starving[terms.delayed]
        self._other_losses = terms.losses - self._starving_losses
        self._exposed = bool(terms.losses.any())
        self._phantoms = _PHANTOMS * min(1, kinetics.model.size)

        self.surfaces = Surfaces(kinetics, terms.variables, terms.flows)
        inputs = [kinetics.time, *terms.variables]
        self._flows = to_python([*inputs, *self.surfaces.sides], self.surfaces.outputs)
        self._plain_flows = to_python(inputs, terms.flows)
        tops = {low: kinetics.graph.variable(low.uses) for low in inputs}
        written = [term.written for term in terms.all]
        self._written_flows = to_python(inputs, written)
        bounds = enclose(written, {low: (low, top) for low, top in tops.items()})
        self._greatest_flows = to_python([*inputs, *tops.values()], [high for _, high in bounds])

    def motion(self, time: float, counts: Vector, regime: Regime) -> Motion:
        if not regime.sliding:
            return self._on_sides(time, counts, regime.sides, regime.empty)
        return self._sliding(time, counts, regime)

    def drifts(
        self,
        time: float,
        counts: Vector,
        sides: tuple[float, ...],
        motion: Motion,
        empty: frozenset[int],
    ) -> Vector:
        """How fast each surface's gap is changing."""
        velocity = motion.velocity[: len(counts)].copy()
        velocity[list(empty)] = 0
        return np.array(self.surfaces.drifts(time, *counts.tolist(), *sides, *velocity.tolist()))

    def check_signs(self, time: float, counts: Vector) -> None:
        """Raise if a flow is negative by more than the solver's own error can explain."""
        state = np.maximum(counts, 0).tolist()
        if not min(self._written_flows(time, *state), default=0) < -ROUNDING:
            return
        low, high = ([x * (1 + way * _SOLVER_ERROR) for x in (time, *state)] for way in (-1, 1))
        for term, most in zip(self.terms.all, self._greatest_flows(*low, *high), strict=True):
            supplied = all(n < 2 or state[stage] >= n for stage, n in term.needs.items())
            if most < -ROUNDING and supplied:
                raise explain(self.kinetics, term.parent, time, state)

    def _on_sides(
        self, time: float, counts: Vector, sides: tuple[float, ...], empty: frozenset[int]
    ) -> Motion:
        state = [_TRACE if x < 0 else x for x in counts.tolist()]
        for stage in empty:
            state[stage] = _TRACE
        if self._exposed:
            for stage in self.terms.delayed:
                state[stage] = state[stage] or _TRACE
        wanted = unrounded = np.array(self._flows(time, *state, *sides))
        if not np.isfinite(wanted).all():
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
            wanted = np.where(np.abs(wanted) < 1e50 * _TRACE, 0, wanted)
        throttles = self._throttles(wanted, sorted(empty)) if empty else 1.0
        flows = wanted * throttles if empty else wanted
        velocity = self.effects @ flows
        if self._exposed:
            held, taking = np.array(state)[self.terms.delayed], unrounded * throttles
            hazards = self._other_losses @ taking / held
            hazards += self._starving_losses @ taking / (held + self._phantoms)
            velocity[self.stages :][: len(held)] = hazards
        return Motion(velocity, wanted, flows)

    def _repair(self, time: float, state: list[float], flows: Vector) -> Vector:
        """Replace flows that are undefined only because a trial step went where no path goes."""
        flows = np.where(np.isfinite(flows), flows, self._plain_flows(time, *state))
        for term in np.flatnonzero(~np.isfinite(flows)):
            if all(state[stage] > _TRACE for stage in self.terms.all[term].needs):
                shown = [0.0 if x == _TRACE else x for x in state]
                raise explain(self.kinetics, self.terms.all[term].parent, time, shown)
            flows[term] = 0
        return flows

    def _throttles(self, wanted: Vector, empty: list[int]) -> Vector:
        """The share of each flow that can run on what comes into the empty stages.

        The shares grow from nothing, so that two empty stages cannot feed each other.
        """
        needs, effects = self.needs[empty], self.effects[empty]
        shares = np.zeros(len(empty))
        for _ in range(500):
            before = shares.copy()
            for i in range(len(empty)):
                shares[i] = 1
                supply = effects[i] * wanted * np.where(needs, shares[:, None], 1).prod(axis=0)
                inflow, demand = supply[~needs[i]].sum(), -supply[needs[i]].sum()
                shares[i] = 0 if inflow <= 0 else inflow / demand if demand > inflow else 1
            if len(empty) == 1 or np.abs(shares - before).max() < 1e-14:
                break
        throttles: Vector = np.where(needs, shares[:, None], 1).prod(axis=0)
        return throttles

    def _sliding(self, time: float, counts: Vector, regime: Regime) -> Motion:
        """Filippov's convex combination of the motions on either side, which keeps gaps shut."""
        surfaces = sorted(regime.sliding)
        if len(surfaces) > _MOST_SLIDING:
            raise BroodcastError(
                f"the equations slide along more than {_MOST_SLIDING} switches at once, at "
                f"{moment(self.kinetics.model, time, counts.tolist())}."
            )
        above = np.array(list(product((False, True), repeat=len(surfaces))))
        motions, drifts = [], np.empty(above.shape)
        for corner, drift in zip(above, drifts, strict=True):
            sides = np.array(regime.sides)
            sides[surfaces] = np.where(corner, 1.0, -1.0)
            motions.append(self._on_sides(time, counts, tuple(sides.tolist()), regime.empty))
            drift[:] = self.drifts(time, counts, tuple(sides.tolist()), motions[-1], regime.empty)[
                surfaces
            ]
        weights = _balance(above, drifts)
        parts = ([getattr(m, part) for m in motions] for part in ("velocity", "wanted", "flows"))
        return Motion(*(weights @ np.array(part) for part in parts))


def _balance(above: NDArray[np.bool_], drifts: Vector) -> Vector:
    """Weights for the corners, from a share of time above each surface, that cancel every drift."""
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
