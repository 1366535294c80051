"""Absolute tolerances that follow each stage down, so that its relative error stays small.

A stage at 1e-150 may come back, and the depth of its trough sets the time at which it does. An
integrator's tolerances are fixed, so the solver starts a new one when a stage leaves their range.
"""

from collections.abc import Callable
from operator import gt, lt

import numpy as np
from numpy.typing import NDArray

from lifecycles.timetable import RESOLUTION
from odes.terms import Vector
from odes.vector_field import VectorField

RELATIVE = 1e-10
# The coarsest tolerance of a count, as a share of an individual, or of the size if that is less.
_COARSEST = 1e-11
# A count is resolved while it is this many tolerances. A new tolerance leaves as much room again.
_RESOLVED = 1e8
# The fewest individuals that floating point lets the solver follow.
SMALLEST = 1e-272
# A count this many times its tolerance gets a coarser one.
_OUTGROWN = 1e26
# A stage that is filling up from zero to this many tolerances needs no finer one.
_ENOUGH = 1e5
_STEPS_BETWEEN_REVIEWS, _LONGEST_CHAIN = 32, 12

# From the counts to each term's flow.
FlowsAt = Callable[[Vector], Vector]


class Tolerances:
    """`absolute` has an entry for each component of the solver's state."""

    def __init__(self, field: VectorField) -> None:
        model, terms = field.kinetics.model, field.terms
        self._stoichiometry, self._delayed = terms.stoichiometry, terms.delayed
        # The losses that do not shrink with their stage.
        self._drains = np.maximum(-terms.stoichiometry, 0) * (terms.overdrawing | ~terms.needs)
        self._coarsest = _COARSEST * min(1, model.size)
        self._resolution = RESOLUTION * model.until
        # The stages whose inflow is too noisy to be followed down.
        self.relaxed = np.zeros(field.stages, bool)
        self._floors: list[float]
        self._adopt(np.full(field.stages, self._coarsest), np.zeros(field.stages))

    def choose(self, counts: Vector, flows_at: FlowsAt, span: float) -> None:
        """Set the tolerances for a stretch of this length, which starts at these counts."""
        self._adopt(self._wanted(counts, flows_at, span), counts)

    def are_outgrown(self, counts: Vector) -> bool:
        """Whether a count has left the range that its tolerance suits."""
        now = counts.tolist()
        return any(map(lt, now, self._floors)) or any(map(gt, now, self._ceilings))

    def are_too_coarse(self, step: int, counts: Vector, flows_at: FlowsAt, span: float) -> bool:
        """Whether a stage that was never resolved could be. It is looked into every few steps."""
        if step % _STEPS_BETWEEN_REVIEWS:
            return False
        self._floors = np.where(self._floors, self._floors, self._floors_at(counts)).tolist()
        small = (counts > 0) & (counts < 10 * _ENOUGH * self._of_counts)
        if not small.any():
            return False
        wanted = self._wanted(counts, flows_at, span)
        return bool((wanted < 1e-4 * self._of_counts)[small].any())

    def relax(self, counts: Vector, flows_at: FlowsAt) -> bool:
        """Stop following some small stages, after a stall. Returns whether there were any.

        Those that large stages feed go first, since their inflow may be only rounding error.
        """
        followed = self._of_counts < self._coarsest
        fed = np.maximum(self._stoichiometry, 0) @ flows_at(np.where(followed, 0, counts)) != 0
        chosen = followed & fed if (followed & fed).any() else followed
        self.relaxed |= chosen
        return bool(chosen.any())

    def unresolved(self, counts: Vector) -> NDArray[np.bool_]:
        """The positive stages that are too small for the solver to follow."""
        return (counts > 0) & (counts < np.where(self.relaxed, _ENOUGH * self._coarsest, SMALLEST))

    def _wanted(self, counts: Vector, flows_at: FlowsAt, span: float) -> Vector:
        small = counts < _RESOLVED * self._coarsest
        self.relaxed &= small
        if not small.any():
            return np.full(len(counts), self._coarsest)
        flows = flows_at(counts)
        net = self._stoichiometry @ flows
        falling = (net < 0) & (counts > 0)
        timescale = max((counts[falling] / -net[falling]).min(initial=span), 1e-12 * span)
        gains = self._gains_along_chains(counts, net, flows_at, timescale)
        # A stage with a flow through it can be followed no closer than time can be told.
        attainable = np.maximum(
            gains * min(self._resolution, _COARSEST * timescale),
            self._drains @ np.abs(flows) * self._resolution,
        )
        attainable = np.fmax(attainable, self._noise(counts, flows, flows_at) * timescale)
        wanted = np.fmax(attainable, np.maximum(counts / _RESOLVED, SMALLEST) / _RESOLVED)
        barely_fed = (gains > 0) & (gains * timescale < _ENOUGH * self._coarsest)
        followed = small & ~self.relaxed & ((counts > 0) | barely_fed)
        return np.where(followed, np.minimum(wanted, self._coarsest), self._coarsest)

    def _noise(self, counts: Vector, flows: Vector, flows_at: FlowsAt) -> Vector:
        """The error in each stage's flows that are near cancellations, such as |A - B| at A = B."""
        errors = RELATIVE * np.cos(np.arange(len(counts)))
        changes = np.abs(flows_at(counts * (1 + errors)) - flows)
        return np.abs(self._stoichiometry) @ np.where(changes > 1e-4 * np.abs(flows), changes, 0)

    def _gains_along_chains(
        self, counts: Vector, net: Vector, flows_at: FlowsAt, timescale: float
    ) -> Vector:
        """Each stage's net inflow, and for one that is all but empty the inflow that is on its way.

        A stage is all but empty if its inflow would double it in less time than can be told.
        """
        gains, counts = np.maximum(net, 0), counts.copy()
        for _ in range(_LONGEST_CHAIN):
            filling = gains * self._resolution > counts
            if not filling.any():
                break
            counts[filling] += gains[filling] * max(timescale, 2 * self._resolution)
            later = self._stoichiometry @ flows_at(counts)
            gains = np.where(later * self._resolution > counts, later, gains)
        return gains

    def _adopt(self, of_counts: Vector, counts: Vector) -> None:
        self._of_counts, delayed = of_counts, self._delayed
        # After the counts come the exposures, the entries into delayed stages, and the events.
        self.absolute = np.concatenate(
            [of_counts, np.full(len(delayed), RELATIVE), of_counts[delayed], [1e-3]]
        )
        self._floors = self._floors_at(counts).tolist()
        self._ceilings = np.where(
            of_counts < self._coarsest, _OUTGROWN * of_counts, np.inf
        ).tolist()

    def _floors_at(self, counts: Vector) -> Vector:
        """The count below which each stage needs a finer tolerance, or 0 if it is not resolved."""
        floors = _RESOLVED * self._of_counts
        resolved = (counts > floors) & ~self.relaxed
        # A stage that is draining away would otherwise restart the solver for very little gain.
        floors[self._delayed] = _ENOUGH * self._of_counts[self._delayed]
        limited = self._of_counts < self._coarsest
        floors[limited] = np.minimum(floors, counts / 100)[limited]
        return np.where(resolved, floors, 0)
