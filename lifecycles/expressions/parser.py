"""Parse an expression against a whitelist. The text is never executed."""

from __future__ import annotations

import ast
import re
from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass

from lifecycles.errors import BroodcastError, quoted, unknown

MAX_LENGTH, MAX_DEPTH = 2_000, 50

KEYWORDS = frozenset({"if", "else", "and", "or", "not"})
NAME = r"[^\W\d²³][^\W²³]*"

# The number of arguments that each takes. None means two or more.
FUNCTIONS: dict[str, int | None] = {
    **dict.fromkeys(("exp", "log", "sqrt", "sin", "cos", "abs", "floor", "positive"), 1),
    "min": None,
    "max": None,
    "clip": 3,
}
DRAWS = {"poisson": 1, "gamma": 2, "uniform": 2, "lognormal": 2}

# What arrives when a formula is pasted from a paper.
_TYPESET = str.maketrans(
    {
        "\N{MINUS SIGN}": "-",
        "\N{EN DASH}": "-",
        "\N{MULTIPLICATION SIGN}": "*",
        "\N{MIDDLE DOT}": "*",
        "\N{DOT OPERATOR}": "*",
        "≤": "<=",
        "≥": ">=",
        "²": "^2",
        "³": "^3",
    }
)
_TOKEN = re.compile(
    rf"(?P<number>(?:[0-9]+\.?[0-9]*|\.[0-9]+)(?:[eE][+-]?[0-9]+)?)|(?P<name>{NAME})"
    r"|(?P<sign>\*\*|[<>=!]=|[-+*/%^<>(),])|(?P<other>\S)"
)
_SIGNS: dict[type[ast.AST], str] = {
    ast.Add: "+",
    ast.Sub: "-",
    ast.Mult: "*",
    ast.Div: "/",
    ast.Mod: "%",
    ast.Pow: "^",
    ast.Lt: "<",
    ast.LtE: "<=",
    ast.Gt: ">",
    ast.GtE: ">=",
    ast.Eq: "==",
    ast.NotEq: "!=",
}
_TOO_DEEP = f"the expression is nested past the limit of {MAX_DEPTH} levels"


@dataclass(frozen=True)
class Operation:
    """A function, or operands joined from left to right by `signs`, so a long sum is one level."""

    kind: str
    operands: tuple[Tree, ...]
    signs: tuple[str, ...] = ()


Tree = float | str | Operation


@dataclass(frozen=True)
class Expression:
    """A parsed expression: its text, its parse tree, and the names that it reads."""

    text: str
    tree: Tree
    names: tuple[str, ...]

    @property
    def draw(self) -> str | None:
        """The distribution, if the expression is a random draw."""
        tree = self.tree
        return tree.kind if isinstance(tree, Operation) and tree.kind in DRAWS else None

    @property
    def arguments(self) -> tuple[Tree, ...]:
        """A draw's arguments, or else the expression itself."""
        return (
            self.tree.operands if isinstance(self.tree, Operation) and self.draw else (self.tree,)
        )


def parse(text: str, *, draws: Collection[str] = ()) -> Expression:
    """Read an expression. `draws` are the distributions that it may be, as a whole."""
    if len(text) > MAX_LENGTH:
        raise BroodcastError(f"the expression is past the limit of {MAX_LENGTH:,} characters")
    source, leaves = _with_placeholders(text)
    try:
        body = ast.parse(source, mode="eval").body
    except SyntaxError:
        raise BroodcastError(
            f"cannot read the expression {quoted(text)}. Check its brackets, and that an operator "
            "such as * stands between every two values"
        ) from None
    except (RecursionError, MemoryError):
        raise BroodcastError(_TOO_DEEP) from None
    reader = _Reader(text, leaves)
    tree = reader.read(body, 0, draws)
    return Expression(" ".join(text.split()), tree, tuple(reader.names))


def sum_of(names: Sequence[str]) -> Expression:
    """The sum of some names. Nobody typed it, so it has no limit on its length."""
    tree = Operation("arithmetic", tuple(names), ("+",) * (len(names) - 1))
    return Expression(" + ".join(names), tree if len(names) > 1 else names[0], tuple(names))


def renamed(text: str, names: Mapping[str, str]) -> str:
    """An expression's text with some names replaced. A function of the same name is left alone."""

    def swap(match: re.Match[str]) -> str:
        called = text[match.end() :].lstrip().startswith("(")
        return match[0] if called else names.get(match[0], match[0])

    return _TOKEN.sub(swap, text)


def _with_placeholders(text: str) -> tuple[str, list[float | str]]:
    """The text with placeholders for its names and numbers, and what each one stands for.

    Python's parser then accepts a name such as `lambda`, or a number such as `07`.
    """
    tokens: list[str] = []
    leaves: list[float | str] = []
    depth = 0
    for match in _TOKEN.finditer(text.translate(_TYPESET)):
        token = match[0]
        if match.lastgroup == "other":
            raise BroodcastError(
                f"{quoted(token)} is not allowed in the expression {quoted(text)}. An expression "
                "is arithmetic, not code"
            )
        if match.lastgroup == "sign" or token in KEYWORDS:
            tokens.append("**" if token == "^" else token)
            depth += (token == "(") - (token == ")")
            if depth > MAX_DEPTH:
                raise BroodcastError(_TOO_DEEP)
        else:
            tokens.append(f"_{len(leaves)}")
            leaves.append(float(token) if match.lastgroup == "number" else token)
    if not tokens:
        raise BroodcastError("the expression is empty")
    return " ".join(tokens), leaves


class _Reader:
    """Turns Python's syntax tree into a `Tree`, and refuses whatever is not arithmetic."""

    def __init__(self, text: str, leaves: list[float | str]) -> None:
        self.text, self.leaves = text, leaves
        self.names: dict[str, None] = {}

    def read(self, node: ast.expr, depth: int, draws: Collection[str] = ()) -> Tree:
        if depth > MAX_DEPTH:
            raise BroodcastError(_TOO_DEEP)
        if isinstance(node, ast.Name):
            leaf = self.leaves[int(node.id[1:])]
            if isinstance(leaf, str):
                self.names[leaf] = None
            return leaf
        kind, operands, operators = self._split(node, draws)
        if any(type(operator) not in _SIGNS for operator in operators):
            raise BroodcastError(f"cannot read the expression {quoted(self.text)}")
        signs = tuple(_SIGNS[type(operator)] for operator in operators)
        return Operation(kind, tuple(self.read(x, depth + 1) for x in operands), signs)

    def _split(
        self, node: ast.expr, draws: Collection[str]
    ) -> tuple[str, list[ast.expr], list[ast.AST]]:
        """A node's kind of operation, its operands, and the operators between them."""
        match node:
            case ast.BinOp():
                operands: list[ast.expr] = []
                operators: list[ast.AST] = []
                rest: ast.expr = node
                while isinstance(rest, ast.BinOp):
                    operands.append(rest.right)
                    operators.append(rest.op)
                    rest = rest.left
                return "arithmetic", [rest, *reversed(operands)], operators[::-1]
            case ast.Compare():
                return "comparison", [node.left, *node.comparators], list(node.ops)
            case ast.UnaryOp(op=ast.UAdd()):
                return "arithmetic", [node.operand], []
            case ast.UnaryOp():
                return "neg" if isinstance(node.op, ast.USub) else "not", [node.operand], []
            case ast.BoolOp():
                return "and" if isinstance(node.op, ast.And) else "or", node.values, []
            case ast.IfExp():
                return "if", [node.test, node.body, node.orelse], []
            case ast.Call(func=ast.Name(id=placeholder), keywords=[]):
                name = self.leaves[int(placeholder[1:])]
                if isinstance(name, str):
                    _check_call(name, len(node.args), draws)
                    return name, node.args, []
            case ast.Tuple(elts=[_, *_]):
                raise BroodcastError(
                    f"the expression {quoted(self.text)} has a comma outside a function. "
                    "Write decimals with a point, as in 0.4"
                )
        raise BroodcastError(
            f"cannot read the expression {quoted(self.text)}. Is a * missing before a bracket?"
        )


def _check_call(name: str, given: int, draws: Collection[str]) -> None:
    if name in DRAWS and name not in draws:
        raise BroodcastError(f"a random draw from {name}(...) is not allowed here")
    allowed = FUNCTIONS | {draw: DRAWS[draw] for draw in draws}
    if name not in allowed:
        raise BroodcastError(unknown("function", name, allowed) + " To multiply, write a *.")
    wanted = allowed[name]
    if given < 2 if wanted is None else given != wanted:
        raise BroodcastError(f"{name}() takes {wanted or '2 or more'} argument(s), not {given}")
