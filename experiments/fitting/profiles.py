"""Intervals from the profile likelihood: move one value, and refit the others."""

import math

import numpy as np

from experiments.ensemble import Array
from experiments.fitting.curvature import Curvature
from experiments.fitting.problem import Problem
from experiments.fitting.search import descend

# The root of the deviance is matched to this share.
_TOLERANCE, _MOST_TRIES = 2e-3, 40
# A deviance that is lower by this much is a better fit, and not the solver's error.
_BETTER = 0.01


class Better(Exception):
    """A profile has found a better fit than the one that it began from."""

    def __init__(self, place: Array) -> None:
        self.place = place


def allowed_rise(problem: Problem, shape: Curvature) -> float:
    """Of the deviance, within a 95% interval. With one unknown scale this is the F test's."""
    if not problem.noise.scale_is_unknown:
        return shape.multiple**2
    counts = len(problem.members)
    return counts * math.log1p(shape.multiple**2 / max(counts - shape.leverages.sum(), 1))


def end_of_interval(problem: Problem, best: Array, shape: Curvature, which: int, way: int) -> float:
    """A coordinate, which is infinite if the search's limit is reached."""
    unknowns, others = problem.unknowns, np.arange(len(best)) != which
    least = float(problem.deviance(problem.there(best[np.newaxis]))[0])
    room = abs((unknowns.upper if way > 0 else unknowns.lower)[which] - best[which])
    target = math.sqrt(allowed_rise(problem, shape))

    def root_of_rise(guess: Array) -> tuple[float, Array]:
        def whole(places: Array) -> Array:
            return np.insert(places, which, guess[which], axis=-1)

        found = descend(
            lambda places: problem.residuals(problem.there(whole(places)), least),
            guess[others],
            unknowns.lower[others],
            unknowns.upper[others],
            1e-5,
        )
        place = whole(found.place)
        rise = float(problem.deviance(problem.there(place[np.newaxis]))[0]) - least
        if rise < -_BETTER:
            raise Better(place)
        return (math.sqrt(max(rise, 0)) if math.isfinite(rise) else math.inf), place

    # The furthest distance known to be inside the interval, and the nearest outside it.
    near, near_root, near_place, far, far_root = 0.0, 0.0, best, math.inf, math.inf
    heading = way * shape.covariance[which] / shape.covariance[which, which]
    distance = min(shape.multiple * shape.sd[which], 0.5, room)
    for _ in range(_MOST_TRIES):
        step = distance - near
        root, place = root_of_rise(near_place + step * np.where(others, heading, way))
        if root > 2 * target:  # The guess may have strayed from a ridge that bends.
            again = root_of_rise(near_place + step * way * ~others)
            root, place = again if again[0] < root else (root, place)
        if abs(root - target) < _TOLERANCE * target:
            break
        if root > target:
            far, far_root = distance, root
        elif distance >= room:
            return way * math.inf
        else:
            heading = (place - near_place) / step
            near, near_root, near_place = distance, root, place
        if far == math.inf:
            distance = min(near * min(target / (near_root + 1e-9), 2), room)
        elif far - near < _TOLERANCE * far / 10:
            distance = near
            break
        else:
            share = (target - near_root) / (far_root - near_root) or 0.5
            distance = near + (far - near) * min(max(share, 0.02), 0.98)
    return float(best[which] + way * distance)
