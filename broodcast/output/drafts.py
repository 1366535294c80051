"""Hidden folders in which output is drafted, and the clearing of those that killed runs leave.

A run holds a lock on a file in its draft. The system releases the lock however the run ends, so a
draft whose lock is free has been abandoned.
"""

import os
import shutil
import sys
import tempfile
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import IO

DRAFT = ".broodcast-draft-"
_LOCK = "lock"


@contextmanager
def scratch_in(home: Path) -> Iterator[Path]:
    """Yields a new hidden folder in `home`, which is removed afterwards."""
    clear_abandoned(home)
    while True:
        scratch = Path(tempfile.mkdtemp(prefix=DRAFT, dir=home))
        try:
            if (lock := _claim(scratch)) is not None:
                with lock:
                    yield scratch
                return
        finally:
            shutil.rmtree(scratch, ignore_errors=True)


def clear_abandoned(home: Path) -> None:
    """Remove the drafts in a folder that no run is using. Where that is not known, they stay."""
    for scratch in home.glob(f"{DRAFT}*"):
        if scratch.is_symlink():
            continue
        with suppress(OSError), (scratch / _LOCK).open("ab") as lock:
            _take(lock)
            if sys.platform == "win32":  # An open file cannot be removed there.
                lock.close()
            shutil.rmtree(scratch)


def _claim(scratch: Path) -> IO[bytes] | None:
    """The locked file of a new draft, or None if another run cleared the draft in that instant."""
    try:
        lock = (scratch / _LOCK).open("ab")
    except FileNotFoundError:
        return None
    try:
        _take(lock)
    except BlockingIOError:
        lock.close()
        return None
    except OSError:
        pass  # This disk has no locks, so no other run can take the lock and clear the draft.
    if os.path.exists(lock.name):
        return lock
    lock.close()
    return None


def _take(lock: IO[bytes]) -> None:
    """Lock a file until it is closed. It raises BlockingIOError if the file is locked already."""
    if sys.platform == "win32":
        import msvcrt

        msvcrt.locking(lock.fileno(), msvcrt.LK_NBLCK, 1)
    else:
        import fcntl

        fcntl.flock(lock, fcntl.LOCK_EX | fcntl.LOCK_NB)
