"""The function `open`, which reads a results folder back as the result that was saved."""

import json
import os
import warnings
from dataclasses import replace
from pathlib import Path
from typing import Any

from broodcast.cli.table import BY_NAME
from broodcast.commands.result import Result
from broodcast.output.folders import MODEL_FILE, RECORD, has_content
from broodcast.output.provenance import opened_from
from broodcast.output.records import FORMAT, Record
from lifecycles.errors import BroodcastError, quoted
from lifecycles.format.text_files import read_text
from lifecycles.inputs import note_input, resolved
from lifecycles.loading import from_toml


def open(folder: str | os.PathLike[str]) -> Any:
    """Read back a folder that `--out` or `save` wrote, as the result that was saved.

    It warns if the folder's model or one of its tables has been edited since.
    """
    path = Path(folder).expanduser()
    if not (path / RECORD).is_file():
        raise BroodcastError(f"{path} is not a results folder: it has no {RECORD}")
    try:
        record = json.loads(read_text(path / RECORD))
        if record["format"] == FORMAT:
            result = _read(path, record)
            _warn_of_edits(path, record["files"])
            _note_files(result, [path / name for name in (RECORD, *record["files"])])
            return result
    except (OSError, ValueError, LookupError, TypeError) as error:
        cause = f"{error} is missing" if isinstance(error, KeyError) else error
        raise BroodcastError(f"the results in {path} are damaged: {cause}") from None
    raise BroodcastError(
        f"the results in {path} are in format {quoted(record['format'])}, and this Broodcast reads "
        f"format {FORMAT}. A later format needs a later Broodcast."
    )


def _read(path: Path, record: Record) -> Result:
    command = BY_NAME.get(record["command"])
    if command is None or not command.result:
        raise BroodcastError(f"this Broodcast has no command {quoted(record['command'])}")
    result, model = record["result"], None
    if MODEL_FILE in record["files"]:
        file = path / MODEL_FILE
        inputs = frozenset([resolved(file)])
        model = replace(from_toml(read_text(file)), preset=result["preset"], _inputs=inputs)
        values = record.get("model_parameters", result["parameters"])
        if (dict(model.parameters), model.size) != (values, result["size"]):
            raise BroodcastError(f"{MODEL_FILE} is no longer the model that {RECORD} records")
    kind: type[Result] = getattr(command.module("result"), command.result)
    return kind._restore(record, model, path)


def _warn_of_edits(path: Path, checksums: Record) -> None:
    texts = (file for file in sorted(path.iterdir()) if file.suffix in (".toml", ".csv"))
    for file in texts:
        if file.name in checksums and not has_content(file, checksums[file.name]):
            warnings.warn(
                f"{file} has been edited since it was written, so it may not agree with the "
                f"results in {RECORD}. Those have not been worked out again.",
                stacklevel=3,
            )


def _note_files(result: Result, files: list[Path]) -> None:
    """The folder's files are inputs of any command that is given it, or given its result."""
    opened_from(result, map(resolved, files))
    for file in files:
        note_input(file)
