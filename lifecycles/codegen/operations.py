"""Python's operators, indexing and library functions, as LLVM instructions.

Floating-point arithmetic is plain IEEE, never fused or reordered, so it gives Python's bits.
"""

import ast
import math
from collections.abc import Callable, Sequence
from functools import partial, reduce

import numpy as np

from lifecycles.codegen import subset
from lifecycles.codegen.values import (
    BOOL,
    FLOAT,
    INT,
    WORD,
    Array,
    Record,
    Scalar,
    Tuple,
    Type,
    Unsupported,
    Value,
    number,
    tuple_of,
)


class Instructions:
    """The lines of one LLVM function. `declarations` are shared by a whole module."""

    def __init__(self, declarations: set[str]) -> None:
        self.lines: list[str] = []
        self._declarations = declarations

    def emit(self, instruction: str) -> str:
        """Add an instruction, and return the register that holds its result."""
        register = f"%v{len(self.lines)}"
        self.lines.append(f"{register} = {instruction}")
        return register

    def scalar(self, result: Scalar, instruction: str) -> Value:
        return Value(result, (self.emit(instruction),))

    def apply(self, opcode: str, a: Value, b: Value) -> Value:
        """An instruction whose two operands and result are of one type."""
        return Value(a.type, (self.emit(f"{opcode} {a.operands[0]}, {b.register}"),))

    def test(self, comparison: str, a: Value, b: Value) -> Value:
        return self.scalar(BOOL, f"{comparison} {a.operands[0]}, {b.register}")

    def select(self, test: Value, a: Value, b: Value) -> Value:
        instruction = f"select {test.operands[0]}, {a.operands[0]}, {b.operands[0]}"
        return Value(a.type, (self.emit(instruction),))

    def external(self, result: Scalar, name: str, *arguments: Value) -> Value:
        """Call one of LLVM's intrinsics, or a function of the C library."""
        types = ", ".join(argument.type.layout[0] for argument in arguments)
        self._declarations.add(f"declare {result.llvm} @{name}({types}) nounwind")
        operands = ", ".join(argument.operands[0] for argument in arguments)
        return self.scalar(result, f"call {result.llvm} @{name}({operands})")


# Conversions

_CASTS = {
    (BOOL, INT): "zext",
    (BOOL, WORD): "zext",
    (BOOL, FLOAT): "uitofp",
    (INT, FLOAT): "sitofp",
    (WORD, FLOAT): "uitofp",
    (FLOAT, INT): "fptosi",
}


def _scalar_type(value: Value) -> Scalar:
    if not isinstance(value.type, Scalar):
        raise Unsupported(f"a number is needed here, not {value.type}")
    return value.type


def convert(code: Instructions, value: Value, *, to: Scalar) -> Value:
    """As `bool`, `int`, `float` or `np.uint64` would."""
    source = _scalar_type(value)
    if source.llvm == to.llvm:
        return Value(to, value.registers)
    if to is BOOL:
        return compare(code, ast.NotEq, value, number(0))
    if (source, to) not in _CASTS:
        raise Unsupported(f"{source} cannot be converted to {to}")
    result = code.scalar(to, f"{_CASTS[source, to]} {value.operands[0]} to {to.llvm}")
    # A float that no integer can hold gives an arbitrary one, and not undefined behaviour.
    return code.scalar(to, f"freeze {result.operands[0]}") if source is FLOAT else result


def _common_type(values: Sequence[Value]) -> Scalar:
    """The type in which some numbers are combined. A `uint64` mixes only with a literal."""
    types = {_scalar_type(value) for value in values}
    if WORD in types:
        for value in values:
            if value.type is not WORD and (value.literal is None or value.literal < 0):
                raise Unsupported(f"uint64 and {value.type} do not mix: convert one of them")
    return next(widest for widest in (WORD, FLOAT, INT, BOOL) if widest in types)


def _promoted(code: Instructions, *values: Value) -> list[Value]:
    common = _common_type(values)
    return [convert(code, value, to=common) for value in values]


# Operators

# The predicates for floats, for signed integers, and for unsigned ones. Only `!=` holds for NaN.
_PREDICATES: dict[type[ast.cmpop], tuple[str, str, str]] = {
    ast.Eq: ("oeq", "eq", "eq"),
    ast.NotEq: ("une", "ne", "ne"),
    ast.Lt: ("olt", "slt", "ult"),
    ast.LtE: ("ole", "sle", "ule"),
    ast.Gt: ("ogt", "sgt", "ugt"),
    ast.GtE: ("oge", "sge", "uge"),
}
_ARITHMETIC = {ast.Add: "add", ast.Sub: "sub", ast.Mult: "mul"}
_BITWISE = {ast.BitAnd: "and", ast.BitOr: "or", ast.BitXor: "xor"}


def compare(code: Instructions, operator: type[ast.cmpop], a: Value, b: Value) -> Value:
    if operator not in _PREDICATES:
        raise Unsupported(f"the comparison {operator.__name__} is not supported")
    a, b = _promoted(code, a, b)
    real, signed, unsigned = _PREDICATES[operator]
    if a.type is FLOAT:
        return code.test(f"fcmp {real}", a, b)
    return code.test(f"icmp {signed if a.type is INT else unsigned}", a, b)


def unary(code: Instructions, operator: type[ast.unaryop], value: Value) -> Value:
    if operator is ast.USub and value.literal is not None:
        return number(-value.literal)
    if operator is ast.USub and value.type is INT:
        return code.apply("sub", number(0), value)
    if operator is ast.USub and value.type is FLOAT:
        return code.scalar(FLOAT, f"fneg {value.operands[0]}")
    if operator is ast.Invert and value.type in (INT, WORD):
        return code.apply("xor", value, number(-1))
    raise Unsupported(f"the operator {operator.__name__} is not supported for {value.type}")


def binary(code: Instructions, operator: type[ast.operator], a: Value, b: Value) -> Value:
    a, b = _promoted(code, a, b)
    if operator in _BITWISE and a.type is not FLOAT:
        return code.apply(_BITWISE[operator], a, b)
    # True + True is 2 in Python and True in NumPy, so arithmetic on two bools is refused.
    if operator in _ARITHMETIC and a.type is not BOOL:
        opcode = _ARITHMETIC[operator]
        return code.apply(f"f{opcode}" if a.type is FLOAT else opcode, a, b)
    if operator in (ast.LShift, ast.RShift) and a.type in (INT, WORD):
        return _shift(code, operator, a, b)
    if operator is ast.Div and a.type in (INT, FLOAT):
        return code.apply("fdiv", convert(code, a, to=FLOAT), convert(code, b, to=FLOAT))
    if operator in (ast.FloorDiv, ast.Mod) and a.type in (INT, FLOAT):
        quotient, remainder = (_divide_ints if a.type is INT else _divide_floats)(code, a, b)
        return quotient if operator is ast.FloorDiv else remainder
    if operator is ast.Pow and a.type is FLOAT:
        return code.external(FLOAT, "llvm.pow.f64", a, b)
    # The type of an int to the power of an int depends on the exponent's sign, so it must be known.
    if operator is ast.Pow and a.literal is not None and b.literal is not None:
        return number(a.literal**b.literal)
    raise Unsupported(f"the operator {operator.__name__} is not supported for {a.type}")


def _shift(code: Instructions, operator: type[ast.operator], bits: Value, by: Value) -> Value:
    """LLVM leaves a shift by 64 or more undefined. Here it shifts every bit out."""
    within = code.test("icmp ult", by, number(64))
    if operator is ast.RShift and bits.type is INT:
        return code.apply("ashr", bits, code.select(within, by, number(63)))
    shifted = code.apply("shl" if operator is ast.LShift else "lshr", bits, by)
    return code.select(within, shifted, number(0))


def _signs_differ(code: Instructions, remainder: Value, divisor: Value) -> Value:
    """Whether a division that rounded towards zero, as LLVM's does, is one above Python's."""
    negative = [compare(code, ast.Lt, value, number(0)) for value in (remainder, divisor)]
    return code.apply("and", convert(code, remainder, to=BOOL), code.apply("xor", *negative))


def _divide_ints(code: Instructions, a: Value, b: Value) -> tuple[Value, Value]:
    """Python's `divmod`, which rounds the quotient down."""
    if (power := b.literal or 0) > 0 and power.bit_count() == 1:
        shift, mask = number(power.bit_length() - 1), number(power - 1)
        return code.apply("ashr", a, shift), code.apply("and", a, mask)
    # The processor can trap on a divisor of 0 or -1, so those multiply instead.
    traps = code.test("icmp ule", code.apply("add", b, number(1)), number(1))
    divisor = code.select(traps, number(1), b)
    quotient = code.select(traps, code.apply("mul", a, b), code.apply("sdiv", a, divisor))
    remainder = code.apply("srem", a, divisor)
    over = _signs_differ(code, remainder, b)
    return (
        binary(code, ast.Sub, quotient, over),
        code.select(over, code.apply("add", remainder, b), remainder),
    )


def _divide_floats(code: Instructions, a: Value, b: Value) -> tuple[Value, Value]:
    """Python's `divmod`. It works from the exact remainder, so 1 // 0.1 is 9 and not 10."""

    def zero_signed_as(value: Value, model: Value) -> Value:
        zero = code.external(FLOAT, "llvm.copysign.f64", number(0.0), model)
        return code.select(convert(code, value, to=BOOL), value, zero)

    remainder, ratio = code.apply("frem", a, b), code.apply("fdiv", a, b)
    over = _signs_differ(code, remainder, b)
    nearly = binary(code, ast.Sub, code.apply("fdiv", code.apply("fsub", a, remainder), b), over)
    floor = code.external(FLOAT, "llvm.floor.f64", nearly)
    rounds_up = compare(code, ast.Gt, code.apply("fsub", nearly, floor), number(0.5))
    quotient = zero_signed_as(binary(code, ast.Add, floor, rounds_up), ratio)
    return (
        code.select(convert(code, b, to=BOOL), quotient, ratio),
        zero_signed_as(code.select(over, code.apply("fadd", remainder, b), remainder), b),
    )


# Arrays, tuples and records


def _array_type(value: Value) -> Array:
    if not isinstance(value.type, Array):
        raise Unsupported(f"an array is needed here, not {value.type}")
    return value.type


def _shape(array: Value) -> list[Value]:
    _array_type(array)
    return [Value(INT, (length,)) for length in array.registers[1:]]


def locate(code: Instructions, array: Value, index: Value) -> Value:
    """The part of an array that an index selects. One element is an array of no dimensions."""
    whole, shape = _array_type(array), _shape(array)
    indices = index.items() if isinstance(index.type, Tuple) else [index]
    if len(indices) > len(shape) or any(one.type is not INT for one in indices):
        raise Unsupported(f"a {whole} cannot be indexed by {index.type}")
    offset = number(0)
    for axis, length in enumerate(shape):
        if axis > 0:
            offset = code.apply("mul nsw", offset, length)
        if axis < len(indices):
            offset = code.apply("add nsw", offset, _from_start(code, indices[axis], length))
    element = whole.element.llvm
    first = code.emit(
        f"getelementptr inbounds {element}, ptr {array.register}, {offset.operands[0]}"
    )
    part = Array(whole.element, len(shape) - len(indices), whole.constant)
    return Value(part, (first, *array.registers[1 + len(indices) :]))


def _from_start(code: Instructions, index: Value, length: Value) -> Value:
    """A negative index counts from the end."""
    if index.literal is not None and index.literal >= 0:
        return index
    negative = code.test("icmp slt", index, number(0))
    choices = ", ".join(tuple_of([negative, code.apply("add nsw", index, length), index]).operands)
    # Told that this is rare, LLVM makes it a branch, which the next load does not wait for.
    return code.scalar(INT, f'select {choices}, !prof !{{!"branch_weights", i32 1, i32 100000}}')


def read(code: Instructions, part: Value) -> Value:
    """The element that `locate` found, or else a view of the part."""
    array = _array_type(part)
    if array.dimensions > 0:
        return part
    return code.scalar(array.element, f"load {array.element.llvm}, ptr {part.register}")


def write(code: Instructions, part: Value, value: Value) -> None:
    """Store a number in the element that `locate` found."""
    array = _array_type(part)
    if array.dimensions > 0 or array.constant:
        raise Unsupported("only one element can be assigned to, of an array that is not constant")
    if _common_type([Value(array.element, part.registers), value]) is not array.element:
        raise Unsupported(f"an array of {array.element} cannot hold {value.type}")
    stored = convert(code, value, to=array.element)
    code.lines.append(f"store {stored.operands[0]}, ptr {part.register}")


def subscript(code: Instructions, container: Value, index: Value) -> Value:
    if not isinstance(container.type, Tuple):
        return read(code, locate(code, container, index))
    items = container.items()
    if index.literal is None or not -len(items) <= index.literal < len(items):
        raise Unsupported("a tuple's index must be a constant within its length")
    return items[index.literal]


def attribute(code: Instructions, owner: Value, name: str) -> Value:
    """An array's shape, or a record's field."""
    if isinstance(owner.type, Array) and name == "shape":
        return tuple_of(_shape(owner))
    if isinstance(owner.type, Record):
        offset = 0
        for field, field_type in owner.type.fields.items():
            if field == name:
                return unpack(code, owner.register, offset, field_type)
            offset += len(field_type.layout)
    raise Unsupported(f"{owner.type} has no attribute `{name}` in compiled code")


def unpack(code: Instructions, block: str, offset: int, value_type: Type) -> Value:
    """Load a value that Python packed. It never changes, so LLVM may load it outside a loop."""
    registers = []
    for position, llvm in enumerate(value_type.layout, offset):
        place = code.emit(f"getelementptr inbounds i64, ptr {block}, i64 {position}")
        stored = "i8" if llvm == "i1" else llvm
        loaded = code.emit(f"load {stored}, ptr {place}, align 8, !invariant.load !{{}}")
        registers.append(code.emit(f"trunc i8 {loaded} to i1") if llvm == "i1" else loaded)
    return Value(value_type, tuple(registers))


def pack(code: Instructions, block: str, value: Value) -> None:
    """Store a value for Python to read. A bool has the first byte of its eight."""
    for position, (llvm, operand) in enumerate(zip(value.type.layout, value.operands, strict=True)):
        stored = f"i8 {code.emit(f'zext {operand} to i8')}" if llvm == "i1" else operand
        place = code.emit(f"getelementptr inbounds i64, ptr {block}, i64 {position}")
        code.lines.append(f"store {stored}, ptr {place}")


# Library functions


def _extreme(
    beats: type[ast.cmpop], code: Instructions, first: Value, second: Value, *others: Value
) -> Value:
    """As in Python, a later value is taken only if it beats the best so far. NaN never does."""

    def better(best: Value, value: Value) -> Value:
        return code.select(compare(code, beats, value, best), value, best)

    return reduce(better, _promoted(code, first, second, *others))


def _real_function(name: str, code: Instructions, value: Value) -> Value:
    return code.external(FLOAT, name, convert(code, value, to=FLOAT))


def _rounded(name: str, code: Instructions, value: Value) -> Value:
    # What NumPy makes of an integer depends on its version.
    if value.type is not FLOAT:
        raise Unsupported(f"only a float can be rounded, not {value.type}")
    return code.external(FLOAT, f"llvm.{name}.f64", value)


def _abs(code: Instructions, value: Value) -> Value:
    if value.type is FLOAT:
        return code.external(FLOAT, "llvm.fabs.f64", value)
    return _extreme(ast.Gt, code, value, unary(code, ast.USub, value))


def _is_nan(code: Instructions, value: Value) -> Value:
    return compare(code, ast.NotEq, value, value)


def _is_finite(code: Instructions, value: Value) -> Value:
    return compare(code, ast.Lt, _abs(code, value), number(math.inf))


def _len(_code: Instructions, array: Value) -> Value:
    return _shape(array)[0]


def _address(code: Instructions, array: Value) -> Value:
    _array_type(array)
    return code.scalar(INT, f"ptrtoint ptr {array.register} to i64")


def require_ints(*values: Value) -> None:
    for value in values:
        if value.type is not INT:
            raise Unsupported(f"an int is needed here, not {value.type}")


def _call(code: Instructions, function: Value, first: Value, second: Value, third: Value) -> Value:
    require_ints(function, first, second, third)
    target = code.emit(f"inttoptr {function.operands[0]} to ptr")
    arguments = ", ".join(tuple_of([first, second, third]).operands)
    return code.scalar(INT, f"call i64 {target}({arguments}) nounwind")


def _lowest_bit(code: Instructions, mask: Value) -> Value:
    require_ints(mask)
    return code.external(INT, "llvm.cttz.i64", mask, number(False))


# Each takes the `Instructions`, and then the function's own arguments.
FUNCTIONS: dict[object, Callable[..., Value]] = {
    bool: partial(convert, to=BOOL),
    int: partial(convert, to=INT),
    float: partial(convert, to=FLOAT),
    np.int64: partial(convert, to=INT),
    np.uint64: partial(convert, to=WORD),
    abs: _abs,
    len: _len,
    min: partial(_extreme, ast.Lt),
    max: partial(_extreme, ast.Gt),
    math.isnan: _is_nan,
    math.isfinite: _is_finite,
    math.sqrt: partial(_real_function, "llvm.sqrt.f64"),
    math.exp: partial(_real_function, "llvm.exp.f64"),
    math.log: partial(_real_function, "llvm.log.f64"),
    math.sin: partial(_real_function, "llvm.sin.f64"),
    math.cos: partial(_real_function, "llvm.cos.f64"),
    math.log1p: partial(_real_function, "log1p"),
    math.expm1: partial(_real_function, "expm1"),
    # Python has a `lgamma` of its own, which may differ from C's in the last digits.
    math.lgamma: partial(_real_function, "lgamma"),
    np.floor: partial(_rounded, "floor"),
    np.ceil: partial(_rounded, "ceil"),
    np.rint: partial(_rounded, "rint"),
    subset.address: _address,
    subset.call: _call,
    subset.lowest_bit: _lowest_bit,
}
