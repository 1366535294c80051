"""Interval arithmetic (Moore 1966) on a graph: formulas that bound others over ranges of inputs.

Rounding is monotonic, so the same operations on the ends of an interval bound the values that an
engine will actually compute. A bound of NaN means that none is known.
"""

from collections.abc import Iterable, Mapping
from math import inf, nan, pi

from lifecycles.expressions.graph import STATE, Node, apply, greatest, least, needed, select

Interval = tuple[Node, Node]

_INCREASING = frozenset({"add", "exp", "floor", "min", "max", "positive"})


def enclose(outputs: Iterable[Node], ranges: Mapping[Node, Interval]) -> list[Interval]:
    """Lower and upper bounds of each output: its natural interval extension.

    A node that has no entry in `ranges`, and depends on none that has, keeps its value.
    """
    outputs = list(outputs)
    known = dict(ranges)
    for node in needed(outputs, ranges):
        if any(arg in known for arg in node.args):
            known[node] = _bound(node, [known.get(arg, (arg, arg)) for arg in node.args])
    return [known.get(node, (node, node)) for node in outputs]


def reach(
    node: Node, held: Mapping[Node, float] | None = None, *, lowest: float = 0.0
) -> tuple[float, float]:
    """The least and the most that a node can be, at any time and any counts.

    Each variable ranges from `lowest` to 1e15, apart from those that are `held` at a value.
    """
    literal, held = node.graph.literal, held or {}
    ranges = {
        variable: (literal(held.get(variable, lowest)), literal(held.get(variable, 1e15)))
        for variable in needed([node])
        if not variable.args
    }
    [(low, high)] = enclose([node], ranges)
    return low.value, high.value


def _bound(node: Node, args: list[Interval]) -> Interval:
    """The bounds of one operation, from the bounds of its arguments."""
    op, (low, high) = node.op, args[0]
    if op in _INCREASING:
        return apply(op, *(a[0] for a in args)), apply(op, *(a[1] for a in args))
    match op:
        case "neg":
            return -high, -low
        case "sub":
            return low - args[1][1], high - args[1][0]
        case "abs":
            return _magnitude(low, high)
        case "mul" if node.args[0] is node.args[1]:
            low, high = _magnitude(low, high)
            return low * low, high * high
        case "mul" | "per" if args[1][0] is args[1][1] and _is_count(args[1][0]):
            return apply(op, low, args[1][0]), apply(op, high, args[1][0])
        case "mul" | "per":
            return _corners(op, args[0], args[1])
        case "div":
            return _quotient(args[0], args[1])
        case "pow":
            return _power(args[0], args[1])
        case "log" | "sqrt":
            return apply(op, apply("positive", low)), apply(op, high)
        case "sin" | "cos":
            return _sinusoid(op, low, high)
        case "lt" | "le":
            return apply(op, high, args[1][0]), apply(op, low, args[1][1])
        case "eq":
            certainly = apply("eq", low, args[1][1]) * apply("eq", high, args[1][0])
            return certainly, apply("le", low, args[1][1]) * apply("le", args[1][0], high)
        case "select":
            (a_low, a_high), (b_low, b_high) = args[1:]
            return (
                select(low, a_low, select(high, least(a_low, b_low), b_low)),
                select(low, a_high, select(high, greatest(a_high, b_high), b_high)),
            )
    raise NotImplementedError(op)


def _is_count(node: Node) -> bool:
    return (node.op, node.uses) == ("variable", STATE)


def _magnitude(low: Node, high: Node) -> Interval:
    """The bounds of the absolute value."""
    return apply("positive", greatest(low, -high)), greatest(-low, high)


def _corners(op: str, first: Iterable[Node], second: Interval) -> Interval:
    """The least and the greatest result of an operation on the ends of two intervals."""
    values = [apply(op, a, b) for a in first for b in second]
    return least(*values), greatest(*values)


def _holds_zero(low: Node, high: Node) -> Node:
    """Whether an interval is wider than a point and reaches zero."""
    return apply("le", low, 0) * apply("le", 0, high) * apply("lt", low, high)


def _quotient(numerator: Interval, denominator: Interval) -> Interval:
    low, high = _corners("div", numerator, denominator)
    if denominator[0] is denominator[1]:
        return low, high
    pole = _holds_zero(*denominator) * apply("lt", 0, _magnitude(*numerator)[1])
    return select(pole, -inf, low), select(pole, inf, high)


def _power(base: Interval, exponent: Interval) -> Interval:
    # Only a fixed whole exponent is defined for a negative base.
    fixed = apply("eq", *exponent)
    whole = fixed * apply("eq", apply("floor", exponent[0]), exponent[0])
    start = select(whole, base[0], apply("positive", base[0]))
    nearest_zero = least(apply("positive", base[0]), base[1])
    low, high = _corners("pow", (start, nearest_zero, base[1]), exponent)
    pole = _holds_zero(*base) * apply("lt", exponent[0], 0)
    lost = (1 - fixed) * apply("lt", base[0], 0)
    return select(lost, nan, select(pole, -inf, low)), select(lost, nan, high)


def _sinusoid(op: str, low: Node, high: Node) -> Interval:
    """The bounds of sin or cos: the values at the ends, or 1 or -1 if a turn lies between them."""

    def passes(phase: float) -> Node:
        return apply("le", (low - phase) / (2 * pi), apply("floor", (high - phase) / (2 * pi)))

    crest = pi / 2 if op == "sin" else 0.0
    ends = apply(op, low), apply(op, high)
    return select(passes(crest + pi), -1, least(*ends)), select(passes(crest), 1, greatest(*ends))
