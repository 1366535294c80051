"""Formulas as a graph of elementary operations, in which equal subexpressions are one node.

Every engine is generated from this graph. It holds no text from a model file, and nothing walks it
by recursion, so a long chain of `[let]` entries costs no more than its length.
"""

from __future__ import annotations

from collections.abc import Callable, Container, Iterable, Mapping, Sequence
from functools import reduce
from math import nan

from lifecycles.expressions.arithmetic import OPERATIONS

# What a node depends on, as bits. SETTINGS are the parameters and the size, and VARIED is a
# parameter that an analysis moves.
SETTINGS, TIME, STATE, INDIVIDUAL, VARIED = 1, 2, 4, 8, 16


class Node:
    """One value in a graph: a variable, a constant, or an operation `op` on other nodes.

    `uses` has a bit for each kind of thing that it depends on. A constant node knows its `value`.
    """

    __slots__ = ("args", "graph", "index", "op", "uses", "value")

    def __init__(self, graph: Graph, op: str, args: tuple[Node, ...], uses: int, value: float):
        self.graph, self.op, self.args, self.uses, self.value = graph, op, args, uses, value
        self.index = graph.length
        graph.length += 1

    @property
    def constant(self) -> bool:
        """Whether the node keeps one value throughout a run."""
        return self.uses <= SETTINGS

    def is_literal(self, value: float) -> bool:
        """Whether the node has this value whatever the settings."""
        return self.uses == 0 and self.value == value

    def __add__(self, other: Operand) -> Node:
        return apply("add", self, other)

    def __sub__(self, other: Operand) -> Node:
        return apply("sub", self, other)

    def __rsub__(self, other: float) -> Node:
        return apply("sub", other, self)

    def __mul__(self, other: Operand) -> Node:
        return apply("mul", self, other)

    def __truediv__(self, other: Operand) -> Node:
        return apply("div", self, other)

    def __neg__(self) -> Node:
        return apply("neg", self)


Operand = Node | float


class Graph:
    """Makes nodes, sharing common subexpressions and folding constants.

    Its shape never depends on a setting's value, so compiled code can be reused.
    """

    def __init__(self) -> None:
        self.length = 0
        self._made: dict[object, Node] = {}

    def literal(self, value: float) -> Node:
        """A number that no setting can change."""
        key = float(value).hex()
        if key not in self._made:
            self._made[key] = Node(self, "literal", (), 0, float(value))
        return self._made[key]

    def setting(self, value: float) -> Node:
        """A parameter or the system size: constant in a run, but not built into compiled code."""
        return Node(self, "setting", (), SETTINGS, float(value))

    def variable(self, uses: int) -> Node:
        """An input that changes during a run. `uses` is its kind, such as TIME or STATE."""
        return Node(self, "variable", (), uses, nan)

    def total(self, terms: Iterable[Node]) -> Node:
        return reduce(Node.__add__, terms, self.literal(0))

    def operation(self, op: str, args: tuple[Node, ...]) -> Node:
        if op in ("add", "sub") and args[1].is_literal(0):
            return args[0]
        if op in ("mul", "div") and args[1].is_literal(1):
            return args[0]
        if (op == "add" and args[0].is_literal(0)) or (op == "mul" and args[0].is_literal(1)):
            return args[1]
        if (op, args) not in self._made:
            uses = 0
            for arg in args:
                uses |= arg.uses
            value = OPERATIONS[op](*(arg.value for arg in args)) if uses <= SETTINGS else nan
            self._made[op, args] = (
                Node(self, op, args, uses, value) if uses else self.literal(value)
            )
        return self._made[op, args]


def apply(op: str, *operands: Operand) -> Node:
    """An operation from `arithmetic.OPERATIONS`. At least one operand must be a node."""
    graph = next(operand.graph for operand in operands if isinstance(operand, Node))
    return graph.operation(
        op, tuple(x if isinstance(x, Node) else graph.literal(x) for x in operands)
    )


def select(test: Node, then: Operand, otherwise: Operand) -> Node:
    """`then` where the test is 1, and `otherwise` where it is 0."""
    return apply("select", test, then, otherwise)


def least(*nodes: Node) -> Node:
    return reduce(lambda a, b: apply("min", a, b), dict.fromkeys(nodes))


def greatest(*nodes: Node) -> Node:
    return reduce(lambda a, b: apply("max", a, b), dict.fromkeys(nodes))


def needed(outputs: Iterable[Node], given: Container[Node] = ()) -> list[Node]:
    """The nodes that must be computed for the outputs, each after its arguments.

    Constants are left out. So are the `given` nodes, and whatever only they need.
    """
    found: set[Node] = set()
    waiting = list(outputs)
    while waiting:
        node = waiting.pop()
        if not (node.constant or node in found or node in given):
            found.add(node)
            waiting.extend(node.args)
    return sorted(found, key=lambda node: node.index)


def forcings_of(outputs: Sequence[Node]) -> list[Node]:
    """The largest parts of the outputs that depend on time but not on the state."""
    parts = [*outputs, *(a for node in needed(outputs) if node.uses & STATE for a in node.args)]
    return [node for node in dict.fromkeys(parts) if node.uses & (TIME | STATE) == TIME]


def rewrite(
    outputs: Iterable[Node], change: Callable[[Node], Node], given: Mapping[Node, Node]
) -> list[Node]:
    """Rebuild the outputs from the bottom up, passing each rebuilt operation through `change`."""
    outputs = list(outputs)
    new = dict(given)
    for node in needed(outputs, given):
        if node.args:
            new[node] = change(apply(node.op, *(new.get(arg, arg) for arg in node.args)))
    return [new.get(node, node) for node in outputs]


def vanishes(flow: Node, count: Node) -> bool:
    """Whether the flow has the count as a plain factor, so that it stops by itself at zero."""
    zero = {count}
    for node in needed([flow]):
        factors = node.args if node.op in ("mul", "per") else node.args[:1]
        if node.op in ("mul", "per", "div", "neg", "positive") and not zero.isdisjoint(factors):
            zero.add(node)
    return flow in zero
