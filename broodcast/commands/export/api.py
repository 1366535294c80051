"""The function under `export`."""

import os
import warnings
from contextlib import suppress
from pathlib import Path

import numpy as np

from broodcast.output.provenance import files_behind
from broodcast.output.single_files import draft_of, require_free
from lifecycles.errors import BroodcastError, located, quoted, require_extra
from lifecycles.features import Feature, unsupported
from lifecycles.inputs import resolved
from lifecycles.loading import ModelLike, as_model
from lifecycles.model import Model
from lifecycles.open_ended import end_of
from odes.solver import solve

# A model with any other feature is refused as it is written, so it is not worth solving first.
_WRITABLE = (Feature.PULSES, Feature.DETERMINISTIC, Feature.RANDOM_LITTERS)


def export(model: ModelLike, file: str | os.PathLike[str], *, force: bool = False) -> Path:
    """Write a model as SBML, with its present settings, and return the file's path.

    Its amounts are individuals. What SBML cannot express, such as a delay, is refused by name.
    A file that exists already is replaced only with `force`, and the model's own file never.
    """
    require_extra("sbml", "libsbml", "export")
    from lifecycles.sbml.to_mathml import RAMP
    from lifecycles.sbml.writing import to_sbml

    chosen, path = as_model(model), resolved(file)
    if path.suffix.lower() in (".toml", ".py") or os.path.isdir(path):
        raise BroodcastError(
            f"export writes SBML, so name a file such as model.xml, not {quoted(path.name)}. "
            "For a model file, use show --toml."
        )
    require_free(path, force, files_behind(chosen))
    with located(chosen.name):
        slides = _slides(chosen)
        text = to_sbml(chosen, ramps=bool(slides))
        if slides:
            warnings.warn(
                f"the equations slide along {slides[0]}, and an ordinary solver cannot. So each "
                f"switch on the state is written as a ramp, {RAMP:.2%} of its level wide.",
                stacklevel=2,
            )
    with draft_of(path) as draft:
        draft.write_bytes(text.encode())
    return path


def _slides(model: Model) -> list[str]:
    """The switches along which its equations slide. A model that cannot be solved has none."""
    if (until := end_of(model)) is not None and not unsupported(model.definition, _WRITABLE):
        with suppress(BroodcastError):
            solution = solve(model, list(model.initial.values()), np.array([until]))
            return [switch.condition for switch in solution.switches if switch.kind == "sliding"]
    return []
