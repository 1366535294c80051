"""The function `open`, which reads a results folder back as the result that was saved."""

import json
import os
from dataclasses import replace
from pathlib import Path
from typing import Any

from broodcast.cli.table import BY_NAME
from broodcast.commands.result import Result
from broodcast.output.folders import RECORD
from broodcast.output.records import FORMAT, Record
from lifecycles.errors import BroodcastError, quoted
from lifecycles.format.text_files import read_text
from lifecycles.loading import from_toml


def open(folder: str | os.PathLike[str]) -> Any:
    """Read back a folder that `--out` or `save` wrote, as the result that was saved."""
    path = Path(folder).expanduser()
    if not (path / RECORD).is_file():
        raise BroodcastError(f"{path} is not a results folder: it has no {RECORD}")
    try:
        record = json.loads(read_text(path / RECORD))
        if record["format"] == FORMAT:
            return _read(path, record)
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
    if "model.toml" in record["files"]:
        model = replace(from_toml(read_text(path / "model.toml")), preset=result["preset"])
        if (dict(model.parameters), model.size) != (result["parameters"], result["size"]):
            raise BroodcastError(f"model.toml is no longer the model that {RECORD} records")
    kind: type[Result] = getattr(command.module("result"), command.result)
    return kind._restore(record, model, path)
