"""The types of compiled code, and its values. A value is held in a few LLVM registers."""

import struct
import typing
from dataclasses import dataclass
from functools import cache
from typing import Any

import numpy as np

from lifecycles.arrays import Floats, Integers
from lifecycles.codegen.subset import Words


class Unsupported(Exception):
    """Something is outside the subset. The translator adds the file and the line."""


@dataclass(frozen=True)
class Scalar:
    name: str
    llvm: str

    @property
    def layout(self) -> tuple[str, ...]:
        """The LLVM type of each register that holds a value of this type."""
        return (self.llvm,)

    def __str__(self) -> str:
        return self.name


BOOL, INT = Scalar("bool", "i1"), Scalar("int", "i64")
WORD, FLOAT = Scalar("uint64", "i64"), Scalar("float", "double")
DTYPES: dict[Scalar, np.dtype[Any]] = {
    INT: np.dtype(np.int64),
    WORD: np.dtype(np.uint64),
    FLOAT: np.dtype(np.float64),
}


@dataclass(frozen=True)
class Array:
    """An array is held as the address of its first element, and its length in each dimension."""

    element: Scalar
    dimensions: int
    constant: bool = False

    @property
    def layout(self) -> tuple[str, ...]:
        return ("ptr", *["i64"] * self.dimensions)

    def __str__(self) -> str:
        name = f"{self.dimensions}D array of {self.element}"
        return f"constant {name}" if self.constant else name


@dataclass(frozen=True)
class Tuple:
    """A tuple is held as its items, one after another. `None` is the tuple of no items."""

    items: tuple["Type", ...]

    @property
    def layout(self) -> tuple[str, ...]:
        return tuple(register for item in self.items for register in item.layout)

    def __str__(self) -> str:
        return f"tuple[{', '.join(map(str, self.items))}]" if self.items else "None"


@dataclass(frozen=True)
class Record:
    """A `NamedTuple` is held as the address of its fields, which have 8 bytes for each register."""

    definition: type
    layout = ("ptr",)

    @property
    def fields(self) -> dict[str, "Type"]:
        return _fields(self.definition)

    def __str__(self) -> str:
        return self.definition.__name__


@dataclass(frozen=True)
class Static:
    """A module or a function. It is known while translating, and needs no register."""

    target: Any
    layout = ()

    def __str__(self) -> str:
        return str(self.target.__name__)


Type = Scalar | Array | Tuple | Record | Static
NONE = Tuple(())


@dataclass(frozen=True)
class Value:
    """Each of `registers` is a register's name or a constant, as LLVM spells it."""

    type: Type
    registers: tuple[str, ...] = ()

    @property
    def register(self) -> str:
        return self.registers[0]

    @property
    def operands(self) -> list[str]:
        """Each register with its LLVM type before it."""
        return [" ".join(pair) for pair in zip(self.type.layout, self.registers, strict=True)]

    @property
    def literal(self) -> int | None:
        """The value, if it is a constant `int`."""
        return int(self.register) if self.type is INT and self.register[0] != "%" else None

    def items(self) -> list["Value"]:
        if not isinstance(self.type, Tuple):
            raise Unsupported(f"a tuple is needed here, not {self.type}")
        registers = iter(self.registers)
        return [
            Value(item, tuple(next(registers) for _ in item.layout)) for item in self.type.items
        ]


def tuple_of(items: list[Value]) -> Value:
    registers = tuple(register for item in items for register in item.registers)
    return Value(Tuple(tuple(item.type for item in items)), registers)


def number(value: object) -> Value:
    """A Python or NumPy number as a constant."""
    if isinstance(value, bool | np.bool_):
        return Value(BOOL, ("true" if value else "false",))
    if isinstance(value, np.uint64):
        return Value(WORD, (str(value),))
    if isinstance(value, int | np.int64):
        if not -(2**63) <= value < 2**63:
            raise Unsupported(f"{value} does not fit in 64 bits")
        return Value(INT, (str(int(value)),))
    if isinstance(value, float):
        return Value(FLOAT, (f"0x{struct.pack('>d', value).hex()}",))
    raise Unsupported(f"a constant cannot be of type {type(value).__name__}")


_ANNOTATIONS: dict[object, Type] = {
    bool: BOOL,
    int: INT,
    float: FLOAT,
    np.uint64: WORD,
    type(None): NONE,
    Floats: Array(FLOAT, 1),
    Integers: Array(INT, 1),
    Words: Array(WORD, 1),
}


def type_of(annotation: Any) -> Type:
    """The type that an annotation stands for."""
    if annotation in _ANNOTATIONS:
        return _ANNOTATIONS[annotation]
    origin, arguments = typing.get_origin(annotation), typing.get_args(annotation)
    if origin is typing.Annotated and isinstance(vector := type_of(arguments[0]), Array):
        return Array(vector.element, arguments[1])
    if origin is tuple:
        return Tuple(tuple(map(type_of, arguments)))
    if isinstance(annotation, type) and hasattr(annotation, "_fields"):
        return Record(annotation)
    raise Unsupported(f"{annotation} is not a type of compiled code")


@cache
def annotations_of(definition: Any) -> dict[str, Any]:
    """The annotations of a function or a record, by name."""
    return typing.get_type_hints(definition, include_extras=True)


@cache
def _fields(definition: type) -> dict[str, Type]:
    return {name: type_of(annotation) for name, annotation in annotations_of(definition).items()}
