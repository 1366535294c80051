"""How the command line ends: one line and status 2 for bad input, and promptly on Ctrl-C."""

import _thread
import atexit
import gc
import io
import os
import signal
import sys
import threading
import time
import warnings
from collections.abc import Callable, Container, Iterator
from contextlib import contextmanager
from functools import partial
from typing import Any, NoReturn

from broodcast.output.spelling import as_flags
from lifecycles.errors import BroodcastError

# `timeout` and Slurm signal a process and then its group. The echo must not cut the tidying short.
_ECHO_SECONDS = 1.0
# The number and the time of each signal that has been acted on.
_received: list[tuple[int, float]] = []


@contextmanager
def clean_exits(options: Container[str]) -> Iterator[None]:
    """Where a message names one of the `options`, it is spelt as its flag."""
    spelt = partial(as_flags, options=options)
    for stream in (sys.stdout, sys.stderr):
        if isinstance(stream, io.TextIOWrapper):
            stream.reconfigure(errors="backslashreplace")
    for kind in (signal.SIGINT, signal.SIGTERM):
        signal.signal(kind, _interrupt)
    sys.unraisablehook = _interrupt_again
    warnings.formatwarning = lambda message, *_, **__: f"Warning: {spelt(str(message))}\n"
    # Python's last collections, over all that the libraries hold, are a quarter of a short run.
    atexit.register(gc.freeze)
    try:
        with _blaming_the_signal():
            yield
    except BroodcastError as error:
        _leave(f"Error: {spelt(str(error))}", 2)
    except MemoryError:
        _leave("Error: out of memory. Raise --every, or lower --replicates or --size.", 2)
    except _Interrupted as interrupt:
        _leave("Stopped.", 128 + interrupt.args[0])


class _Interrupted(BaseException):
    """Not KeyboardInterrupt, which libraries on the way out would catch and act on."""


@contextmanager
def _blaming_the_signal() -> Iterator[None]:
    """A library that is interrupted may fail as it unwinds, and that failure is not the cause."""
    try:
        yield
    except Exception:
        if _received:
            raise _Interrupted(_received[0][0]) from None
        raise


def _interrupt(number: int, _frame: object) -> None:
    if _received and time.monotonic() - _received[-1][1] < _ECHO_SECONDS:
        return
    _received.append((number, time.monotonic()))
    threading.excepthook = lambda _failure: None
    raise _Interrupted(number)


def _interrupt_again(unraisable: Any) -> None:
    """Python drops an exception raised in a finaliser, and dying agents run many."""
    if isinstance(unraisable.exc_value, _Interrupted):
        _received.clear()
        _later(0.02, partial(_thread.interrupt_main, unraisable.exc_value.args[0]))
    else:
        sys.__unraisablehook__(unraisable)


def _leave(message: str, status: int) -> NoReturn:
    for kind in (signal.SIGINT, signal.SIGTERM):
        signal.signal(kind, signal.SIG_IGN)
    print(message, file=sys.stderr, flush=True)
    sys.stdout.flush()
    # A thread that is compiling cannot be stopped, and Python would wait for it.
    _later(0.7, lambda: os._exit(status))
    sys.exit(status)


def _later(seconds: float, action: Callable[[], object]) -> None:
    timer = threading.Timer(seconds, action)
    timer.daemon = True
    timer.start()
