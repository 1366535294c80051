"""Turn part of a graph into a function of arrays, with the meanings of `arithmetic`."""

from collections.abc import Callable, Sequence
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from lifecycles.expressions.graph import Node, needed

ArrayFormula = Callable[..., NDArray[np.float64]]


def _unless_nan(operation: Callable[[Any, Any], Any]) -> Callable[[Any, Any], Any]:
    return lambda a, b: np.where(np.isnan(a) | np.isnan(b), np.nan, operation(a, b))


_OPERATIONS: dict[str, Callable[..., Any]] = {
    **{name: getattr(np, name) for name in ("add", "abs", "exp", "log", "sqrt", "sin", "cos")},
    "floor": np.floor,
    "sub": np.subtract,
    "mul": np.multiply,
    "div": lambda a, b: np.where((a == 0) & (b == 0), 0.0, np.divide(a, b)),
    "pow": _unless_nan(np.power),
    "neg": np.negative,
    "min": np.minimum,
    "max": np.maximum,
    "lt": _unless_nan(np.less),
    "le": _unless_nan(np.less_equal),
    "eq": _unless_nan(np.equal),
    "select": lambda test, a, b: np.where(test == 1, a, np.where(test == 0, b, np.nan)),
    "positive": lambda x: np.where(x < 0, 0.0, x),
    "per": lambda hazard, count: np.where(count != 0, hazard * count, 0.0),
}


def to_numpy(inputs: Sequence[Node], outputs: Sequence[Node]) -> ArrayFormula:
    """A function from arrays of the inputs' values to an array with a row for each output.

    Each row has the shape of the last argument.
    """
    steps = needed(outputs, set(inputs))

    def formula(*arguments: ArrayLike) -> NDArray[np.float64]:
        values = dict(zip(inputs, arguments, strict=True))
        result = np.empty((len(outputs), *np.shape(arguments[-1])))
        with np.errstate(all="ignore"):
            for node in steps:
                values[node] = _OPERATIONS[node.op](*(values.get(a, a.value) for a in node.args))
        for row, node in enumerate(outputs):
            result[row] = values.get(node, node.value)
        return result

    return formula
