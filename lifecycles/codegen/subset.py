"""The subset of Python that compiles to machine code, and the names that code in it may import.

A compiled function is still a Python function, and gives the same results when Python runs it.
Whatever is not listed here is refused, with its file and line.

- Values are `bool`, `int`, `float`, `np.uint64`, the arrays named below, tuples, and records. A
  record is a `NamedTuple` that Python has made. Compiled code allocates nothing.
- Parameters and results are annotated. One that is annotated with a `TypeVar` or a `Callable` takes
  any value or compiled function, and the function is compiled once for each use.
- A variable keeps the type of its first value, and is set on every path that reads it. Nothing is
  converted unasked, except in arithmetic, comparisons, `min`, `max` and stores to arrays.
- A global name is a constant: a number, a tuple, an array, a module or a function.
- Statements are assignments, `if`, `while`, `for` over a `range` or a vector, `break`, `continue`,
  `pass` and `return`. An array has `len`, `shape` and integer indices, but no slices.
- `lifecycles.codegen.operations` lists the operators and the library functions.

Three things differ from Python. An `int` has 64 bits and wraps round, as `np.int64` does. Where
Python would raise an arithmetic error, the result is NumPy's: infinity, NaN, or 0 for an integer
divided by 0. And an index is not checked against its array's length, so test new code by running
it as Python too.
"""

import ctypes
import linecache
from collections.abc import Callable
from typing import Annotated, Any, NamedTuple, TypeVar

import numpy as np
from numpy.typing import NDArray

from lifecycles.arrays import Floats, Integers

Function = TypeVar("Function", bound=Callable[..., Any])

# To compiled code, `Floats`, `Integers` and `Words` have one dimension. All arrays are in C order.
Words = NDArray[np.uint64]
Floats2D = Annotated[Floats, 2]
Floats3D = Annotated[Floats, 3]
Integers2D = Annotated[Integers, 2]
Integers3D = Annotated[Integers, 3]
Words2D = Annotated[Words, 2]

_GeneratedFunction = ctypes.CFUNCTYPE(ctypes.c_uint64, *[ctypes.c_int64] * 3)


class Mark(NamedTuple):
    """What the translator needs to know of a function."""

    inlined: bool
    # Its file as it was imported. By the first call, an upgrade may have put another on the disk.
    lines: list[str]


# The functions that compiled code may call.
MARKED: dict[Callable[..., Any], Mark] = {}


def _mark(function: Function, inlined: bool) -> Function:
    file = function.__code__.co_filename
    linecache.checkcache(file)
    MARKED[function] = Mark(inlined, linecache.getlines(file, function.__globals__))
    return function


def compiled(function: Function) -> Function:
    """Let compiled code call a function. It is compiled with each entry point that does."""
    return _mark(function, inlined=False)


def inlined(function: Function) -> Function:
    """Like `compiled`, for a function on the hot path. Its body is copied into each caller."""
    return _mark(function, inlined=True)


def address(array: NDArray[Any]) -> int:
    """The address of an array's first element."""
    return array.ctypes.data


def call(function: int, first: int, second: int, third: int) -> int:
    """Call the machine code at an address with three addresses or integers. It returns 64 bits."""
    return int(_GeneratedFunction(int(function))(first, second, third))


def lowest_bit(mask: int) -> int:
    """The position of the lowest bit that is set, or 64 if none is."""
    return (mask & -mask).bit_length() - 1 if mask else 64
