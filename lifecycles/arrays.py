"""Names for the kinds of array that every package uses."""

from __future__ import annotations

import numpy as np
from numpy.typing import NDArray

Floats = NDArray[np.float64]
Integers = NDArray[np.int64]


def read_only(values: Floats) -> Floats:
    """The same array, locked against changes."""
    values.flags.writeable = False
    return values
