"""Write expressions in libSBML's notation, with the same meaning."""

from collections.abc import Mapping
from itertools import pairwise

from lifecycles.expressions.arithmetic import COMPARISONS
from lifecycles.expressions.graph import STATE, Node
from lifecycles.expressions.intervals import reach
from lifecycles.expressions.lowering import lower
from lifecycles.expressions.parser import Operation, Tree
from lifecycles.format.scope import Scope

# A function that the file defines, because SBML's 0/0 is undefined and ours is 0.
RATIO, RATIO_BODY = "ratio", "lambda(a, b, piecewise(0, a == 0 && b == 0, a / b))"
# The width of a ramp that stands for a jump: in individuals, or as a share of what is compared.
# At its default tolerance, CVODE goes wrong on one that is much narrower, and does not say so.
RAMP = 5e-4
_LOGIC = {"and": " && ", "or": " || "}


def number(value: float) -> str:
    text = repr(float(value)).removesuffix(".0")
    # libSBML would read a long whole number into 32 bits.
    return f"({text})" if value < 0 else f"{value:.16e}" if abs(value) > 1e9 else text


def unit_clip(text: str) -> str:
    return f"min(1, max(0, {text}))"


class Notation:
    """Writes expressions in libSBML's infix notation. `symbols` has the text for each name.

    With `ramps`, a test of the state goes from 0 to 1 over a narrow band beside its level. An
    ordinary solver then finds the sliding motion of Filippov (1988), where it would chatter on a
    jump.
    """

    def __init__(self, scope: Scope, symbols: Mapping[str, str], ramps: bool) -> None:
        self._scope, self._symbols = scope, {"t": "time", "pi": "pi", **symbols}
        self._ramps, self.divides = ramps, False

    def value(self, tree: Tree) -> str:
        """An expression as a number."""
        if not isinstance(tree, Operation):
            return self._symbols[tree] if isinstance(tree, str) else number(tree)
        if tree.kind in ("comparison", "not", *_LOGIC):
            return self._truth(tree)
        if tree.kind == "if":
            test, (then, otherwise) = tree.operands[0], map(self.value, tree.operands[1:])
            if not self._is_ramp(test):
                return f"piecewise({then}, {self.test(test)}, {otherwise})"
            share = self._truth(test)
            between = f"{share} * {then} + (1 - {share}) * {otherwise}"
            return f"piecewise({then}, {share} >= 1, {otherwise}, {share} <= 0, {between})"
        parts = [self.value(operand) for operand in tree.operands]
        match tree.kind:
            case "arithmetic":
                text = parts[0]
                for sign, part, operand in zip(
                    tree.signs, parts[1:], tree.operands[1:], strict=True
                ):
                    text = self._joined(text, sign, part, operand)
                return text
            case "neg":
                return f"(-{parts[0]})"
            case "positive":
                return f"max({parts[0]}, 0)"
            case "clip":
                return f"min(max({parts[0]}, {parts[1]}), {parts[2]})"
        return f"{'ln' if tree.kind == 'log' else tree.kind}({', '.join(parts)})"

    def test(self, tree: Tree) -> str:
        """An expression as a Boolean, which SBML keeps apart from numbers."""
        if isinstance(tree, Operation) and tree.kind == "comparison":
            pairs = zip(pairwise(map(self.value, tree.operands)), tree.signs, strict=True)
            return f"({' && '.join(f'({a} {sign} {b})' for (a, b), sign in pairs)})"
        if isinstance(tree, Operation) and tree.kind in _LOGIC:
            return f"({_LOGIC[tree.kind].join(map(self.test, tree.operands))})"
        if isinstance(tree, Operation) and tree.kind == "not":
            return f"(!{self.test(tree.operands[0])})"
        return f"({self.value(tree)} != 0)"

    def _node(self, tree: Tree) -> Node:
        return lower(tree, self._scope.graph, self._scope.names)

    def _is_ramp(self, test: Tree) -> bool:
        return self._ramps and bool(self._node(test).uses & STATE)

    def _truth(self, tree: Tree) -> str:
        """A test as a number: 1 or 0, or between them on a ramp."""
        if self._is_ramp(tree) and isinstance(tree, str) and self._node(tree).op in COMPARISONS:
            return self.value(tree)
        if self._is_ramp(tree) and isinstance(tree, Operation):
            if tree.kind == "comparison" and not {"==", "!="}.intersection(tree.signs):
                pairs = zip(pairwise(map(self.value, tree.operands)), tree.signs, strict=True)
                return f"({' * '.join(_ramp(a, sign, b) for (a, b), sign in pairs)})"
            if tree.kind == "and":
                return f"({' * '.join(map(self._truth, tree.operands))})"
            if tree.kind in ("or", "not"):
                none = " * ".join(f"(1 - {self._truth(part)})" for part in tree.operands)
                return f"({none})" if tree.kind == "not" else f"(1 - {none})"
        return f"piecewise(1, {self.test(tree)}, 0)"

    def _joined(self, left: str, sign: str, right: str, operand: Tree) -> str:
        if sign == "%":
            return f"({left} - {right} * floor({left} / {right}))"
        if sign == "/":
            low, high = reach(self._node(operand))
            if not (low > 0 or high < 0):
                self.divides = True
                return f"{RATIO}({left}, {right})"
        return f"({left} {sign} {right})"


def _ramp(a: str, sign: str, b: str) -> str:
    """A continuous stand-in for a comparison, with the same value where a and b are equal."""
    low, high = (a, b) if sign.startswith("<") else (b, a)
    slope = f"({high} - {low}) / ({RAMP} * (abs({b}) + {RAMP}))"
    return unit_clip(f"1 + {slope}" if sign.endswith("=") else slope)
