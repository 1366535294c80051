"""A model's names, bound to the nodes of one graph."""

import math
from collections.abc import Mapping
from graphlib import CycleError, TopologicalSorter

from lifecycles.distributions import Distribution
from lifecycles.errors import BroodcastError, located
from lifecycles.expressions.graph import INDIVIDUAL, STATE, TIME, VARIED, Graph, Node
from lifecycles.expressions.lowering import lower
from lifecycles.expressions.parser import Expression
from lifecycles.format.schema import Definition


class Scope:
    """`counts` are in individuals. A stage's name in an expression means its count over `size`.

    The parameter named by `varied` is the variable `self.varied`, and not a constant. A trait is
    a variable too, unless `traits` gives everyone the same value of it.
    """

    def __init__(
        self,
        definition: Definition,
        varied: str | None = None,
        traits: Mapping[str, float] | None = None,
    ) -> None:
        self.graph = graph = Graph()
        self.time = graph.variable(TIME)
        self.varied = graph.variable(VARIED)
        # A size of 1 is common, and is worth a kernel with no divisions by it.
        self.size = graph.literal(1) if definition.size == 1 else graph.setting(definition.size)
        self.counts = [graph.variable(STATE) for _ in definition.stages]
        # The model's own names come last, so that they may replace pi and the ages.
        self.names = {"t": self.time, "pi": graph.literal(math.pi)}
        self.age, self.stage_age = graph.variable(INDIVIDUAL), graph.variable(INDIVIDUAL)
        self.traits = {name: graph.variable(INDIVIDUAL) for name in definition.traits}
        self.personal = {"age": self.age, "stage_age": self.stage_age, **self.traits}
        self.names |= self.personal
        self.names |= {name: graph.setting(value) for name, value in (traits or {}).items()}
        for name, parameter in definition.parameters.items():
            self.names[name] = self.varied if name == varied else graph.setting(parameter.value)
        for name, count in zip(definition.stages, self.counts, strict=True):
            self.names[name] = count / self.size
        for name in in_order(definition.let):
            with located(f"let.{name}"):
                self.names[name] = self.node(definition.let[name])

    def node(self, expression: Expression) -> Node:
        """An expression's value, or the first argument of a draw."""
        return self.arguments(expression)[0]

    def arguments(self, expression: Expression) -> list[Node]:
        return [lower(tree, self.graph, self.names) for tree in expression.arguments]


def trait_distributions(definition: Definition) -> dict[str, Distribution]:
    scope, laws = Scope(definition), {}
    for name, trait in definition.traits.items():
        assert trait.draw is not None
        with located(f"traits.{name}"):
            laws[name] = Distribution(
                trait.draw, *(x.value for x in scope.arguments(trait))
            ).checked()
    return laws


def in_order(let: dict[str, Expression]) -> list[str]:
    needs = {name: [n for n in value.names if n in let] for name, value in let.items()}
    try:
        return list(TopologicalSorter(needs).static_order())
    except CycleError as error:
        ring = error.args[1][::-1]
        shown = ring if len(ring) <= 8 else [*ring[:6], "...", ring[-1]]
        raise BroodcastError(f"[let] has a cycle: {' uses '.join(shown)}") from None
