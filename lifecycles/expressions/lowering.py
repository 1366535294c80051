"""Turn a parsed expression into graph nodes."""

import math
from collections.abc import Mapping
from functools import reduce

from lifecycles.errors import BroodcastError, unknown
from lifecycles.expressions.arithmetic import COMPARISONS
from lifecycles.expressions.graph import Graph, Node, apply, greatest, least, select
from lifecycles.expressions.parser import Operation, Tree


def lower(tree: Tree, graph: Graph, names: Mapping[str, Node]) -> Node:
    """The node for a parsed expression, in which each name stands for its node in `names`."""
    if isinstance(tree, str):
        if tree not in names:
            raise BroodcastError(unknown("name", tree, names))
        return names[tree]
    if isinstance(tree, Operation):
        node = _combine(tree, [lower(operand, graph, names) for operand in tree.operands])
    else:
        node = graph.literal(tree)
    return _finite(node)


def _finite(node: Node) -> Node:
    """The node, unless it is infinite or undefined whatever the settings."""
    if node.uses == 0 and not math.isfinite(node.value):
        what = "is undefined" if math.isnan(node.value) else "is infinite or too large a number"
        raise BroodcastError(f"part of the expression {what}")
    return node


def _combine(tree: Operation, args: list[Node]) -> Node:
    """The node for one operation of the parse tree, from the nodes of its operands."""
    match tree.kind:
        case "arithmetic":
            result = args[0]
            for sign, operand in zip(tree.signs, args[1:], strict=True):
                result = _finite(_arithmetic(sign, result, operand))
            return result
        case "comparison":
            return reduce(Node.__mul__, map(_comparison, tree.signs, args, args[1:]))
        case "if":
            return select(_truth(args[0]), args[1], args[2])
        case "and":
            return reduce(lambda a, b: select(a, b, 0), map(_truth, args))
        case "or":
            return reduce(lambda a, b: select(a, 1, b), map(_truth, args))
        case "not":
            return 1 - _truth(args[0])
        case "min":
            return least(*args)
        case "max":
            return greatest(*args)
        case "clip":
            return least(greatest(args[0], args[1]), args[2])
    return apply(tree.kind, *args)


def _arithmetic(sign: str, a: Node, b: Node) -> Node:
    if sign == "^":
        # Small whole powers are multiplied out: a library call would leave the vector lanes.
        if b.is_literal(1):
            return a
        if any(b.is_literal(whole) for whole in range(2, 9)):
            half = _arithmetic("^", a, a.graph.literal(b.value // 2))
            return half * half * a if b.value % 2 else half * half
        return apply("pow", a, b)
    if sign == "%":
        rest = a - b * apply("floor", a / b)
        return least(greatest(rest, apply("min", b, 0)), apply("max", b, 0))
    return apply({"+": "add", "-": "sub", "*": "mul", "/": "div"}[sign], a, b)


def _comparison(sign: str, a: Node, b: Node) -> Node:
    if sign == "!=":
        return 1 - apply("eq", a, b)
    if sign in (">", ">="):
        a, b = b, a
    return apply({"<": "lt", ">": "lt", "<=": "le", ">=": "le", "==": "eq"}[sign], a, b)


def _truth(node: Node) -> Node:
    """A node that is 0 where the given one is 0, and 1 elsewhere."""
    return node if node.op in COMPARISONS else 1 - apply("eq", node, 0)
