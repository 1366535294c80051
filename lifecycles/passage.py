"""The event whose risk is asked for: an expression of the stages falls to a level."""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from random import Random

from lifecycles.errors import BroodcastError, quoted
from lifecycles.expressions import parse
from lifecycles.graph import INDIVIDUAL, STATE, TIME, Node, rewrite
from lifecycles.lowering import lower
from lifecycles.model import Model, living_stages
from lifecycles.scope import Scope, located
from lifecycles.to_python import to_python
from lifecycles.typed_numbers import read_number


@dataclass(frozen=True)
class Passage:
    """Stages in `of` are in individuals. None stands for all the living ones together."""

    of: str | None
    below: float

    def margin(self, model: Model, scope: Scope) -> Node:
        """How far it is above the level, from `scope.counts`. It has fallen at 0 or less."""
        return self._quantity(model, scope) - scope.graph.setting(self.below)

    def reader(self, model: Model) -> Callable[[Sequence[float]], float]:
        """The value of `of` at some counts."""
        scope = Scope(model.definition)
        formula = to_python(scope.counts, [self._quantity(model, scope)])
        return lambda counts: formula(*counts)[0]

    def undefined(self) -> BroodcastError:
        return BroodcastError(f"--of: {quoted(self.of)} is not a number in a state that is reached")

    def _quantity(self, model: Model, scope: Scope) -> Node:
        counts = dict(zip(model.stages, scope.counts, strict=True))
        if self.of is None:
            return scope.graph.total(counts[stage] for stage in living_stages(model))
        node = lower(parse(self.of).tree, scope.graph, scope.names)
        return _in_individuals(node, model, scope)


def choose_passage(model: Model, of: str | None, below: float) -> Passage:
    with located("--below"):
        below = read_number(below)
    if of is None:
        if not living_stages(model):
            raise BroodcastError("the model has no living stage, so say with --of what may run out")
        if below < 0:
            raise BroodcastError("--below: a population cannot fall below 0")
        return Passage(None, below)
    scope = Scope(model.definition)
    with located("--of"):
        expression = parse(of)
        uses = lower(expression.tree, scope.graph, scope.names).uses
        if uses & (TIME | INDIVIDUAL) or not uses & STATE:
            raise BroodcastError("must depend on the stages, and not on t, ages or traits")
        for name in expression.names:
            if name in model.definition.let and not _scales(scope.names[name], model, scope):
                raise BroodcastError(
                    f"{name} is neither a count nor a share, so it has no meaning in individuals. "
                    "Write it out in stages"
                )
    return Passage(expression.text, below)


def _in_individuals(node: Node, model: Model, scope: Scope) -> Node:
    counts = {scope.names[s]: count for s, count in zip(model.stages, scope.counts, strict=True)}
    return rewrite([node], lambda rebuilt: rebuilt, counts)[0]


def _scales(node: Node, model: Model, scope: Scope) -> bool:
    """Whether putting individuals in it multiplies it by the size, or leaves it alone."""
    both, random = to_python(scope.counts, [node, _in_individuals(node, model, scope)]), Random(0)
    pairs = [
        both(*(model.size * random.lognormvariate(0, 2) for _ in scope.counts)) for _ in range(50)
    ]
    return any(
        all(math.isclose(factor * a, b) or math.isnan(a + b) for a, b in pairs)
        for factor in (1, model.size)
    )
