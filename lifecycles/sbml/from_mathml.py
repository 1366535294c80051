"""Turn SBML's mathematics into the text of an expression, with its functions written out."""

import math
from collections.abc import Callable, Mapping
from typing import NamedTuple

import libsbml

from lifecycles.errors import BroodcastError, quoted
from lifecycles.expressions.parser import MAX_LENGTH
from lifecycles.sbml.documents import Element, cannot_read

# Operator precedences, from the lowest to the highest.
LOOSE, SUM, PRODUCT, ATOM = range(4)
_MOST_NODES = 20_000


class Text(NamedTuple):
    """The text of an expression, with the precedence of its outermost operator."""

    words: str
    precedence: int = ATOM

    def at(self, precedence: int) -> str:
        """The text, in brackets if it is to stand where a higher precedence is needed."""
        return self.words if self.precedence >= precedence else f"({self.words})"


def number(value: float) -> Text:
    if not math.isfinite(value):
        cannot_read(f"the number {value}")
    return Text(repr(float(value)).removesuffix(".0"), SUM if value < 0 else ATOM)


def _by_type(prefix: str, table: Mapping[str, str]) -> dict[int, str]:
    return {getattr(libsbml, f"AST_{prefix}{name}"): value for name, value in table.items()}


_CONSTANTS = {
    libsbml.AST_CONSTANT_E: math.e,
    libsbml.AST_CONSTANT_PI: math.pi,
    libsbml.AST_CONSTANT_TRUE: 1.0,
    libsbml.AST_CONSTANT_FALSE: 0.0,
    libsbml.AST_NAME_AVOGADRO: 6.02214179e23,
}
# For each n-ary operator: its sign, its precedence, and its value with no operands.
_CHAINS = {
    libsbml.AST_PLUS: ("+", SUM, 0),
    libsbml.AST_TIMES: ("*", PRODUCT, 1),
    libsbml.AST_LOGICAL_AND: ("and", LOOSE, 1),
    libsbml.AST_LOGICAL_OR: ("or", LOOSE, 0),
}
_RELATIONS = _by_type(
    "RELATIONAL_", {"EQ": "==", "NEQ": "!=", "LT": "<", "LEQ": "<=", "GT": ">", "GEQ": ">="}
)
_CALLS = _by_type(
    "FUNCTION_",
    {"LN": "log"} | {n.upper(): n for n in ("exp", "sin", "cos", "abs", "floor", "min", "max")},
)
_TOWARDS_ZERO = "(floor({0} / {1}) if {0} / {1} >= 0 else -floor(-{0} / {1}))"
# Functions that expressions lack, in terms of those that they have. Each operand is an atom.
_REWRITTEN = {libsbml.AST_POWER: "{0}^{1}", libsbml.AST_LOGICAL_NOT: "not {0}"} | _by_type(
    "FUNCTION_",
    {
        "POWER": "{0}^{1}",
        "ROOT": "{1}^(1 / {0})",
        "LOG": "log({1}) / log({0})",
        "CEILING": "-floor(-{0})",
        "TAN": "sin({0}) / cos({0})",
        "COT": "cos({0}) / sin({0})",
        "SEC": "1 / cos({0})",
        "CSC": "1 / sin({0})",
        "SINH": "(exp({0}) - exp(-{0})) / 2",
        "COSH": "(exp({0}) + exp(-{0})) / 2",
        "TANH": "1 - 2 / (exp(2 * {0}) + 1)",
        "QUOTIENT": _TOWARDS_ZERO,
        "REM": f"{{0}} - {{1}} * {_TOWARDS_ZERO}",
    },
)
_REWRITTEN[libsbml.AST_LOGICAL_IMPLIES] = "not {0} or {1}"


def names_in(node: Element) -> list[str]:
    """The ids that a formula reads, not counting those inside the functions that it calls."""
    own = [node.getName()] if node.getType() == libsbml.AST_NAME else []
    return [*own, *(name for operand in operands(node) for name in names_in(operand))]


def operands(node: Element) -> list[Element]:
    return [node.getChild(place) for place in range(node.getNumChildren())]


class Translation:
    """Translates one MathML formula.

    `symbol` gives the text for an SBML id, and `time` is the text for the time.
    """

    def __init__(self, model: Element, symbol: Callable[[str], Text], time: str = "t") -> None:
        self._model, self._symbol, self._time, self._nodes = model, symbol, Text(time), 0

    def of(self, node: Element | None, bound: Mapping[str, Text] | None = None) -> Text:
        """The text of a node. Inside a function's body, `bound` has the text of each argument."""
        if node is None:
            raise BroodcastError("it has no formula")
        # Functions that call each other can make a short file stand for a vast formula.
        self._nodes += 1
        text = self._text(node, bound or {}) if self._nodes <= _MOST_NODES else None
        if text is None or len(text.words) > MAX_LENGTH:
            raise BroodcastError(f"its formula is past the limit of {MAX_LENGTH:,} characters")
        return text

    def _text(self, node: Element, bound: Mapping[str, Text]) -> Text:
        kind = node.getType()
        if node.isNumber():
            return number(node.getValue())
        if kind in _CONSTANTS:
            return number(_CONSTANTS[kind])
        if kind == libsbml.AST_NAME_TIME:
            return self._time
        if kind == libsbml.AST_NAME:
            return bound.get(node.getName()) or self._symbol(node.getName())
        parts = [self.of(operand, bound) for operand in operands(node)]
        if kind == libsbml.AST_FUNCTION:
            function = self._model.getFunctionDefinition(node.getName())
            names = (function.getArgument(i).getName() for i in range(function.getNumArguments()))
            return self.of(function.getBody(), dict(zip(names, parts, strict=True)))
        return _applied(node, parts)


def _applied(node: Element, parts: list[Text]) -> Text:
    """The text of an operator or a built-in function, from the texts of its operands."""
    kind = node.getType()
    if kind in _CHAINS:
        sign, precedence, empty = _CHAINS[kind]
        if len(parts) < 2:
            return parts[0] if parts else number(empty)
        # Brackets on the left would change nothing, and a long sum would be too deep with them.
        rest = (part.at(precedence + 1) for part in parts[1:])
        return Text(f" {sign} ".join([parts[0].at(max(precedence, SUM)), *rest]), precedence)
    if kind in _RELATIONS:
        return Text(f" {_RELATIONS[kind]} ".join(part.at(SUM) for part in parts), LOOSE)
    if kind in _CALLS:
        alone = len(parts) == 1 and _CALLS[kind] in ("min", "max")
        return parts[0] if alone else Text(f"{_CALLS[kind]}({', '.join(p.words for p in parts)})")
    if kind == libsbml.AST_FUNCTION_ROOT and parts[0].words == "2":
        return Text(f"sqrt({parts[1].words})")
    if kind in _REWRITTEN:
        form = _REWRITTEN[kind]
        return Text(form.format(*(p.at(ATOM) for p in parts)), PRODUCT if "^" in form else LOOSE)
    match kind:
        case libsbml.AST_MINUS if len(parts) == 1:
            return Text(f"-{parts[0].at(ATOM)}", SUM)
        case libsbml.AST_MINUS:
            return Text(f"{parts[0].at(SUM)} - {parts[1].at(PRODUCT)}", SUM)
        case libsbml.AST_DIVIDE:
            return Text(f"{parts[0].at(PRODUCT)} / {parts[1].at(ATOM)}", PRODUCT)
        case libsbml.AST_LOGICAL_XOR:
            true = " + ".join(f"({part.at(SUM)} != 0)" for part in parts) or "0"
            return Text(f"({true}) % 2", LOOSE)
        case libsbml.AST_FUNCTION_PIECEWISE:
            otherwise = parts[-1].at(SUM)
            if len(parts) % 2 == 0:
                # Where no piece holds, SBML's value is undefined. This one is then not finite.
                otherwise, parts = f"{parts[-2].at(SUM)} + log({otherwise} != 0)", parts[:-1]
            pieces = zip(parts[:-1:2], parts[1::2], strict=True)
            tests = [f"{value.at(SUM)} if {test.at(SUM)} else " for value, test in pieces]
            return Text("".join(tests) + otherwise, LOOSE)
    names = {libsbml.AST_FUNCTION_DELAY: "delay", libsbml.AST_FUNCTION_RATE_OF: "rateOf"}
    return cannot_read(f"the function {quoted(names.get(kind) or node.getName())}")
