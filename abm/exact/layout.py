"""The memory that generated code and the driver share: a row a quantity, a column a lane."""

from typing import NamedTuple

from lifecycles.arrays import Floats, Integers
from lifecycles.codegen.subset import Floats2D, Integers2D, Integers3D, Words2D

# The lane's clock. The generated step fires a candidate only if it comes before HORIZON, which is
# the next output time, scheduled time or end of a window.
TIME, HORIZON = 0, 1
# Written by the step. EXCESS is the pick less the plain channels' lower bounds, so it is negative
# if the pick is within them. UPPER_BOUND is on the total propensity, and NaN if that is invalid.
CANDIDATE_TIME, EXCESS, UPPER_BOUND = 2, 3, 4
# Four rows of xoshiro256++ state, as integers.
STREAM = 5
# The next candidate's two uniform numbers, Gillespie's r1 and r2. PICK is 0 once they are used.
WAIT, PICK = 9, 10
# The window: its end, its length, its squeeze failures, and the instants in a row before it.
END, SPAN, SQUEEZE_FAILURES, INSTANTS = 11, 12, 13, 14
# The lane's replicate, and the index of its next output time.
REPLICATE, OUTPUT = 15, 16
# The next scheduled time, the place in the calendar of pulses, and the lane's row of queues.
SCHEDULED, PULSE, SLOT = 17, 18, 20
# Integers, for the two-level search: the groups that are out of date, and its sums' address.
STALE, SUMS = 19, 21
# Written by a step that watches for a first passage: the distance from the level, before the step.
MARGIN = 22
# Written by the two-level search: the group in which the pick landed, and how far into it.
GROUP, WITHIN = 23, 24
# A row for each stage, then one for each of `Thinning.bounds`, then one for the lower bound of each
# channel that is not plain, or for the total of each group.
COUNTS = 25


class Lanes(NamedTuple):
    """One thread's workspace. `reals` and `words` are two views of the block above."""

    reals: Floats2D
    words: Words2D
    scratch: Floats
    # By reaction channel: how many times it fires at this moment.
    numbers: Floats
    # The events so far, and the channel of BAD_COEFFICIENT or the queue of QUEUE_FULL.
    events: Integers
    culprit: Integers
    # By slot: the pending completions, and for each queue its head and tail in them.
    completions: Floats2D
    ends: Integers3D
    # Where each queue's ring starts in a row of `completions`, and its length less one.
    rings: Integers2D
    # By lane: the running sums of its groups.
    sums: Floats2D
