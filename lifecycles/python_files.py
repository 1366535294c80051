"""Take a model from a Python file. Unlike a model file, this is a program, and it is run."""

import atexit
import gc
import runpy
import sys
from contextlib import redirect_stdout
from pathlib import Path

from lifecycles.errors import BroodcastError
from lifecycles.inputs import noting_whatever_is_read
from lifecycles.model import Model
from lifecycles.neighbours import importing_beside
from lifecycles.user_code import blaming


def model_in(path: Path) -> Model:
    """The file's only model, or else the one that it calls `model`."""
    # The command line skips Python's last collection, which a file that this one left open needs.
    atexit.unregister(gc.freeze)
    with (
        importing_beside(path),
        noting_whatever_is_read(),
        blaming("the file"),
        redirect_stdout(sys.stderr),
    ):
        names = runpy.run_path(str(path), run_name="<model file>")
    found = {name: value for name, value in names.items() if isinstance(value, Model)}
    if "model" in found or len(found) == 1:
        return found.get("model") or next(iter(found.values()))
    if found:
        raise BroodcastError(f"it has the models {', '.join(found)}. Call one of them 'model'")
    raise BroodcastError(
        "it has no model. Add a line such as: model = broodcast.from_mesa(MyModel, until=100)"
    )
