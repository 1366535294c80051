"""Whether a kinetic law can be negative, and which parameters decide that."""

from collections.abc import Mapping
from random import Random

from lifecycles.expressions.arithmetic import COMPARISONS
from lifecycles.expressions.graph import Node, needed
from lifecycles.expressions.intervals import reach
from lifecycles.expressions.to_python import to_python

# Counts are bounded from here, because bounds say nothing of X / (X + Y) where it is 0 / 0.
TRACE = 1e-15

_STATES_TRIED = 2_000
_NEVER_NEGATIVE = frozenset({"exp", "abs", "sqrt", *COMPARISONS})
# Operations whose result can be negative when none of their arguments is.
_SIGNED = frozenset({"sub", "neg", "log", "sin", "cos"})


def never_negative(rate: Node) -> bool:
    """Whether interval arithmetic proves that the rate is 0 or more, at any time and counts."""
    return reach(rate, lowest=TRACE)[0] >= 0


def found_negative(rate: Node, fewest: Mapping[Node, int]) -> bool:
    """Whether the rate is negative in any of many states, from tiny amounts to vast ones.

    Interval arithmetic alone would suspect a rate such as k A (A - 1), which is negative only where
    there are too few for the reaction. `fewest` has the least count that is tried for such a stage.
    """
    if never_negative(rate):
        return False
    variables = [node for node in needed([rate]) if not node.args]
    formula, random = to_python(variables, [rate]), Random(0)

    def some_value(variable: Node) -> float:
        decades = random.choice((1, 3, 6, 15))
        value = 10 ** random.uniform(-decades, decades)
        return max(fewest.get(variable, 0), value // 1 or value)

    return any(formula(*map(some_value, variables))[0] < 0 for _ in range(_STATES_TRIED))


def sign_deciders(rate: Node) -> set[Node]:
    """The settings that could make the rate negative without changing their own signs.

    They are those in a difference or the like, and any whose being 0 may hide such a term.
    """
    signed = [node for node in _parts([rate], _NEVER_NEGATIVE) if node.op in _SIGNED]
    zeros = [node for node in _parts([rate]) if signed and node.value == 0]
    return {node for node in (*_parts(signed), *zeros) if node.op == "setting"}


def _parts(nodes: list[Node], opaque: frozenset[str] = frozenset()) -> set[Node]:
    """The nodes and all that they are made of, apart from the arguments of `opaque` operations."""
    found: set[Node] = set()
    while nodes:
        found.update(nodes)
        nodes = list({a for node in nodes if node.op not in opaque for a in node.args} - found)
    return found
