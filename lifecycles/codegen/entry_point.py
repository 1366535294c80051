"""Call compiled code from Python: compile it on first use, pack its arguments, release the GIL."""

import ctypes
import struct
import threading
from collections.abc import Callable, Iterator
from typing import Any, Generic, ParamSpec, TypeVar

import numpy as np

from lifecycles.codegen.machine_code import Library
from lifecycles.codegen.subset import compiled
from lifecycles.codegen.translator import ENTRY, entry_types, translate
from lifecycles.codegen.values import BOOL, DTYPES, FLOAT, INT, WORD, Array, Record, Tuple, Type

Parameters = ParamSpec("Parameters")
Result = TypeVar("Result")

# ctypes releases the GIL for the length of a call through this.
_Entry = ctypes.CFUNCTYPE(None, ctypes.c_char_p, ctypes.c_void_p)
_FORMATS: dict[Type, str] = {BOOL: "?7x", INT: "q", WORD: "Q", FLOAT: "d"}


class EntryPoint(Generic[Parameters, Result]):
    """Decorates a function that Python calls and machine code runs, on any number of threads.

    Arguments go by position, and the result is None, a number or a tuple of numbers. `python` is
    the function itself, for tests and for debugging.
    """

    def __init__(self, function: Callable[Parameters, Result]) -> None:
        self.python = compiled(function)
        self._parameters, self._result = entry_types(function)
        self._lock = threading.Lock()
        self._library: Library | None = None

    def __call__(self, *arguments: Parameters.args, **keywords: Parameters.kwargs) -> Result:
        return self.bind(*arguments, **keywords)()

    def bind(
        self, *arguments: Parameters.args, **keywords: Parameters.kwargs
    ) -> Callable[[], Result]:
        """A call that is packed once and made often. Its arrays may change in place meanwhile."""
        if keywords or len(arguments) != len(self._parameters.items):
            count = len(self._parameters.items)
            raise TypeError(f"{self.python.__name__} takes {count} arguments, by position")
        with self._lock:
            if self._library is None:
                self._library = Library(translate(self.python), optimise=True)
                self._entry = _Entry(self._library.address(ENTRY))
        return _Call(self._entry, self._parameters, arguments, self._result)


class _Call:
    """A call with its arguments packed. It keeps alive all the memory that they point to."""

    def __init__(
        self, entry: Callable[..., None], parameters: Tuple, arguments: object, result: Type
    ) -> None:
        self._entry, self._kept = entry, [arguments]
        self._result, self._result_format = result, f"={_result_format(result)}"
        self._returned = ctypes.c_int64 * len(result.layout)
        self._packed = self._pack(parameters, arguments)

    def __call__(self) -> Any:
        self._entry(self._packed, returned := self._returned())
        return _assemble(self._result, iter(struct.unpack(self._result_format, returned)))

    def _pack(self, value_type: Type, value: Any) -> bytes:
        """Eight bytes for each of a value's registers."""
        if isinstance(value_type, Array):
            _check_array(value_type, value)
            return struct.pack(f"={1 + value.ndim}Q", value.ctypes.data, *value.shape)
        if isinstance(value_type, Tuple):
            pairs = zip(value_type.items, value, strict=True)
            return b"".join([self._pack(item_type, item) for item_type, item in pairs])
        if isinstance(value_type, Record):
            if not isinstance(value, value_type.definition):
                raise TypeError(f"{value_type} is needed, not {type(value).__name__}")
            packed = self._pack(Tuple(tuple(value_type.fields.values())), value)
            fields = (ctypes.c_int64 * (len(packed) // 8)).from_buffer_copy(packed)
            self._kept.append(fields)
            return struct.pack("=Q", ctypes.addressof(fields))
        try:
            return struct.pack(f"={_FORMATS[value_type]}", value)
        except struct.error:
            raise TypeError(f"{value_type} is needed, not {value!r}") from None


def _check_array(expected: Array, array: object) -> None:
    """Compiled code trusts the layout of its arrays, so a wrong one must not reach it."""
    if not (
        isinstance(array, np.ndarray)
        and array.dtype == DTYPES[expected.element]
        and array.ndim == expected.dimensions
        and array.flags.carray
    ):
        raise TypeError(f"a writable {expected} in C order is needed, not {array!r}")


def _result_format(result: Type) -> str:
    if isinstance(result, Tuple):
        return "".join(map(_result_format, result.items))
    if result not in _FORMATS:
        raise TypeError(f"an entry point cannot return {result}")
    return _FORMATS[result]


def _assemble(result: Type, numbers: Iterator[object]) -> object:
    if isinstance(result, Tuple):
        return tuple(_assemble(item, numbers) for item in result.items) or None
    return next(numbers)
