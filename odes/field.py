"""The mean-field equations of a model, in individuals: the velocity at any time and state."""

from dataclasses import dataclass
from itertools import product

import numpy as np
from numpy.typing import NDArray

from lifecycles.errors import BroodcastError
from lifecycles.faults import explain, moment
from lifecycles.graph import Node, apply, needed
from lifecycles.intervals import enclose
from lifecycles.kinetics import ROUNDING, Kinetics
from lifecycles.to_python import to_python
from odes.surfaces import Surfaces

Vector = NDArray[np.float64]

# A stage that is being emptied is evaluated at this count, to get each flow's limit from above.
_TRACE = 1e-200
_MOST_SLIDING = 8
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
    # Of the counts, and last of the number of events. For an empty stage, what it has to spare.
    velocity: Vector
    # Each channel's flow, before an empty stage holds it back and after.
    wanted: Vector
    flows: Vector


class Field:
    """A Poisson litter is one more flow, after the channels' own: its parent's times its mean."""

    def __init__(self, kinetics: Kinetics) -> None:
        self.kinetics, channels = kinetics, kinetics.channels
        # With under two left, a rate for pairs such as k A (A - 1) is negative, and means none.
        self.terms = [
            apply("positive", c.flow) if max(c.needs.values(), default=0) > 1 else c.flow
            for c in channels
        ]
        self._parents, changes = list(channels), [channel.change for channel in channels]
        for number, channel in enumerate(channels):
            for stage, mean in channel.litters.items():
                self.terms.append(apply("per", mean, self.terms[number]))
                self._parents.append(channel)
                changes.append({stage: 1})

        self.stages = len(kinetics.counts)
        self.effects = np.zeros((self.stages + 1, len(self.terms)))
        self.effects[-1, : len(channels)] = 1
        self.needs = np.zeros((self.stages, len(self.terms)), bool)
        for term, (change, parent) in enumerate(zip(changes, self._parents, strict=True)):
            self.effects[list(change), term] = list(change.values())
            self.needs[list(parent.needs), term] = True
        self.starvable = {
            stage
            for channel in channels
            for stage in channel.needs
            if not _vanishes(channel.flow, kinetics.counts[stage])
        }

        self.surfaces = Surfaces(kinetics, self.terms)
        inputs = [kinetics.time, *kinetics.counts]
        self._flows = to_python([*inputs, *self.surfaces.sides], self.surfaces.outputs)
        self._plain_flows = to_python(inputs, self.terms)
        tops = {low: kinetics.graph.variable(low.uses) for low in inputs}
        # As written, so that a pair's rate is still seen to be negative where there are pairs.
        self._written = [channel.flow for channel in channels] + self.terms[len(channels) :]
        self._written_flows = to_python(inputs, self._written)
        bounds = enclose(self._written, {low: (low, top) for low, top in tops.items()})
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
        velocity = motion.velocity[:-1].copy()
        velocity[list(empty)] = 0
        return np.array(self.surfaces.drifts(time, *counts.tolist(), *sides, *velocity.tolist()))

    def check_signs(self, time: float, counts: Vector) -> None:
        """Raise if a flow is negative by more than the solver's own error can explain."""
        state = np.maximum(counts, 0).tolist()
        if not min(self._written_flows(time, *state)) < -ROUNDING:
            return
        low, high = ([x * (1 + way * _SOLVER_ERROR) for x in (time, *state)] for way in (-1, 1))
        for parent, most in zip(self._parents, self._greatest_flows(*low, *high), strict=True):
            supplied = all(n < 2 or state[stage] >= n for stage, n in parent.needs.items())
            if most < -ROUNDING and supplied:
                raise explain(self.kinetics, parent, time, state)

    def _on_sides(
        self, time: float, counts: Vector, sides: tuple[float, ...], empty: frozenset[int]
    ) -> Motion:
        state = [_TRACE if x < 0 else x for x in counts.tolist()]
        for stage in empty:
            state[stage] = _TRACE
        wanted = np.array(self._flows(time, *state, *sides))
        if not np.isfinite(wanted).all():
            wanted = self._repair(time, state, wanted)
        if _TRACE in state:
            wanted[np.abs(wanted) < 1e50 * _TRACE] = 0
        flows = wanted * self._throttles(wanted, sorted(empty)) if empty else wanted
        return Motion(self.effects @ flows, wanted, flows)

    def _repair(self, time: float, state: list[float], flows: Vector) -> Vector:
        """Replace flows that are undefined only because a trial step went where no path goes."""
        flows = np.where(np.isfinite(flows), flows, self._plain_flows(time, *state))
        for term in np.flatnonzero(~np.isfinite(flows)):
            if all(state[stage] > _TRACE for stage in self._parents[term].needs):
                shown = [0.0 if x == _TRACE else x for x in state]
                raise explain(self.kinetics, self._parents[term], time, shown)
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


def _vanishes(flow: Node, count: Node) -> bool:
    """Whether the flow has the count as a plain factor, so that it stops by itself at zero."""
    zero = {count}
    for node in needed([flow]):
        factors = node.args if node.op in ("mul", "per") else node.args[:1]
        if node.op in ("mul", "per", "div", "neg", "positive") and not zero.isdisjoint(factors):
            zero.add(node)
    return flow in zero
