"""A model's names, bound to the nodes of one graph."""

import math
from collections.abc import Iterable, Mapping
from graphlib import CycleError, TopologicalSorter

from lifecycles.distributions import Distribution
from lifecycles.errors import BroodcastError, located
from lifecycles.expressions.graph import INDIVIDUAL, STATE, TIME, VARIED, Graph, Node
from lifecycles.expressions.lowering import lower
from lifecycles.expressions.parser import Expression
from lifecycles.format.schema import Definition


class Scope:
    """The graph node for each name that a model's expressions can read.

    `counts` are in individuals, and a stage's name means its count over the system size. The
    parameter named by `varied` becomes the variable `self.varied`, and the others are constants. A
    trait is a variable too, unless `traits` gives everyone the same value of it.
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
        """The node for an expression's value, or for the first argument of a random draw."""
        return self.arguments(expression)[0]

    def arguments(self, expression: Expression) -> list[Node]:
        """The nodes for the arguments of a random draw, or the one node of any other expression."""
        return [lower(tree, self.graph, self.names) for tree in expression.arguments]


def trait_distributions(definition: Definition) -> dict[str, Distribution]:
    """The distribution of each trait, at the model's parameters."""
    scope, distributions = Scope(definition), {}
    for name, trait in definition.traits.items():
        assert trait.draw is not None
        with located(f"traits.{name}"):
            arguments = (node.value for node in scope.arguments(trait))
            distributions[name] = Distribution(trait.draw, *arguments).checked()
    return distributions


def names_behind(names: Iterable[str], let: Mapping[str, Expression]) -> list[str]:
    """The names, with each entry of `[let]` replaced by the names that it reads in the end."""
    found = list(dict.fromkeys(names))
    for name in found:
        if name in let:
            found += [read for read in let[name].names if read not in found]
    return [name for name in found if name not in let]


def in_order(let: dict[str, Expression]) -> list[str]:
    """The names of `[let]`, each after those that it reads (a topological order)."""
    needs = {name: [n for n in value.names if n in let] for name, value in let.items()}
    try:
        return list(TopologicalSorter(needs).static_order())
    except CycleError as error:
        cycle = error.args[1][::-1]
        shown = cycle if len(cycle) <= 8 else [*cycle[:6], "...", cycle[-1]]
        raise BroodcastError(f"[let] has a cycle: {' uses '.join(shown)}") from None
