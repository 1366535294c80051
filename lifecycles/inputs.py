"""Note the files that some work reads, so that what it writes does not replace them."""

import os
import sys
from collections.abc import Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from functools import cache
from pathlib import Path
from typing import Any

# A set for each block that is taking notes, since those nest.
_NOTES: ContextVar[tuple[set[Path], ...]] = ContextVar("notes", default=())
_NOTING_ALL: ContextVar[bool] = ContextVar("noting_all", default=False)


def resolved(file: str | os.PathLike[str]) -> Path:
    """The absolute path, with no `~` and no symbolic link."""
    return Path(os.path.realpath(os.path.expanduser(file)))


def note_input(file: str | os.PathLike[str]) -> None:
    for notes in _NOTES.get():
        notes.add(resolved(file))


@contextmanager
def noting_inputs() -> Iterator[set[Path]]:
    """Yields a set that gains each file that is noted within the block."""
    notes: set[Path] = set()
    token = _NOTES.set((*_NOTES.get(), notes))
    try:
        yield notes
    finally:
        _NOTES.reset(token)


@contextmanager
def noting_whatever_is_read() -> Iterator[None]:
    """For a user's program, which reads its own tables without saying so."""
    _listen_for_opening()
    token = _NOTING_ALL.set(True)
    try:
        yield
    finally:
        _NOTING_ALL.reset(token)


@cache
def _listen_for_opening() -> None:
    """Once only, because Python cannot remove an audit hook."""

    def listen(event: str, arguments: tuple[Any, ...]) -> None:
        if event != "open" or not _NOTING_ALL.get():
            return
        file, _, flags = arguments
        if isinstance(file, int) or flags & (os.O_WRONLY | os.O_RDWR):
            return
        # Importing a library opens hundreds of modules.
        if not (name := os.fsdecode(file)).endswith((".py", ".pyc")):
            note_input(name)

    sys.addaudithook(listen)
