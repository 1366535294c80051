"""Profile likelihood intervals (Raue et al. 2009): move one value, and refit the others."""

import math
from itertools import product

import numpy as np

from experiments.execution.progress import Progress
from experiments.fitting.curvature import Curvature
from experiments.fitting.problem import Problem
from experiments.fitting.search import descend
from lifecycles.arrays import Floats

# The root of the deviance is matched to this share.
_TOLERANCE, _MOST_TRIES, _MOST_ROUNDS = 2e-3, 40, 4
# A deviance that is lower by this much is a better fit, and not the solver's error.
_BETTER = 0.01
# An end is looked at again if it is this share from where the slopes put it, or if a coordinate's
# standard deviation is this large.
_ODD = 0.15
# A value that still fits at this factor beyond both its estimate and its start has no limit.
_FAR = 100


class Better(Exception):
    """A profile has found a better fit than the one that it began from."""

    def __init__(self, place: Floats) -> None:
        self.place = place


def allowed_rise(problem: Problem, shape: Curvature) -> float:
    """Of the deviance, within a 95% interval. With one unknown scale this is the F test's."""
    if not problem.noise.scale_is_unknown:
        return shape.multiple**2
    counts = len(problem.members)
    return counts * math.log1p(shape.multiple**2 / max(counts - shape.leverages.sum(), 1))


class Profiles:
    """A profile follows one valley, and there may be several.

    So every place that fits well enough is kept, and each interval is made to hold them all.
    """

    def __init__(self, problem: Problem, best: Floats, shape: Curvature) -> None:
        self._problem, self._best, self._shape = problem, best, shape
        self._least = float(problem.deviance(problem.predicted(best[np.newaxis]))[0])
        self._target = math.sqrt(allowed_rise(problem, shape))
        # Each with the root of its rise in deviance.
        self._inside = [(0.0, best)]
        self._sides = list(product(range(len(best)), (-1, 1)))
        self._distances = dict.fromkeys(self._sides, -1.0)

    def ends(self, progress: Progress) -> Floats:
        """The low and the high coordinates, which are infinite where no limit is found."""
        for _ in range(_MOST_ROUNDS):
            for done, side in enumerate(self._sides):
                if self._furthest(*side)[0] > 1.005 * self._distances[side]:
                    progress("finding the ends of the intervals", done, len(self._sides))
                    self._distances[side] = self._walk(*side)
                    self._look_beyond(*side)
        found = [max(self._distances[side], self._furthest(*side)[0]) for side in self._sides]
        return np.asarray(self._best + (np.reshape(found, (-1, 2)) * (-1, 1)).T)

    @property
    def outermost(self) -> tuple[Floats, ...]:
        return tuple(self._furthest(*side)[2] for side in self._sides)

    def consider(self, place: Floats) -> float:
        """The root of its rise in deviance."""
        problem = self._problem
        rise = float(problem.deviance(problem.predicted(place[np.newaxis]))[0]) - self._least
        if rise < -_BETTER:
            raise Better(place)
        root = math.sqrt(max(rise, 0)) if math.isfinite(rise) else math.inf
        if root < (1 + _TOLERANCE) * self._target:
            self._inside.append((root, place))
        return root

    def _furthest(self, which: int, sign: int) -> tuple[float, float, Floats]:
        root, place = max(self._inside, key=lambda pair: sign * pair[1][which])
        return abs(place[which] - self._best[which]), root, place

    def _room(self, which: int, sign: int) -> float:
        unknowns, best = self._problem.unknowns, sign * self._best[which]
        limit = sign * (unknowns.upper if sign > 0 else unknowns.lower)[which]
        if unknowns.logarithmic[which]:
            limit = min(limit, max(best, 0) + math.log(_FAR))
        return float(limit - best)

    def _refit(self, guess: Floats, which: int) -> tuple[float, Floats]:
        problem, others = self._problem, np.arange(len(guess)) != which

        def whole(places: Floats) -> Floats:
            return np.insert(places, which, guess[which], axis=-1)

        found = descend(
            lambda places: problem.residuals(problem.predicted(whole(places)), self._least),
            guess[others],
            problem.unknowns.lower[others],
            problem.unknowns.upper[others],
            1e-5,
        )
        return self.consider(whole(found.place)), whole(found.place)

    def _walk(self, which: int, sign: int) -> float:
        """The distance to an end, by way of the furthest place that is known to be inside."""
        shape, target, paths = self._shape, self._target, self._problem.paths
        room, others = self._room(which, sign), np.arange(len(self._best)) != which
        near, near_root, near_place = self._furthest(which, sign)
        # The nearest distance that is known to be outside.
        far = far_root = math.inf
        heading = sign * shape.covariance[which] / shape.covariance[which, which]
        distance = min(max(min(shape.multiple * shape.sd[which], 0.5), 1.05 * near), room)
        for _ in range(_MOST_TRIES):
            if near >= (1 - 1e-6) * room:
                return math.inf
            step, abandoned = distance - near, paths.abandoned
            root, place = self._refit(near_place + step * np.where(others, heading, sign), which)
            if root > 2 * target:  # The guess may have strayed from a ridge that bends.
                again = self._refit(near_place + step * sign * ~others, which)
                root, place = again if again[0] < root else (root, place)
            if root == math.inf and paths.abandoned > abandoned:
                return math.inf  # That a solver gave up is no evidence against a value.
            if abs(root - target) < _TOLERANCE * target:
                break
            if root > target:
                far, far_root = distance, root
            else:
                heading = (place - near_place) / step
                near, near_root, near_place = distance, root, place
            if far == math.inf:
                distance = min(near * min(target / (near_root + 1e-9), 2), room)
            elif far - near < _TOLERANCE * far / 10:
                return near
            else:
                share = (target - near_root) / (far_root - near_root) or 0.5
                distance = near + (far - near) * min(max(share, 0.02), 0.98)
        return math.inf if far == math.inf and root < (1 - _TOLERANCE) * target else distance

    def _look_beyond(self, which: int, sign: int) -> None:
        """For another valley just past an end, from the user's own values."""
        shape, distance = self._shape, 1.02 * self._distances[which, sign]
        usual = shape.multiple * shape.sd[which]
        odd = abs(distance - usual) > _ODD * usual or shape.sd.max() > _ODD
        if odd and distance < self._room(which, sign):
            guess = np.zeros(len(self._best))
            guess[which] = self._best[which] + sign * distance
            self._refit(guess, which)
