"""Shield a short step that must not be left half done from Ctrl-C and termination."""

import signal
import threading
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import Any


@contextmanager
def uninterrupted() -> Iterator[None]:
    """Put off Ctrl-C and termination until the block is done."""
    caught: list[int] = []
    try:
        with handling(lambda number, _: caught.append(number), signal.SIGINT, signal.SIGTERM):
            yield
    finally:
        if caught:
            signal.raise_signal(caught[0])


@contextmanager
def handling(handler: Callable[[int, Any], object] | int, *kinds: int) -> Iterator[None]:
    """Handle these signals so within the block. Only the main thread can, or needs to."""
    if threading.current_thread() is not threading.main_thread():
        yield
        return
    before = {kind: signal.signal(kind, handler) for kind in kinds}
    try:
        yield
    finally:
        for kind, earlier in before.items():
            signal.signal(kind, earlier)
