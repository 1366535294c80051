"""How a compiled driver says why it stopped, and what that becomes in Python."""

from concurrent.futures import CancelledError

import numpy as np

from abm.batch import FirstPassages, TooManyEvents
from lifecycles.arrays import Floats
from lifecycles.passage import ESCAPED, Passage

# Any outcome above FINISHED ends the whole batch.
RUNNING, FINISHED = 0, 1
# The caller set the stop flag, or the batch used up its events.
STOPPED, TOO_MANY_EVENTS = 2, 3
# Faults of the model: it grows without bound, or a number is negative, too large or not finite.
RUNAWAY, BAD_PROPENSITY, BAD_COEFFICIENT = 4, 5, 6
# A driver cannot allocate, so the engine runs it again with more memory for pending completions.
QUEUE_FULL, STORE_FULL = 7, 8


def raise_if_cut_short(outcome: int, state: tuple[float, list[float]] | None = None) -> None:
    """Raise for the outcomes that are no fault of the model. `state` is for `TooManyEvents`."""
    if outcome == STOPPED:
        raise CancelledError
    if outcome == TOO_MANY_EVENTS:
        raise TooManyEvents(state)


def first_passages(passage: Passage, times: Floats, margins: Floats, events: int) -> FirstPassages:
    """The result for a driver's stopping times. A replicate that escaped has no first passage."""
    if np.isnan(margins).any():
        raise passage.undefined()
    return FirstPassages(np.where(margins == ESCAPED, np.inf, times), margins, events)
