"""Numbers as people type them: 0.4, 0,4, 1e5 or 1/26.5."""

import math
import numbers
import re

from lifecycles.errors import BroodcastError, quoted
from lifecycles.expressions.graph import Graph
from lifecycles.expressions.lowering import lower
from lifecycles.expressions.parser import parse

_THOUSANDS = re.compile(r"[+-]?[1-9][0-9]{0,2}(,[0-9]{3})+")
_DECIMAL_COMMA = re.compile(r"[+-]?[0-9]*,[0-9]+([eE][+-]?[0-9]+)?")


def read_number(value: object) -> float:
    """A finite number, from a number or from text."""
    if isinstance(value, str):
        return _from_text(value.strip())
    if isinstance(value, bool) or not isinstance(value, numbers.Real):
        raise BroodcastError(f"expected a number, not {quoted(value)}")
    try:
        number = float(value)
    except OverflowError:
        raise BroodcastError("the number is too large") from None
    if not math.isfinite(number):
        raise BroodcastError(f"expected a finite number, not {number}")
    return number


def read_whole(what: str, value: object, *, least: int) -> int:
    """A whole number, `least` or more. An integer or its digits is kept exactly, however long."""
    if isinstance(value, str) and re.fullmatch(r"[0-9]{1,100}", value):
        value = int(value)
    exact = isinstance(value, numbers.Integral) and not isinstance(value, bool)
    try:
        number = int(str(value)) if exact else read_number(value)
    except ValueError as error:
        raise BroodcastError(f"{what}: {error}") from None
    if number % 1 or number < least:
        raise BroodcastError(f"{what} must be a whole number, {least} or more, not {value}")
    return int(number)


def _from_text(text: str) -> float:
    if _THOUSANDS.fullmatch(text):
        raise BroodcastError(
            f"the comma in {quoted(text)} could mark thousands or decimals. Write "
            f"{text.replace(',', '')}, or use a decimal point"
        )
    if _DECIMAL_COMMA.fullmatch(text):
        text = text.replace(",", ".")
    expression, graph = parse(text), Graph()
    if set(expression.names) - {"pi"}:
        raise BroodcastError(f"expected a number such as 0.4 or 1/26.5, not {quoted(text)}")
    return lower(expression.tree, graph, {"pi": graph.literal(math.pi)}).value
