"""The Adams-Moulton method in the form of Nordsieck (1962), of variable step and order (Gear 1971).

It is the method that LSODA uses on equations that are not stiff. It is written out here because
importing SciPy's integrators takes some fifty times as long as solving a small model. It gives up
at the first sign of difficulty, and `odes.integrator` then hands over to LSODA.
"""

import math
from collections.abc import Callable
from functools import cache
from typing import NamedTuple

import numpy as np

from odes.terms import Vector

Velocity = Callable[[float, Vector], Vector]

# Higher orders are unstable when the step changes often.
_HIGHEST_ORDER = 8
# Past either of these the equations are stiff, rough or long, and LSODA is worth its import.
_MOST_STEPS, _MOST_REJECTIONS = 350, 40


class _Formula(NamedTuple):
    """The coefficients of one order."""

    # Pascal's triangle, which moves the polynomial on by a step.
    predictor: Vector
    # What a unit of correction adds to each row of the Nordsieck array, as a column.
    corrector: Vector
    # The local error for a unit of correction.
    error: float


@cache
def _formula(order: int) -> _Formula:
    # The correction to the slope is the polynomial that is 1 now and 0 at the earlier steps.
    slope = np.ones(1)
    for back in range(1, order):
        slope = np.convolve(slope, [1, 1 / back])
    powers = np.arange(order)
    over_the_step = slope * (-1.0) ** powers
    corrector = np.append(over_the_step @ (1 / (powers + 1)), slope / (powers + 1))
    pascal = [[math.comb(j, i) for j in range(order + 1)] for i in range(order + 1)]
    error = abs(over_the_step @ (1 / (powers + 2))) / order
    return _Formula(np.array(pascal, float), corrector[:, None], float(error))


class Adams:
    """Integrates from time 0 to `end`.

    Row j of `nordsieck` is the j-th derivative of the state at `time`, times width^j / j!.
    """

    def __init__(
        self, velocity: Velocity, state: Vector, end: float, relative: float, absolute: Vector
    ) -> None:
        self._velocity, self._end = velocity, end
        self._relative, self._absolute = relative, absolute
        slope = velocity(0.0, state)
        pace = float(np.abs(slope / (absolute + relative * np.abs(state))).max())
        self.time, self.width = 0.0, 1 / (relative**0.5 * pace + 1 / (relative**0.5 * end))
        self.nordsieck = np.array([state, self.width * slope])
        self._steps, self._rejections = 0, 0
        # The corrections since the step or the order last changed.
        self._corrections: list[Vector] = []

    def step(self) -> bool:
        """Take a step, or return False to give up."""
        self._steps += 1
        weights = 1 / (self._absolute + self._relative * np.abs(self.nordsieck[0]))
        if len(self._corrections) >= len(self.nordsieck):
            self._choose_step_and_order(weights)
        while self._steps <= _MOST_STEPS and self._rejections <= _MOST_REJECTIONS:
            reached = self.time + self.width
            if reached >= self._end:
                self._rescale((self._end - self.time) / self.width)
                reached = self._end
            error = self._attempt(reached, weights)
            if error <= 1:
                return True
            self._rejections += 1
            self._rescale(max(0.1, 0.7 * error ** (-1 / len(self.nordsieck))))
        return False

    def _attempt(self, reached: float, weights: Vector) -> float:
        """Predict, correct twice, and move on if the error is small. Returns it in tolerances."""
        formula, width = _formula(len(self.nordsieck) - 1), self.width
        predicted = formula.predictor.dot(self.nordsieck)
        state, slope = predicted[0], predicted[1]
        first = width * self._velocity(reached, state) - slope
        second = width * self._velocity(reached, state + formula.corrector[0, 0] * first) - slope
        # What the second pass changes is what the iteration may have left undone.
        errors = np.abs(second) + 4 * np.abs(second - first)
        shares: list[float] = (errors * weights).tolist()
        error = formula.error * max(shares) if math.isfinite(sum(shares)) else math.inf
        if error <= 1:
            self.time, self.nordsieck = reached, predicted + formula.corrector * second
            self._corrections.append(second)
        return error

    def _choose_step_and_order(self, weights: Vector) -> None:
        """Take whichever of this order and its two neighbours allows the longest step."""
        order, (*_, earlier, latest) = len(self.nordsieck) - 1, self._corrections
        # Estimates of the derivative that leads each order's error, with a margin for each.
        leading = {order: (latest, 1.3)}
        if order > 1:
            leading[order - 1] = math.factorial(order) * self.nordsieck[-1], 1.4
        if order < _HIGHEST_ORDER:
            leading[order + 1] = latest - earlier, 1.5
        factors = {}
        for other, (derivative, margin) in leading.items():
            error = _formula(other).error * max(np.abs(derivative * weights).tolist())
            factors[other] = 1 / (margin * error ** (1 / (other + 1)) + 0.1)
        best = max(factors, key=factors.__getitem__)
        if best > order:
            highest = latest * _formula(order).corrector[-1] / best
            self.nordsieck = np.vstack([self.nordsieck, highest])
        self.nordsieck = self.nordsieck[: best + 1]
        self._rescale(factors[best])

    def _rescale(self, factor: float) -> None:
        self.width *= factor
        self.nordsieck = self.nordsieck * (factor ** np.arange(len(self.nordsieck)))[:, None]
        self._corrections = []
