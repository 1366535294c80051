"""Cumulative hazards along the characteristics, by two-point Gauss-Legendre quadrature."""

import math
from collections.abc import Sequence

import numpy as np
from numpy.typing import NDArray

from lifecycles.channels import Channel
from lifecycles.expressions.graph import INDIVIDUAL, STATE, Node, forcings_of, needed, rewrite
from lifecycles.expressions.to_numpy import to_numpy
from lifecycles.expressions.to_python import to_python
from lifecycles.kinetics import Kinetics
from lifecycles.timetable import smooth_stretches
from odes.terms import Vector
from odes.transport.breakpoints import breakpoints

_GAUSS = np.array([[0.5 - math.sqrt(3) / 6], [0.5 + math.sqrt(3) / 6]])
# Where lines are cut on the way to age 0, for a hazard that is infinite there.
_TOWARDS_ZERO = 2.0 ** -np.arange(0, 332, 0.25)
# If the stretch before the first of those cuts holds more than this, the integral is infinite.
_UNSEEN = 1e-5


class CumulativeHazard:
    """The integral of a hazard that reads the age, the age in the stage, or both."""

    def __init__(self, kinetics: Kinetics, channel: Channel) -> None:
        scope, until = kinetics.scope, kinetics.model.until
        ages, read = (scope.age, scope.stage_age), needed([channel.flow])
        self.reads = [age in read for age in ages]
        self._hazard = to_numpy([kinetics.time, *kinetics.counts, *ages], [channel.flow])
        # For each age, the cuts between which the hazard is smooth. `corners` are the few of them
        # at which a cohort's flow out jumps, changes sharply, or closes in on a pole.
        self._cuts, self.corners = list[Vector](), list[float]()
        for age in ages:
            flows = along(kinetics, [channel.flow], age)
            cuts, sharp = breakpoints(flows, scope.time, until)
            self.corners += [end for _, end in smooth_stretches(flows, scope.time, until)[:-1]]
            self.corners += sharp
            parts = to_python([scope.time], forcings_of(flows))
            if any(abs(a) > 1.5 * abs(b) for a, b in zip(parts(1e-100), parts(1e-20), strict=True)):
                cuts += (until * _TOWARDS_ZERO).tolist()
                self.corners += [until / 2**halvings for halvings in range(5, 23)]
            self._cuts.append(np.unique(cuts))

    def over(
        self, time: float, counts: Sequence[float], ages: Sequence[Vector], spans: Vector
    ) -> tuple[Vector, Vector | None]:
        """The integral from each pair of ages over its span, with the time and the counts held.

        Where the hazard is negative or not finite it counts as none. The second result is then the
        integral of what was left out, and a place where it was: a row for it and for each age.
        """
        lines, lows, widths = self._pieces(ages, spans)
        offsets = lows + widths * _GAUSS
        at = [age[lines] + offsets for age in ages]
        [hazards] = self._hazard(time, *counts, *at)
        if not isinstance(lines, slice) and widths.min() < 1e-90:
            endless = (widths < 1e-90) & (hazards[0] * widths > _UNSEEN)
            if endless.any():
                hazards[:, np.isin(lines, lines[endless])] = np.inf
        faults = None
        if not (hazards.min() >= 0 and hazards.max() < np.inf):
            finite = np.isfinite(hazards)
            missed = np.where(finite, np.maximum(-hazards, 0) * widths / 2, 1)
            faults, owners = np.zeros((3, len(spans))), np.arange(len(spans))[lines]
            faults[0] = np.bincount(owners, missed.sum(axis=0), len(spans))
            # Backwards, so that the earliest place on each line is the one that stays.
            piece, point = (index[::-1] for index in np.nonzero(missed.T))
            faults[1:, owners[piece]] = [np.where(x < 1e-80, 0, x)[point, piece] for x in at]
            hazards = np.where(finite, np.maximum(hazards, 0), 0)
        integrals = (hazards[0] + hazards[1]) * (widths / 2)
        if not isinstance(lines, slice):
            integrals = np.bincount(lines, integrals, len(spans))
        return integrals, faults

    def _pieces(
        self, ages: Sequence[Vector], spans: Vector
    ) -> tuple[slice | NDArray[np.intp], Vector | float, Vector]:
        """Divide the lines at the cuts: each piece's line, its start along it, and its width."""
        owners, offsets = [], []
        for age, cuts in zip(ages, self._cuts, strict=True):
            if not cuts.size:
                continue
            first = cuts.searchsorted(age, "right")
            crossed = cuts.searchsorted(age + spans) - first
            if crossed.max() > 0:
                crossed = np.maximum(crossed, 0)
                owner = np.repeat(np.arange(len(age)), crossed)
                rank = np.arange(len(owner)) - np.repeat(crossed.cumsum() - crossed, crossed)
                owners.append(owner)
                offsets.append(cuts[first[owner] + rank] - age[owner])
        if not owners:
            return slice(None), 0.0, spans
        lines = np.concatenate([np.arange(len(spans)), *owners])
        lows = np.concatenate([np.zeros(len(spans)), *offsets])
        order = np.lexsort((lows, lines))
        lines, lows = lines[order], lows[order]
        highs = spans[lines]
        highs[:-1] = np.where(lines[1:] == lines[:-1], lows[1:], highs[:-1])
        return lines, lows, highs - lows


def along(kinetics: Kinetics, flows: Sequence[Node], variable: Node) -> list[Node]:
    """The flows with one age, or the time, as the time, and the other two as part of the state."""
    scope, other = kinetics.scope, kinetics.graph.variable(STATE | INDIVIDUAL)
    given = dict.fromkeys([scope.time, scope.age, scope.stage_age], other) | {variable: scope.time}
    return rewrite(flows, lambda node: node, given)
