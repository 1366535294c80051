"""Numba's decorators as the driver needs them, and the few things that Numba cannot say."""

import contextlib
import hashlib
from collections.abc import Callable
from pathlib import Path
from typing import Any, TypeVar, cast

import numba
from llvmlite import ir
from numba.core.caching import FunctionCache
from numba.core.types.misc import unliteral
from numba.extending import intrinsic

Function = TypeVar("Function", bound=Callable[..., Any])

# Numba notices a change only in the file of the function that it caches, not in those it calls.
_ABM = Path(__file__).parents[2] / "abm"
_SOURCES = [*sorted(_ABM.glob("exact/*.py")), _ABM / "thinning.py", Path(__file__)]
_VERSION = hashlib.sha256(b"".join(path.read_bytes() for path in _SOURCES)).hexdigest()[:12]


class _ForgivingCache(FunctionCache):  # type: ignore[misc]
    """Compiles afresh where Numba's own cache would raise over a damaged file or a full disk."""

    def load_overload(self, *args: Any) -> Any:
        try:
            return super().load_overload(*args)
        except Exception:
            with contextlib.suppress(OSError):
                self.flush()
            return None

    def save_overload(self, *args: Any) -> None:
        with contextlib.suppress(Exception):
            super().save_overload(*args)


def _compiled(function: Function, **options: bool) -> Any:
    """Nothing allocates, so no references are counted."""
    return numba.njit(
        function, nogil=True, error_model="numpy", _nrt=False, no_cfunc_wrapper=True, **options
    )


def helper(function: Function, **options: bool) -> Function:
    """Only compiled code may call it. A way in from Python is slow to compile, so it has none."""
    compiled = _compiled(function, no_cpython_wrapper=True, **options)
    # Numba would compile it again, with all that it calls, for each constant that it is passed.
    template = compiled.get_call_template
    compiled.get_call_template = lambda args, kws: template(tuple(map(unliteral, args)), kws)
    return cast(Function, compiled)


def inlined(function: Function) -> Function:
    """A helper on the hot path, where a call would copy the descriptors of a dozen arrays."""
    return helper(function, forceinline=True)


def cached(function: Function) -> Function:
    """Compile an entry point, and keep it on disk if there is anywhere to write."""
    function.__qualname__ += f"_{_VERSION}"
    compiled = _compiled(function)
    with contextlib.suppress(RuntimeError):
        compiled._cache = _ForgivingCache(function)
    return cast(Function, compiled)


def _call(_context: Any, _function: Any, _a: Any, _b: Any, _c: Any) -> Any:
    def emit(_context: Any, builder: Any, _signature: Any, args: Any) -> Any:
        kind = ir.FunctionType(ir.IntType(64), [ir.IntType(64)] * 3)
        return builder.call(builder.inttoptr(args[0], kind.as_pointer()), args[1:])

    return numba.int64(*[numba.int64] * 4), emit


def _lowest_bit(_context: Any, _mask: Any) -> Any:
    def emit(_context: Any, builder: Any, _signature: Any, args: Any) -> Any:
        return builder.cttz(args[0], ir.IntType(1)(0))

    return numba.int64(numba.int64), emit


# Call generated code by its address, with three addresses or integers.
call: Callable[[int, int, int, int], int] = intrinsic(_call)
lowest_bit: Callable[[int], int] = intrinsic(_lowest_bit)
