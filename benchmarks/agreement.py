"""Whether two simulators reach the same means. No times are compared until they do."""

import numpy as np
from scipy.stats import norm

from lifecycles.arrays import Floats

# By replicate, output time and stage.

_FALSE_ALARMS = 1e-4


def agree(ours: Floats, theirs: Floats) -> bool:
    """Compare every stage at the end of each quarter of the run."""
    if ours.shape[1:] != theirs.shape[1:]:
        return False
    quarters = [(ours.shape[1] - 1) * quarter // 4 for quarter in range(1, 5)]
    ours, theirs = ours[:, quarters], theirs[:, quarters]
    # A few replicates can't show their own spread, and a rare survivor shows on one side only.
    spread = np.maximum(ours.std(axis=0), theirs.std(axis=0))
    error = spread * np.sqrt(1 / len(ours) + 1 / len(theirs))
    gap = np.abs(ours.mean(axis=0) - theirs.mean(axis=0))
    return bool((gap <= norm.isf(_FALSE_ALARMS / 2 / gap.size) * error).all())
