"""Put a set of files in a folder whole or not at all, without harming what else is there."""

import hashlib
import json
import os
import shutil
import signal
import tempfile
import threading
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from broodcast.output.single_files import resolved
from lifecycles.errors import BroodcastError

# The file that lists the others, with their checksums. A folder without it is not a result.
RECORD = "run.json"
DRAFT = ".broodcast-draft-"
_CLUTTER = {".DS_Store", "Thumbs.db", "desktop.ini"}


def checksum(path: Path) -> str:
    with path.open("rb") as file:
        return hashlib.file_digest(file, "sha256").hexdigest()


def check_destination(folder: str | os.PathLike[str], force: bool) -> Path:
    """Refuse a place that cannot take results. Call it before the work, as well as after."""
    if not os.fspath(folder):
        raise BroodcastError("the results folder's name is empty")
    path = resolved(folder)
    with _explained(path):
        home = next(place for place in (path, *path.parents) if place.exists())
        if not home.is_dir():
            raise BroodcastError(f"cannot write results to {path}: {home} is a file")
        os.rmdir(tempfile.mkdtemp(prefix=DRAFT, dir=home))
        if home == path and not force:
            ours = _earlier_results(path)
            others = sorted(
                p.name
                for p in path.iterdir()
                if p.name not in ours | _CLUTTER and not p.name.startswith(DRAFT)
            )
            if others:
                raise BroodcastError(
                    f"{path} holds files that Broodcast did not write, or that have been changed "
                    f"since, such as {others[0]!r}. Choose another folder, or add `force=True`."
                )
    return path


@contextmanager
def drafting(folder: str | os.PathLike[str], force: bool) -> Iterator[Path]:
    """Yield an empty folder to fill. On success its files take the place of earlier results."""
    path = check_destination(folder, force)
    with _explained(path):
        path.parent.mkdir(parents=True, exist_ok=True)
        scratch = Path(tempfile.mkdtemp(prefix=DRAFT, dir=path if path.exists() else path.parent))
        try:
            draft = scratch / "results"
            draft.mkdir()
            yield draft
            stale = _earlier_results(path)
            with _uninterrupted():
                _publish(draft, path, stale)
        finally:
            shutil.rmtree(scratch, ignore_errors=True)


def _publish(draft: Path, path: Path, stale: set[str]) -> None:
    if not path.exists():
        draft.rename(path)
        return
    names = sorted((file.name for file in draft.iterdir()), key=lambda name: name == RECORD)
    for name in names:
        if (path / name).is_dir():
            raise BroodcastError(f"cannot write results to {path}: {name} is a folder")
    for name in (RECORD, *stale):
        (path / name).unlink(missing_ok=True)
    for name in names:
        (draft / name).replace(path / name)


def _earlier_results(path: Path) -> set[str]:
    """The names of the files here that are just as Broodcast wrote them."""
    try:
        listed = json.loads((path / RECORD).read_bytes())["files"]
        present = (file for file in path.iterdir() if file.name in listed and file.is_file())
        return {RECORD} | {file.name for file in present if checksum(file) == listed[file.name]}
    except (OSError, ValueError, LookupError, TypeError):
        return set()


@contextmanager
def _explained(path: Path) -> Iterator[None]:
    try:
        yield
    except OSError as error:
        raise BroodcastError(f"cannot write results to {path}: {error.strerror}") from None


@contextmanager
def _uninterrupted() -> Iterator[None]:
    """Put off Ctrl-C and termination until the block is done."""
    if threading.current_thread() is not threading.main_thread():
        yield
        return
    caught: list[int] = []
    kinds = (signal.SIGINT, signal.SIGTERM)
    before = {kind: signal.signal(kind, lambda number, _: caught.append(number)) for kind in kinds}
    try:
        yield
    finally:
        for kind, handler in before.items():
            signal.signal(kind, handler)
        for number in caught[:1]:
            signal.raise_signal(number)
