"""The named expressions that a run reports beside its stages."""

from functools import cached_property

import numpy as np

from lifecycles.arrays import Floats
from lifecycles.errors import BroodcastError
from lifecycles.expressions.to_numpy import ArrayFormula, to_numpy
from lifecycles.format.scope import Scope
from lifecycles.model import Model


def reported(model: Model) -> tuple[str, ...]:
    """The names of a run's columns: the stages, and then the outputs."""
    return (*model.stages, *model.definition.outputs)


class Outputs:
    """Computes a model's outputs from its counts at `times`. It can be sent to another process."""

    def __init__(self, model: Model, times: Floats) -> None:
        self._names, self._times = model.definition.outputs, times
        # The transitions are most of a large model, and no output reads them.
        self._definition = model.definition.model_copy(update={"transitions": []})

    def __getstate__(self) -> dict[str, object]:
        # The formula is a closure, which cannot be pickled.
        return {key: value for key, value in vars(self).items() if key != "_formula"}

    @cached_property
    def _formula(self) -> ArrayFormula:
        scope = Scope(self._definition)
        nodes = [scope.names[name] * scope.size for name in self._names]
        return to_numpy([scope.time, *scope.counts], nodes)

    def of(self, counts: Floats) -> Floats:
        """The outputs in individuals, a row for each. The counts' last axes are time and stage."""
        values = self._formula(self._times, *np.moveaxis(counts, -1, 0))
        if len(faults := np.argwhere(~np.isfinite(values))):
            name, time = self._names[faults[0, 0]], self._times[faults[0, -1]]
            raise BroodcastError(f"the output {name} is not a finite number at t = {time:g}")
        return values

    def beside(self, counts: Floats) -> Floats:
        """The counts with the outputs appended to their last axis, after the stages."""
        if not self._names:
            return counts
        return np.concatenate([counts, np.moveaxis(self.of(counts), 0, -1)], axis=-1)
