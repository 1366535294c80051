"""Keep machine code in the user's cache folder, and tell a front end when some has to be compiled.

A file is named for all that its code was made from, so it is never out of date. One that cannot be
read, trusted or written only costs the time to compile again.
"""

import contextlib
import hashlib
import os
import tempfile
from collections.abc import Callable, Iterator
from pathlib import Path

import platformdirs

_listeners: list[Callable[[bool], None]] = []


def cache_folder() -> Path:
    return Path(os.environ.get("BROODCAST_CACHE") or platformdirs.user_cache_dir("broodcast"))


@contextlib.contextmanager
def on_compiling(listener: Callable[[bool], None]) -> Iterator[None]:
    """Within this, the listener is given True as compiling starts and False as it ends.

    It is called on whichever thread of this process compiles, and never for cached code.
    """
    _listeners.append(listener)
    try:
        yield
    finally:
        _listeners.remove(listener)


def fetch_or_compile(identity: str, compile_code: Callable[[], bytes]) -> bytes:
    """The machine code that `identity` describes in full. All compiling goes through here."""
    key = hashlib.sha256(identity.encode()).hexdigest()
    path = cache_folder() / f"{key}.kernel"
    if (code := _read(path)) is not None:
        return code
    listeners = list(_listeners)
    for listener in listeners:
        listener(True)
    try:
        code = compile_code()
    finally:
        for listener in listeners:
            listener(False)
    _write(path, code)
    return code


def _checksum(path: Path, code: bytes) -> bytes:
    """It covers the name too, so that sound code under another's name is not trusted."""
    return hashlib.sha256(path.name.encode() + code).digest()


def _read(path: Path) -> bytes | None:
    try:
        stored = path.read_bytes()
    except OSError:
        return None
    checksum, code = stored[:32], stored[32:]
    return code if checksum == _checksum(path, code) else None


def _write(path: Path, code: bytes) -> None:
    """By renaming a finished draft, so that another process reads the whole file or none."""
    with contextlib.suppress(OSError):
        path.parent.mkdir(mode=0o700, parents=True, exist_ok=True)
        with tempfile.TemporaryDirectory(dir=path.parent) as scratch:
            draft = Path(scratch, path.name)
            draft.write_bytes(_checksum(path, code) + code)
            draft.replace(path)
