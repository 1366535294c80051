"""Write one file whole or not at all, never over an input, and over another only if asked to."""

import os
from collections.abc import Iterable, Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

from broodcast.output.drafts import scratch_in
from lifecycles.errors import BroodcastError


def is_among(path: Path, files: Iterable[Path]) -> bool:
    """Whether it is one of the files, under any name or link."""
    for file in files:
        with suppress(OSError):
            if path.samefile(file):
                return True
    return False


def require_free(path: Path, force: bool, inputs: Iterable[Path]) -> None:
    """Refuse to write over one of the command's `inputs`, or without `force` over any file."""
    if is_among(path, inputs):
        raise BroodcastError(
            f"{path} is an input of this command, and would be replaced. Choose another name."
        )
    if os.path.exists(path) and not force:
        raise BroodcastError(f"{path} exists already. Choose another name, or add `force=True`.")


@contextmanager
def draft_of(path: Path) -> Iterator[Path]:
    """Yields where to write the file. That takes the place of `path` once it is complete."""
    try:
        path.parent.mkdir(parents=True, exist_ok=True)
        with scratch_in(path.parent) as scratch:
            yield (draft := scratch / "draft")
            draft.replace(path)
    except OSError as error:
        raise BroodcastError(f"cannot write {path}: {error.strerror}") from None
