"""What can be counted in a model, and the counts that were made."""

from dataclasses import dataclass

import numpy as np

from lifecycles.arrays import Floats
from lifecycles.expressions.graph import Node
from lifecycles.format.scope import Scope
from lifecycles.model import Model


@dataclass(frozen=True)
class Counts:
    """One entry a count, in individuals. A time may repeat, and a gap has no entry."""

    time: Floats
    # A stage, or a total of stages.
    column: tuple[str, ...]
    value: Floats

    @property
    def columns(self) -> tuple[str, ...]:
        return tuple(dict.fromkeys(self.column))


def countable(model: Model) -> dict[str, Floats]:
    """Each stage, and each `[let]` entry that is a plain sum of stages, with its weight on each."""
    scope = Scope(model.definition)
    weights = dict(zip(model.stages, np.eye(len(model.stages)), strict=True))
    sums: dict[Node, Floats] = {scope.names[stage]: row for stage, row in weights.items()}
    for name in model.definition.let:
        total, waiting = np.zeros(len(model.stages)), [scope.names[name]]
        while waiting and total.max() <= 1 and (waiting[-1] in sums or waiting[-1].op == "add"):
            if (node := waiting.pop()) in sums:
                total += sums[node]
            else:
                waiting += node.args
        if not waiting and total.max() == 1:
            weights[name] = total
    return weights
