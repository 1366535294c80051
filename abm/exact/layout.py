"""The memory that the generated code and the driver share: a row a quantity, a column a lane."""

from typing import NamedTuple

from lifecycles.arrays import Floats, Integers
from lifecycles.codegen.subset import (
    Floats2D,
    Integers2D,
    Integers3D,
    Words2D,
)

# Read by the generated step. A lane stops, unchanged, unless its next candidate is before DUE.
TIME, DUE = 0, 1
# Written by it. EXCESS is the pick less the plain channels' sure parts: negative if it is in them.
PROPOSED, EXCESS, CEILING = 2, 3, 4
# Four rows of xoshiro256++ state, as integers.
STREAM = 5
# The next candidate's two uniform draws. PICK is set to 0 once they are used.
WAIT, PICK = 9, 10
# The window: its end, its length, its doubtful candidates, and the instants in a row before it.
END, SPAN, DOUBTS, INSTANTS = 11, 12, 13, 14
# The lane's replicate, and the next output time that it owes.
OWNER, OUTPUT = 15, 16
# The next scheduled time, the place in the calendar of pulses, and the lane's row of queues.
SCHEDULED, PULSE, SLOT = 17, 18, 20
# Integers, for `abm.exact.grouped_steps`: the groups that are out of date, and its sums' address.
STALE, SUMS = 19, 21
# Written by a step that watches for a passage: how far the lane is from it, before the step.
MARGIN = 22
# Written by a grouped step: the group in which the pick landed, and how far into it.
GROUP, WITHIN = 23, 24
# A row for each stage, then one for each of `Thinning.bounds`, then one for the sure part of each
# channel that is not plain, or for the total of each group.
COUNTS = 25

# How a lane, or the whole loop, stands. BAD_WAY and QUEUE_FULL come with `Lanes.culprit`.
RUNNING, FINISHED, STOPPED, TOO_MANY_EVENTS, RUNAWAY, BAD_FLOW, BAD_WAY, QUEUE_FULL = range(8)
STORE_FULL = 8


class Lanes(NamedTuple):
    """One thread's memory. `reals` and `words` are two views of the block above."""

    reals: Floats2D
    words: Words2D
    scratch: Floats
    # How many of an occasion's events go each way.
    numbers: Floats
    # The events so far that the vector step did not fire, and the way or queue that is at fault.
    events: Integers
    culprit: Integers
    # By slot: the times at which delays end, and for each queue its head and tail in them.
    dues: Floats2D
    ends: Integers3D
    # Where each queue's ring starts in a row of `dues`, and its length less one.
    rings: Integers2D
    # By lane: the running sums of its groups.
    sums: Floats2D
