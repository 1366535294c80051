"""A first passage: the first moment at which an expression of the stages drops to a level.

With all living individuals and a level of 0 it is extinction. With a higher level it is
quasi-extinction (Ginzburg et al. 1982).
"""

import math
import sys
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from random import Random

from lifecycles.errors import BroodcastError, located, quoted
from lifecycles.expressions.graph import (
    INDIVIDUAL,
    STATE,
    TIME,
    Node,
    apply,
    least,
    rewrite,
    select,
)
from lifecycles.expressions.lowering import lower
from lifecycles.expressions.parser import parse
from lifecycles.expressions.to_python import to_python
from lifecycles.format.scope import Scope
from lifecycles.format.typed_numbers import read_number
from lifecycles.model import Model, living_stages, require_individuals

# The margin of a replicate that is out of danger. It stops an engine as a first passage does.
ESCAPED = -sys.float_info.max
PLENTY = 200


@dataclass(frozen=True)
class Passage:
    """Stages in `of` are in individuals. None stands for all the living ones together."""

    of: str | None
    below: float
    # There is no way back from this margin, once each of the `vital` stages holds PLENTY too.
    safe: float = math.inf
    vital: tuple[int, ...] = ()

    def margin(self, model: Model, scope: Scope) -> Node:
        """How far it is above the level, from `scope.counts`. The passage is at 0 or less."""
        # With this allowance for rounding, 0.1 * 3 is at a level of 0.3.
        level = scope.graph.setting(self.below + 1e-15 * abs(self.below))
        margin = self._quantity(model, scope) - level
        if self.safe == math.inf:
            return margin
        spare = (scope.counts[stage] - PLENTY for stage in self.vital)
        short = apply("lt", least(margin - scope.graph.setting(self.safe), *spare), 0)
        return select(short, margin, ESCAPED)

    def margin_reader(self, model: Model) -> Callable[[Sequence[float]], float]:
        scope = Scope(model.definition)
        formula = to_python(scope.counts, [self.margin(model, scope)])
        return lambda counts: formula(*counts)[0]

    def at_scale(self, model: Model, factor: float) -> "Passage | None":
        """The same event among that many times the individuals, if `of` is a count or a share."""
        read, states = self.reader(model), _some_states(model)
        pairs = [(read(counts), read([factor * n for n in counts])) for counts in states]
        for scale in (factor, 1):
            if _in_proportion(pairs, scale):
                return replace(self, below=scale * self.below)
        return None

    def reader(self, model: Model) -> Callable[[Sequence[float]], float]:
        """The value of `of` at some counts."""
        scope = Scope(model.definition)
        formula = to_python(scope.counts, [self._quantity(model, scope)])
        return lambda counts: formula(*counts)[0]

    def undefined(self) -> BroodcastError:
        return BroodcastError(f"`of`: {quoted(self.of)} is not a number in a state that is reached")

    def _quantity(self, model: Model, scope: Scope) -> Node:
        counts = dict(zip(model.stages, scope.counts, strict=True))
        if self.of is None:
            return scope.graph.total(counts[stage] for stage in living_stages(model))
        node = lower(parse(self.of).tree, scope.graph, scope.names)
        return _in_individuals(node, model, scope)


def choose_passage(model: Model, of: str | None, below: float) -> Passage:
    require_individuals(model)
    with located("`below`"):
        below = read_number(below)
    if of is None:
        if not living_stages(model):
            raise BroodcastError("the model has no living stage, so say with `of` what may run out")
        if below < 0:
            raise BroodcastError("`below`: a population cannot drop below 0")
        return Passage(None, below)
    scope = Scope(model.definition)
    with located("`of`"):
        expression = parse(of)
        # A name that it may not use is not suggested for a misspelt one.
        names = {
            name: node
            for name, node in scope.names.items()
            if name in expression.names or not node.uses & (TIME | INDIVIDUAL)
        }
        uses = lower(expression.tree, scope.graph, names).uses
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
    both = to_python(scope.counts, [node, _in_individuals(node, model, scope)])
    pairs = [both(*counts) for counts in _some_states(model)]
    return any(_in_proportion(pairs, factor) for factor in (1, model.size))


def _some_states(model: Model) -> list[list[float]]:
    random = Random(0)
    return [[model.size * random.lognormvariate(0, 2) for _ in model.stages] for _ in range(50)]


def _in_proportion(pairs: Sequence[Sequence[float]], factor: float) -> bool:
    return all(math.isclose(factor * a, b) or math.isnan(a + b) for a, b in pairs)
