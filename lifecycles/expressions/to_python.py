"""Turn part of a graph into a Python function of floats."""

import math
from collections.abc import Callable, Sequence
from typing import Any

from lifecycles.expressions.arithmetic import OPERATIONS
from lifecycles.expressions.graph import Node, needed

Formula = Callable[..., tuple[float, ...]]

# Written in line, because a call costs more than the operation.
_IN_LINE = {
    "add": "{0} + {1}",
    "sub": "{0} - {1}",
    "mul": "{0} * {1}",
    "neg": "-{0}",
    "div": "{0} / {1} if {1} else div({0}, {1})",
    "min": "{0} if {0} <= {1} else {1} if {1} < {0} else nan",
    "max": "{0} if {0} >= {1} else {1} if {1} > {0} else nan",
    "lt": "1.0 if {0} < {1} else 0.0 if {0} >= {1} else nan",
    "le": "1.0 if {0} <= {1} else 0.0 if {0} > {1} else nan",
    "select": "{1} if {0} == 1.0 else {2} if {0} == 0.0 else nan",
    "positive": "0.0 if {0} < 0.0 else {0}",
    "per": "{0} * {1} if {1} else 0.0",
}


def to_python(inputs: Sequence[Node], outputs: Sequence[Node]) -> Formula:
    """A function from the inputs' values, as positional arguments, to the outputs' values."""

    def name(node: Node) -> str:
        return f"({node.value!r})" if node.constant else f"v{node.index}"

    lines = [f"def formula({', '.join(map(name, inputs))}):"]
    for node in needed(outputs, set(inputs)):
        args = [name(arg) for arg in node.args]
        form = _IN_LINE.get(node.op)
        value = form.format(*args) if form else f"{node.op}({', '.join(args)})"
        lines.append(f"    {name(node)} = {value}")
    lines.append(f"    return ({''.join(name(node) + ', ' for node in outputs)})")
    scope: dict[str, Any] = {"__builtins__": {}, "inf": math.inf, "nan": math.nan, **OPERATIONS}
    exec("\n".join(lines), scope)  # Only numbers and names made above reach this.
    formula: Formula = scope["formula"]
    return formula
