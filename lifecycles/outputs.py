"""The named expressions that a run reports beside its stages."""

from functools import cached_property

import numpy as np

from lifecycles.arrays import Floats
from lifecycles.errors import BroodcastError
from lifecycles.expressions.to_numpy import ArrayFormula, to_numpy
from lifecycles.format.scope import Scope
from lifecycles.loading import from_toml
from lifecycles.model import Model


def reported(model: Model) -> tuple[str, ...]:
    """The stages, and then the outputs."""
    return (*model.stages, *model.definition.outputs)


class Outputs:
    """Works them out from counts. It can be sent to another process."""

    def __init__(self, model: Model, times: Floats) -> None:
        self._names, self._times = model.definition.outputs, times
        self._text = model.to_toml() if self._names else ""

    def __getstate__(self) -> dict[str, object]:
        return {key: value for key, value in vars(self).items() if key != "_formula"}

    @cached_property
    def _formula(self) -> ArrayFormula:
        scope = Scope(from_toml(self._text).definition)
        nodes = [scope.names[name] * scope.size for name in self._names]
        return to_numpy([scope.time, *scope.counts], nodes)

    def of(self, counts: Floats) -> Floats:
        """A row for each output, in individuals. The counts' last two axes are time and stage."""
        values = self._formula(self._times, *np.moveaxis(counts, -1, 0))
        if len(faults := np.argwhere(~np.isfinite(values))):
            name, time = self._names[faults[0, 0]], self._times[faults[0, -1]]
            raise BroodcastError(f"the output {name} is not a finite number at t = {time:g}")
        return values

    def beside(self, counts: Floats) -> Floats:
        """The counts, with the outputs after the stages."""
        if not self._names:
            return counts
        return np.concatenate([counts, np.moveaxis(self.of(counts), 0, -1)], axis=-1)
