"""The likelihood of the counts, as a function of the free values.

A "place" is a vector of those values on the scale of `Unknowns`, where the search works.
"""

from collections.abc import Callable

import numpy as np

from experiments.fitting.counts import Counts, countable
from experiments.fitting.noise import Noise
from experiments.fitting.unknowns import Unknowns
from lifecycles.arrays import Floats
from lifecycles.model import Model
from odes.batch.family import Paths

# From places, one a row, to some numbers for each. They are NaN where the model is invalid.
Function = Callable[[Floats], Floats]

# Of a coordinate: far above the solvers' error, and far below any bend.
_STEP = 1e-4


class Problem:
    def __init__(self, model: Model, counts: Counts, noise: Noise, unknowns: Unknowns) -> None:
        self.counts, self.noise, self.unknowns = counts, noise, unknowns
        times, self._rows = np.unique(counts.time, return_inverse=True)
        self.paths = Paths(model.replace(until=float(times[-1])), unknowns.names, times)
        weights = countable(model)
        self._weights = np.array([weights[column] for column in counts.column])
        self.scatter = noise.of(counts.column)
        # By count and column: whether it is in it.
        self.members = np.equal.outer(counts.column, counts.columns).astype(float)
        # A perfect fit is taken to be this far out, so that its logarithm is finite.
        self._least_squares = 1e-16 * (1 + counts.value**2 @ self.members)

    def predicted(self, places: Floats, *, thorough: bool = True) -> Floats:
        """The number that the equations have, for each count."""
        counts = self.paths(self.unknowns.values(places), thorough=thorough)
        return np.asarray((counts[:, self._rows] * self._weights).sum(axis=2))

    def errors(self, predicted: Floats) -> Floats:
        return self.counts.value - self.scatter.share * predicted

    def tamed_errors(self, predicted: Floats) -> Floats:
        """Between square roots, so that no wild path or large count swamps the rest."""
        return np.asarray(
            np.sqrt(self.counts.value.clip(0)) - np.sqrt(self.scatter.share * predicted)
        )

    def squares(self, predicted: Floats) -> Floats:
        """The sum of the squared errors in each column."""
        return np.asarray(self.errors(predicted) ** 2 @ self.members + self._least_squares)

    def deviance(self, predicted: Floats) -> Floats:
        """Less twice the log-likelihood, up to a constant.

        An unknown scale is maximised out. Integrating it out under Jeffreys' prior gives the same.
        """
        if self.noise.scale_is_unknown:
            return np.asarray(np.log(self.squares(predicted)) @ self.members.sum(axis=0))
        return np.asarray((self.scatter.residuals(self.counts.value, predicted) ** 2).sum(axis=-1))

    def residuals(self, predicted: Floats, near: float = 0.0) -> Floats:
        """Their squares' sum rises with the deviance, and by as much where that is about `near`."""
        if not self.noise.scale_is_unknown:
            return self.scatter.residuals(self.counts.value, predicted)
        variances = (self.squares(predicted) / self.members.sum(axis=0)) @ self.members.T
        rise = np.exp((self.deviance(predicted) - near) / (2 * len(self.members)))
        return np.asarray(self.errors(predicted) / np.sqrt(variances) * rise[..., np.newaxis])


def slopes(function: Function, place: Floats) -> Floats:
    """The last axis is the coordinate. One-sided at the edge of what is valid."""
    steps = _STEP * np.eye(len(place))
    ahead, behind = np.split(function(place + np.vstack([steps, -steps])), 2)
    found = (ahead - behind) / (2 * _STEP)
    if not np.isfinite(found).all():
        centre = function(place[np.newaxis])
        lopsided = np.where(np.isfinite(ahead), ahead - centre, centre - behind) / _STEP
        found = np.where(np.isfinite(found), found, np.where(np.isfinite(lopsided), lopsided, 0))
    return np.moveaxis(found, 0, -1)
