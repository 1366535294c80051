"""A piecewise-constant upper bound on an individual's total hazard, as a function of its age.

This is the majorizing rate function of Lewis and Shedler (1979), from which candidates are drawn
by inverting its integral. They take that function as given. Here each piece is proven by interval
arithmetic, and is added only when a candidate needs it.
"""

from bisect import bisect_right
from collections.abc import Sequence
from math import inf

from abm.agents.formulas import HazardFormulas
from abm.thinning import INSTANT

# In place of a candidate's bound: there is no candidate so far, or no bound is known from here on.
NO_CANDIDATE, UNBOUNDED = 0.0, -1.0

_MOST_INSTANTS_IN_A_ROW = 100
# A hazard that is infinite at age 0, such as a Weibull's, is followed from the first of these ages
# before which its integral is about negligible.
_ONSETS, _NEGLIGIBLE = (1e-16, 1e-32, 1e-64, 1e-128, 1e-300), 1e-13
# Beyond this integral, the part of it that separates two candidates would lose digits.
_MOST_INTEGRAL = 1e6


class Envelope:
    """The bound from `age` onwards. `arguments` follow the two ages in `HazardFormulas.window`.

    `width` is the first width to try for a piece, and `rejections` is how many rejected candidates
    a piece may be expected to cost. They set the speed, and which path a seed gives, but never the
    distribution.
    """

    __slots__ = (
        "_arguments", "_bounds", "_edges", "_formulas", "_integrals", "_rejections", "_width",
        "covered",
    )  # fmt: skip

    def __init__(
        self,
        formulas: HazardFormulas,
        arguments: Sequence[float],
        age: float,
        width: float,
        rejections: float,
    ) -> None:
        self._formulas, self._arguments = formulas, arguments
        self._width, self._rejections = width, rejections
        # The ages between the pieces, the integral up to each of those, and each piece's bound.
        self._edges, self._integrals, self._bounds = [age], [0.0], list[float]()
        # `reaches` is known to be true of every age below this.
        self.covered = age

    @property
    def first_width(self) -> float:
        """The width of the first piece, or 0 if there is none or its bound is 0."""
        return self._edges[1] - self._edges[0] if self._bounds and self._bounds[0] else 0.0

    def reaches(self, age: float) -> bool:
        """Extend it to this age if possible, and say whether candidates can be drawn from there."""
        edges, integrals = self._edges, self._integrals
        while edges[-1] <= age:
            if integrals[-1] > _MOST_INTEGRAL or not self._extend():
                return False
        if integrals[-1] <= _MOST_INTEGRAL:
            self.covered = edges[-1]
            return True
        piece = bisect_right(edges, age) - 1
        return integrals[piece] + self._bounds[piece] * (age - edges[piece]) <= _MOST_INTEGRAL

    def invert(self, age: float, integral: float, horizon: float) -> tuple[float, float]:
        """The age at which its integral from `age` comes to `integral`, and the bound there.

        The search ends with `NO_CANDIDATE` once it has gone further than `horizon`.
        """
        edges, integrals, bounds = self._edges, self._integrals, self._bounds
        piece = bisect_right(edges, age) - 1
        within = bounds[piece] * (age - edges[piece]) if piece < len(bounds) else 0
        integral += integrals[piece] + within
        while integrals[-1] <= integral:
            if edges[-1] > age + horizon:
                return edges[-1], NO_CANDIDATE
            if not self._extend():
                return edges[-1], UNBOUNDED
        piece = bisect_right(integrals, integral) - 1
        found = edges[piece] + (integral - integrals[piece]) / bounds[piece]
        return found if found > age else age, bounds[piece]

    def _extend(self) -> bool:
        """Add a piece if possible. An instant with no bound, at a pole or a 0/0, is skipped."""
        start = self._edges[-1]
        if not self._width:
            return False
        if start == 0 and self._fit_piece(0.0, self._width * 1e-4):
            return True
        if start == 0 and not self._formulas.window(0.0, 1e-300, *self._arguments)[1] < inf:
            return self._skip_to_onset()
        for _ in range(_MOST_INSTANTS_IN_A_ROW):
            instant = max(INSTANT * start, 1e-300)
            if self._fit_piece(start, instant):
                return True
            start, self._width = start + instant, 2 * instant
        self._width = 0.0
        return False

    def _fit_piece(self, start: float, narrowest: float) -> bool:
        """Narrow a piece until its bound is tight enough, and say whether one was added."""
        width = max(self._width, 2 * narrowest)
        window, arguments = self._formulas.window, self._arguments
        while width > narrowest:
            end = start + width
            bound, rejection_rate = window(start, end, *arguments)
            rejections = rejection_rate * width
            if rejections <= self._rejections:
                if start > self._edges[-1]:
                    self._append(start, 0.0)
                self._append(end, bound)
                self._width = width * (2 if rejections > 1e-2 * self._rejections else 8)
                return True
            width /= 2 if rejections < 8 * self._rejections else 8
        return False

    def _skip_to_onset(self) -> bool:
        for onset in _ONSETS:
            if self._formulas.window(onset, 2 * onset, *self._arguments)[0] * onset < _NEGLIGIBLE:
                self._append(onset, 0.0)
                self._width = onset
                return True
        self._width = 0.0
        return False

    def _append(self, end: float, bound: float) -> None:
        self._integrals.append(self._integrals[-1] + bound * (end - self._edges[-1]))
        self._edges.append(end)
        self._bounds.append(bound)
