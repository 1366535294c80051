"""Survival functions of the sojourn time in a stage: the share whose delay has not yet ended."""

import numpy as np
from scipy.special import gammaincc, ndtr

from lifecycles.distributions import Distribution
from odes.terms import Vector

# A cohort that entered over less than this share of the mean delay entered all at once.
_AT_ONCE = 1e-6


def corners(distribution: Distribution) -> list[float]:
    """The times after entry at which the flow out jumps, or closes in on a pole."""
    if not distribution.varies:
        return [distribution.mean]
    if distribution.kind == "gamma" and distribution.first < 1:
        return [distribution.second / 2**halvings for halvings in range(2, 20)]
    return [distribution.first, distribution.second] if distribution.kind == "uniform" else []


def waiting(distribution: Distribution, oldest: Vector, youngest: Vector, founders: bool) -> Vector:
    """The share still waiting, of cohorts whose stage ages are spread evenly between two ends.

    With `founders`, the first column is those present at time 0, as in `Distribution.remainder`.
    Those who entered at once are never taken from a fixed delay here: they leave in a jump.
    """
    width = oldest - youngest
    old, young = _integrated_survival(distribution, np.array([oldest, youngest]))
    shares: Vector = (young - old) / width
    if (at_once := width < _AT_ONCE * distribution.mean).any():
        middle = (oldest[at_once] + youngest[at_once]) / 2
        sharp = (
            _survival(distribution, middle)
            if distribution.varies
            else (width[at_once] == 0) | (middle < distribution.mean)
        )
        shares[at_once] = sharp
    if founders:
        shares[..., 0] = old[..., 0] / distribution.mean
    return shares


def _survival(distribution: Distribution, time: Vector) -> Vector:
    kind, a, b = distribution
    if kind == "gamma":
        return np.asarray(gammaincc(a, time / b))
    if kind == "lognormal":
        return np.asarray(ndtr((a - np.log(time)) / b))
    return np.clip((b - time) / (b - a), 0, 1)


def _integrated_survival(distribution: Distribution, time: Vector) -> Vector:
    """The integral of the survival curve from each time onwards."""
    kind, a, b = distribution
    if not distribution.varies:
        return np.maximum(distribution.mean - time, 0)
    if kind == "uniform":
        return np.maximum(a - time, 0) + (b - np.minimum(np.maximum(time, a), b)) ** 2 / (
            2 * (b - a)
        )
    biased = Distribution(kind, a + (1 if kind == "gamma" else b * b), b)
    return distribution.mean * _survival(biased, time) - time * _survival(distribution, time)
