"""Put a set of files in a folder whole or not at all, without harming what else is there."""

import hashlib
import json
import os
from collections.abc import Collection, Iterable, Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

from broodcast.output.drafts import DRAFT, clear_abandoned, scratch_in
from broodcast.output.single_files import is_among
from experiments.execution.signals import uninterrupted
from lifecycles.errors import BroodcastError
from lifecycles.format.text_files import detect_encoding, read_text
from lifecycles.inputs import resolved
from lifecycles.loading import from_toml
from lifecycles.model import Model

# The file that lists the others, with their checksums. A folder without it is not a result.
RECORD = "run.json"
MODEL_FILE, PARAMETERS_FILE, REPORT = "model.toml", "parameters.csv", "report.html"
_CLUTTER = {".DS_Store", "Thumbs.db", "desktop.ini"}


def checksum(path: Path) -> str:
    with path.open("rb") as file:
        return hashlib.file_digest(file, "sha256").hexdigest()


def has_content(path: Path, recorded: str) -> bool:
    """Whether a text file has a recorded checksum, but for its line endings and its encoding."""
    if checksum(path) == recorded:
        return True
    with path.open("rb") as file:
        encoding = detect_encoding(file.read(400))
    digest = hashlib.sha256()
    with path.open(encoding=encoding, errors="replace") as lines:
        for line in lines:
            digest.update(line.removesuffix("\n").encode() + b"\n")
    return digest.hexdigest() == recorded


def check_destination(folder: str | os.PathLike[str], force: bool) -> Path:
    """Refuse a place that cannot take results. Call it before the work, as well as after."""
    if not os.fspath(folder):
        raise BroodcastError("the results folder's name is empty")
    path = resolved(folder)
    with _explained(path):
        home = next(place for place in (path, *path.parents) if place.exists())
        if not home.is_dir():
            raise BroodcastError(f"cannot write results to {path}: {home} is a file")
        clear_abandoned(path.parent)
        with scratch_in(home):
            pass  # Only an attempt shows whether the folder can be written.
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


def require_inputs_spared(path: Path, names: Iterable[str], inputs: Collection[Path]) -> None:
    """Refuse to write files of these names in the folder, if one of them is an input."""
    for name in names:
        if is_among(path / name, inputs):
            raise BroodcastError(
                f"{path / name} is an input of this command, and the results would replace it. "
                "Choose another folder."
            )


def kept_model_file(path: Path, model: Model, inputs: Collection[Path]) -> bytes | None:
    """The folder's model file, if it is an input that can stay as the file of these results.

    That is so when it is what would be written, or when earlier results wrote it for this model.
    """
    if not is_among(file := path / MODEL_FILE, inputs):
        return None
    with _explained(path):
        contents = file.read_bytes()
    if contents == model.to_toml().encode():
        return contents
    # Another version of Broodcast may have worded the same model otherwise.
    if MODEL_FILE in _earlier_results(path):
        with suppress(BroodcastError):
            if from_toml(read_text(file)).to_toml() == model.to_toml():
                return contents
    return None


@contextmanager
def drafting(
    folder: str | os.PathLike[str], force: bool, inputs: Collection[Path]
) -> Iterator[Path]:
    """Yield an empty folder to fill. On success its files take the place of earlier results.

    None of the `inputs` is replaced or removed.
    """
    path = check_destination(folder, force)
    with _explained(path):
        path.parent.mkdir(parents=True, exist_ok=True)
        with scratch_in(path if path.exists() else path.parent) as scratch:
            draft = scratch / "results"
            draft.mkdir()
            yield draft
            _publish(draft, path, inputs)


def _publish(draft: Path, path: Path, inputs: Collection[Path]) -> None:
    if not path.exists():
        draft.rename(path)
        return
    names = []
    for file in sorted(draft.iterdir(), key=lambda file: (file.name == RECORD, file.name)):
        if (there := path / file.name).is_dir():
            raise BroodcastError(f"cannot write results to {path}: {file.name} is a folder")
        if not (is_among(there, inputs) and checksum(there) == checksum(file)):
            names.append(file.name)
    require_inputs_spared(path, [*names, RECORD], inputs)
    stale = [name for name in _earlier_results(path) if not is_among(path / name, inputs)]
    with uninterrupted():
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
