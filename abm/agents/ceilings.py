"""A step function of age that is proven to lie above an individual's total hazard."""

from bisect import bisect_right
from collections.abc import Sequence
from math import inf

from abm.thinning import INSTANT
from lifecycles.expressions.to_python import Formula

# In place of a candidate's height: there is none so far, or no ceiling is known from here on.
NONE_YET, UNBOUNDED = 0.0, -1.0

_MOST_INSTANTS_IN_A_ROW = 100
# A hazard that is infinite at age 0 is followed from an age before which it takes about this share.
_NEGLIGIBLE, _ONSETS = 1e-13, (1e-16, 1e-32, 1e-64, 1e-128, 1e-300)
# Beyond this area, the part of it that separates two candidates would lose digits.
_MOST_AREA = 1e6


class Ceiling:
    """It is built from `lived` onwards as it is needed, with `HazardFormulas.window`.

    `waste` is the rejected candidates that a step may be expected to cost. It sets the speed, and
    which path a seed gives, but never the distribution.
    """

    __slots__ = ("_areas", "_edges", "_given", "_heights", "_span", "_waste", "_window", "covered")

    def __init__(
        self, window: Formula, given: Sequence[float], lived: float, span: float, waste: float
    ) -> None:
        self._window, self._given, self._span, self._waste = window, given, span, waste
        self._edges, self._areas, self._heights = [lived], [0.0], list[float]()
        # It is known to reach every age below this.
        self.covered = lived

    @property
    def first_span(self) -> float:
        return self._edges[1] - self._edges[0] if self._heights and self._heights[0] else 0.0

    def reaches(self, lived: float) -> bool:
        """Whether candidates can be drawn from there."""
        edges, areas = self._edges, self._areas
        while edges[-1] <= lived:
            if areas[-1] > _MOST_AREA or not self._extend():
                return False
        if areas[-1] <= _MOST_AREA:
            self.covered = edges[-1]
            return True
        step = bisect_right(edges, lived) - 1
        return areas[step] + self._heights[step] * (lived - edges[step]) <= _MOST_AREA

    def candidate(self, lived: float, area: float, horizon: float) -> tuple[float, float]:
        """Where the area under it from `lived` comes to `area`, and its height there."""
        edges, areas, heights = self._edges, self._areas, self._heights
        step = bisect_right(edges, lived) - 1
        area += areas[step] + (heights[step] * (lived - edges[step]) if step < len(heights) else 0)
        while areas[-1] <= area:
            if edges[-1] > lived + horizon:
                return edges[-1], NONE_YET
            if not self._extend():
                return edges[-1], UNBOUNDED
        step = bisect_right(areas, area) - 1
        found = edges[step] + (area - areas[step]) / heights[step]
        return found if found > lived else lived, heights[step]

    def _extend(self) -> bool:
        """Add a step. At a pole or a 0/0 no step has a bound, and an instant is passed over."""
        start = self._edges[-1]
        if not self._span:
            return False
        if start == 0 and self._fit(0.0, self._span * 1e-4):
            return True
        if start == 0 and not self._window(0.0, 1e-300, *self._given)[1] < inf:
            return self._pass_onset()
        for _ in range(_MOST_INSTANTS_IN_A_ROW):
            instant = max(INSTANT * start, 1e-300)
            if self._fit(start, instant):
                return True
            start, self._span = start + instant, 2 * instant
        self._span = 0.0
        return False

    def _fit(self, start: float, shortest: float) -> bool:
        span, window, given = max(self._span, 2 * shortest), self._window, self._given
        while span > shortest:
            end = start + span
            height, doubt = window(start, end, *given)
            waste = doubt * span
            if waste <= self._waste:
                if start > self._edges[-1]:
                    self._add(start, 0.0)
                self._add(end, height)
                self._span = span * (2 if waste > 1e-2 * self._waste else 8)
                return True
            span /= 2 if waste < 8 * self._waste else 8
        return False

    def _pass_onset(self) -> bool:
        for onset in _ONSETS:
            if self._window(onset, 2 * onset, *self._given)[0] * onset < _NEGLIGIBLE:
                self._add(onset, 0.0)
                self._span = onset
                return True
        self._span = 0.0
        return False

    def _add(self, end: float, height: float) -> None:
        self._areas.append(self._areas[-1] + height * (end - self._edges[-1]))
        self._edges.append(end)
        self._heights.append(height)
