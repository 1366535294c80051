"""The damage of many casebearer seasons, each with its own spray day and pupae."""

from collections.abc import Sequence

import numpy as np

from lifecycles.arrays import Floats
from lifecycles.errors import BroodcastError
from lifecycles.model import Model, whole_start
from odes.batch.family import Paths
from odes.linear_noise import final_covariance


class Seasons:
    """The seasons of one casebearer model. A spray day at or after the model's end is no spray."""

    def __init__(self, model: Model) -> None:
        self._model = model.replace(
            initial=dict(zip(model.stages, whole_start(model), strict=True))
        )
        self._damage = model.stages.index("damage")

    def damage(self, days: Sequence[float], pupae: Sequence[int]) -> Floats:
        """The damage by the equations, with a row for each number of pupae and a column by day."""
        until, life = self._model.until, self._model.parameters["d"]
        # The rates jump only where a spray begins or ends.
        jumps = np.add.outer(np.array(days, float), [0, life]).ravel()
        times = np.union1d(jumps[jumps < until], [until])
        paths = Paths(self._model, ["a", "P"], times, gridded=True)
        settings = np.array([(day, number) for number in pupae for day in days], float)
        damage = paths(settings)[:, -1, self._damage]
        if not np.isfinite(damage).all():
            raise BroodcastError(
                "the equations cannot be solved with these values. Check `parameters`"
            )
        return damage.reshape(len(pupae), len(days))

    def deviation(self, days: Sequence[float]) -> Floats:
        """The damage's standard deviation for each day, by the linear noise approximation."""
        sprayed = (self._model.replace(parameters={"a": day}) for day in days)
        variances = [final_covariance(model)[self._damage, self._damage] for model in sprayed]
        return np.sqrt(np.maximum(variances, 0))
