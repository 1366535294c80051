"""Write a node as a short formula in the model's own names."""

from collections.abc import Mapping

from lifecycles.expressions.graph import Node

_SIGNS = {"add": "+", "sub": "-", "mul": "*", "div": "/", "pow": "^", "lt": "<", "le": "<="}
_DEPTH = 4


def to_text(node: Node, names: Mapping[str, Node]) -> str:
    """The node's formula, for a message. A part that is nested too deeply to read becomes dots."""
    named = {value: name for name, value in reversed(list(names.items())) if value.uses}

    def write(node: Node, depth: int) -> str:
        if node in named:
            return named[node]
        if not node.args or depth == _DEPTH:
            return f"{node.value:g}" if node.constant else "..."
        parts = [write(arg, depth + 1) for arg in node.args]
        if node.op not in _SIGNS:
            return f"{node.op}({', '.join(parts)})"
        text = f" {_SIGNS[node.op]} ".join(parts)
        return f"({text})" if depth else text

    return write(node, 0)
