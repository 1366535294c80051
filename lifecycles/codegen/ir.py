"""Write LLVM's intermediate language, for single numbers or whole vectors of lanes.

Vectors are explicit, so nothing rests on an optimiser choosing to vectorise. A model's arithmetic
is plain IEEE, never fused or reordered, so a lane, the scalar code and Python get the same bits.
"""

import struct
from collections.abc import Iterable, Sequence
from math import isnan, nan

from lifecycles.expressions.graph import STATE, Node, needed

_INSTRUCTIONS = {"add": "fadd", "sub": "fsub", "mul": "fmul"}
_INTRINSICS = {"abs": "fabs", "min": "minimum", "max": "maximum"} | {
    name: name for name in ("exp", "log", "sqrt", "sin", "cos", "floor", "pow", "fma")
}
_PREDICATES = {"lt": "olt", "le": "ole", "eq": "oeq"}

# The replicates that share a block of memory, with a row for each quantity and a lane for each.
LANES = 64


class Module:
    """A model's generated functions. Their text depends on its structure, not on its settings."""

    def __init__(self) -> None:
        self.functions: list[str] = []
        self.declarations: set[str] = set()
        # Each setting's place in the array `%constants`, which is passed at run time.
        self.constants: dict[Node, int] = {}

    @property
    def text(self) -> str:
        return "\n".join([*sorted(self.declarations), *self.functions])


class Writer:
    """The body of one function, whose arguments include `%lane` and `%constants`."""

    def __init__(self, module: Module, width: int = 1, row_length: int = LANES) -> None:
        self.width, self.lines, self._row_length = width, list[str](), row_length
        self.lane = "%lane"
        self.declarations, self._constants = module.declarations, module.constants
        self.real, self.word, self.flag = (
            f"<{width} x {scalar}>" if width > 1 else scalar for scalar in ("double", "i64", "i1")
        )
        self._values: dict[Node, str] = {}
        self._rows: dict[Node, int] = {}
        self._flags: dict[Node, str] = {}
        self._maybe_nan: set[Node] = set()

    def emit(self, instruction: str) -> str:
        name = f"%v{len(self.lines)}"
        self.lines.append(f"{name} = {instruction}")
        return name

    def number(self, value: float) -> str:
        bits = f"0x{struct.pack('>d', value).hex()}"
        return f"splat (double {bits})" if self.width > 1 else bits

    def load(self, row: int, kind: str = "") -> str:
        address = self._address(self.lane, row * self._row_length)
        return self.emit(f"load {kind or self.real}, ptr {address}, align 8")

    def store(self, row: int, value: str, kind: str = "") -> None:
        self.store_at(self.lane, row * self._row_length, value, kind)

    def store_at(self, base: str, offset: int, value: str, kind: str = "") -> None:
        # Volatile, or LLVM makes masked stores of some, which on AMD's AVX2 cost more than a step.
        address = self._address(base, offset)
        self.lines.append(f"store volatile {kind or self.real} {value}, ptr {address}, align 8")

    def _address(self, base: str, offset: int) -> str:
        return self.emit(f"getelementptr double, ptr {base}, i64 {offset}")

    def real_op(self, instruction: str, a: str, b: str | float) -> str:
        return self.emit(
            f"{instruction} {self.real} {a}, {b if isinstance(b, str) else self.number(b)}"
        )

    def fused(self, a: str, b: str, c: str) -> str:
        """a * b + c, rounded once on every processor. A model's own formulas never use this."""
        return self._call("fma", [a, b, c])

    def word_op(self, instruction: str, a: str, b: str | int) -> str:
        if isinstance(b, int):
            b = f"splat (i64 {b})" if self.width > 1 else str(b)
        return self.emit(f"{instruction} {self.word} {a}, {b}")

    def both(self, a: str, b: str) -> str:
        return self.emit(f"and {self.flag} {a}, {b}")

    def choose(self, flag: str, a: str | float, b: str | float, kind: str = "") -> str:
        a, b = (x if isinstance(x, str) else self.number(x) for x in (a, b))
        kind = kind or self.real
        return self.emit(f"select {self.flag} {flag}, {kind} {a}, {kind} {b}")

    def bind(self, nodes: Sequence[Node], first_row: int) -> None:
        """Say which rows hold some of the graph's variables."""
        self._rows |= {node: first_row + i for i, node in enumerate(nodes)}

    def value(self, node: Node) -> str:
        """A register that holds the node, computed here if it has not been already."""
        for step in needed([node], self._values):
            if step.args:
                self._values[step] = self._compute(step, [self.value(arg) for arg in step.args])
            else:
                self._values[step] = self.load(self._rows[step])
        if node not in self._values:
            self._values[node] = self._constant(node) if node.uses else self.number(node.value)
        return self._values[node]

    def _constant(self, node: Node) -> str:
        place = self._constants.setdefault(node, len(self._constants))
        value = self.emit(f"load double, ptr {self._address('%constants', place)}")
        if self.width == 1:
            return value
        first = self.emit(f"insertelement {self.real} poison, double {value}, i32 0")
        spread = f"<{self.width} x i32> zeroinitializer"
        return self.emit(f"shufflevector {self.real} {first}, {self.real} poison, {spread}")

    def _compute(self, node: Node, args: list[str]) -> str:
        op, a, b = node.op, args[0], args[-1]
        if op in _INSTRUCTIONS:
            return self.real_op(_INSTRUCTIONS[op], a, b)
        if op in _INTRINSICS:
            return self._call(op, args)
        if op in _PREDICATES:
            self._flags[node] = self.real_op(f"fcmp {_PREDICATES[op]}", a, b)
            result = self.choose(self._flags[node], 1.0, 0.0)
            if not all(map(_never_nan, node.args)):
                self._maybe_nan.add(node)
                return self._unless_nan(a, b, result)
            return result
        match op:
            case "neg":
                return self.emit(f"fneg {self.real} {a}")
            case "div":
                nonzero = self.real_op("fcmp une", a, 0.0), self.real_op("fcmp une", b, 0.0)
                defined = self.emit(f"or {self.flag} {nonzero[0]}, {nonzero[1]}")
                return self.choose(defined, self.real_op("fdiv", a, b), 0.0)
            case "positive":
                return self.choose(self.real_op("fcmp olt", a, 0.0), 0.0, a)
            case "per":
                return self.choose(
                    self.real_op("fcmp une", b, 0.0), self.real_op("fmul", a, b), 0.0
                )
            case "select":
                test = node.args[0]
                nan_anyway = node.args[2].uses == 0 and isnan(node.args[2].value)
                if test in self._flags and (nan_anyway or test not in self._maybe_nan):
                    return self.choose(self._flags[test], args[1], b)
                return self._unless_nan(
                    a, a, self.choose(self.real_op("fcmp oeq", a, 1.0), args[1], b)
                )
        raise NotImplementedError(op)

    def _call(self, op: str, args: list[str]) -> str:
        suffix = f"v{self.width}f64" if self.width > 1 else "f64"
        function = f"{self.real} @llvm.{_INTRINSICS[op]}.{suffix}"
        self.declarations.add(f"declare {function}({', '.join([self.real] * len(args))})")
        result = self.emit(f"call {function}({', '.join(f'{self.real} {arg}' for arg in args)})")
        # C makes pow(NaN, 0) and pow(1, NaN) equal 1.
        return self._unless_nan(args[0], args[1], result) if op == "pow" else result

    def _unless_nan(self, a: str, b: str, value: str) -> str:
        return self.choose(self.real_op("fcmp ord", a, b), value, nan)


def _never_nan(node: Node) -> bool:
    """True of a count and a plain number, which make up every test for an empty stage."""
    return (node.op, node.uses) == ("variable", STATE) or (node.uses == 0 and not isnan(node.value))


def scalar_function(name: str, code: Writer, outputs: Iterable[tuple[int, Node]]) -> str:
    """A function of one lane, which stores each formula's value at its place in `%out`."""
    for place, node in outputs:
        code.store_at("%out", place, code.value(node))
    arguments = "ptr noalias %lane, ptr noalias %constants, ptr noalias %out"
    head = f"define i64 @{name}({arguments}) nounwind {{"
    return "\n".join([head, *code.lines, "ret i64 0", "}"])
