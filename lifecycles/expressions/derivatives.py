"""Derivatives on a graph, by forward-mode automatic differentiation (Wengert 1964)."""

from collections.abc import Iterable, Mapping

from lifecycles.expressions.arithmetic import COMPARISONS
from lifecycles.expressions.graph import Node, apply, needed, select


def rates_of_change(outputs: Iterable[Node], velocities: Mapping[Node, Node]) -> list[Node]:
    """The directional derivative of each output, when variables move at the given velocities."""
    outputs = list(outputs)
    moving = dict(velocities)
    for node in needed(outputs, velocities):
        flat = node.op in COMPARISONS or node.op == "floor"
        if not flat and any(arg in moving for arg in node.args):
            moving[node] = _chain_rule(
                node, [moving.get(a, node.graph.literal(0)) for a in node.args]
            )
    return [moving.get(node, node.graph.literal(0)) for node in outputs]


def _chain_rule(node: Node, tangents: list[Node]) -> Node:
    """The derivative of one operation by the chain rule, from those of its arguments."""
    a, b, da, db = node.args[0], node.args[-1], tangents[0], tangents[-1]

    def times(slope: Node, tangent: Node) -> Node:
        """The product, which is zero where nothing moves even if the slope is infinite."""
        return tangent if tangent.is_literal(0) else apply("per", slope, tangent)

    match node.op:
        case "add" | "sub" | "neg":
            return apply(node.op, *tangents)
        case "mul" | "per":
            return times(b, da) + times(a, db)
        case "div":
            return (da - times(node, db)) / b
        case "pow":
            return times(b * apply("pow", a, b - 1), da) + times(
                apply("per", apply("log", a), node), db
            )
        case "exp":
            return times(node, da)
        case "log":
            return da / a
        case "sqrt":
            return da / (node * 2)
        case "sin":
            return apply("cos", a) * da
        case "cos":
            return -apply("sin", a) * da
        case "abs":
            return select(apply("lt", a, 0), -da, da)
        case "positive":
            return select(apply("lt", a, 0), 0, da)
        case "min":
            return select(apply("le", a, b), da, db)
        case "max":
            return select(apply("le", b, a), da, db)
        case "select":
            return select(a, tangents[1], db)
    raise NotImplementedError(node.op)
