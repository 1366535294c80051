"""The times at which a run reports, and whether memory can hold them."""

import math

import numpy as np
from numpy.typing import NDArray

from abm.memory import usable_bytes
from lifecycles.errors import BroodcastError, located
from lifecycles.format.typed_numbers import read_number
from lifecycles.model import Model
from lifecycles.outputs import reported
from lifecycles.timing import ticks_per_unit

# For each time and stage: the summaries, their working copies, and their form as JSON.
_BYTES_PER_SUMMARY_CELL = 600


def output_times(model: Model, every: float, kept_paths: int, workers: int) -> NDArray[np.float64]:
    """Multiples of `every` from 0, and the model's `until` whether or not it is one."""
    with located("`every`"):
        if (every := read_number(every)) <= 0:
            raise BroodcastError(f"must be positive, not {every:g}")
    steps = model.until / every
    cells = (steps + 2) * len(reported(model))
    summaries = cells * (_BYTES_PER_SUMMARY_CELL + 32 * workers)
    needed, room = summaries + 16 * cells * kept_paths, usable_bytes()
    if needed > room:
        fewer = (
            ", run fewer `replicates`, or keep no paths (no `out`, or in Python keep_paths=False)"
        )
        raise BroodcastError(
            f"output at {steps + 1:.3g} times needs about {needed / 1e9:.3g} GB, and "
            f"{room / 1e9:.3g} GB can be used. Raise `every`{fewer if summaries < room else ''}."
        )
    before_the_end = np.arange(max(1, math.ceil(steps * (1 - 1e-12)))) * every
    ticks = ticks_per_unit(model.until)
    return np.append(np.rint(before_the_end * ticks) / ticks, model.until)
