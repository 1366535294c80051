"""Write one file whole or not at all, and over no other unless that is asked for."""

import os
import tempfile
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from lifecycles.errors import BroodcastError


def resolved(file: str | os.PathLike[str]) -> Path:
    return Path(os.path.realpath(os.path.expanduser(file)))


def require_free(path: Path, force: bool) -> None:
    if os.path.exists(path) and not force:
        raise BroodcastError(f"{path} exists already. Choose another name, or add `force=True`.")


@contextmanager
def draft_of(path: Path) -> Iterator[Path]:
    """Where to write it. It takes the file's place once it is complete."""
    try:
        path.parent.mkdir(parents=True, exist_ok=True)
        with tempfile.TemporaryDirectory(dir=path.parent) as scratch:
            yield (draft := Path(scratch, "draft"))
            draft.replace(path)
    except OSError as error:
        raise BroodcastError(f"cannot write {path}: {error.strerror}") from None
