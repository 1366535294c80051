"""The memory that the generated code and the driver share, for one replicate at a time.

`Work.cells` has a row for each quantity below. Its columns are stages, ways, queues or whatever
else that row is about. One array is much cheaper to hand between compiled functions than sixty.
"""

from typing import NamedTuple

from lifecycles.arrays import Floats, Integers
from lifecycles.codegen.subset import (
    Floats2D,
    Integers2D,
    Words2D,
)

# The row of single numbers.
ONE = 0
# The replicate's clock, the time at which formulas are evaluated, and the end of their window.
NOW, TIME, WINDOW_END = 0, 1, 2
# NaN if a flow is invalid: as it is or over the window, and in the middle of the leap.
VALID, VALID_MIDWAY, MARGIN = 3, 4, 5
# The lengths to try next, and the windows in a row that were mere instants.
LEAP_SPAN, WINDOW_SPAN, INSTANTS = 6, 7, 8
# The next output time and pulse, the events so far, and the way that is at fault.
OUTPUT, PULSE, EVENTS, CULPRIT = 9, 10, 11, 12
# Its place in the job, and how far a pick landed into its channel's bound.
REPLICATE, EXCESS = 13, 14
SINGLE_NUMBERS = 15

# By stage: its count and a box around it.
COUNT, LOW, HIGH = 1, 2, 3
# Whether it leaps, and the share of its full clearance from switches and levels that it has.
LARGE, CLEARANCE = 4, 5
# In unit time: what it gains and loses, its variance, and how unsure its flows are.
GAIN, LOSS, NOISE, SWAY, FORCED = 6, 7, 8, 9, 10
# What the first half of a leap added, and how many of it are certain to end their delay in it.
MOVED, LEAVING = 11, 12

# By forcing: its bounds in the window, and its value in the middle of the leap.
FORCING_LOW, FORCING_HIGH, FORCING_MIDWAY = 13, 14, 15

# By way: its rate, its bounds in the window, and its rate with the forcings at FORCING_MIDWAY.
RATE, SURE, TOP, MIDWAY = 16, 17, 18, 19
# Whether it leaps, and the events that it expects in the first half and in the whole leap.
LEAPS, EARLY, EXPECTED = 20, 21, 22
# The events that it has had in this leap, and those that are drawn but have yet to happen.
FIRED, PENDING = 23, 24
# The channels that do not leap, as a list.
SINGLY = 25
# By way, and then by detail: bounds over the window and the box.
LEAST, MOST, DETAIL_LEAST, DETAIL_MOST = 26, 27, 28, 29
# By detail: its value, its bounds in the window, and its value for the second half of a leap.
DETAIL, DETAIL_SURE, DETAIL_TOP, DETAIL_LATE = 30, 31, 32, 33
# By effect: the young of a litter in this leap. By guard: not 0 if the box is too wide for it.
BORN, ALARM = 34, 35

# By queue, as `abm.leap.cohorts` describes.
HEAD, SPLIT, TAIL, FRONT, LISTED, BACK, SLOTS, PHASE, DUE = range(36, 45)
# Those that a leap has added to it and taken from it, and has yet to tell it of.
ARRIVED, TAKEN = 45, 46
# The rate at which it is expected to empty in the leap.
OUTFLOW = 47
ROWS = 48

# The columns of `Work.words`: the replicate's stream, and one for output inside a leap.
PATH, ASIDE = 0, 1


class Work(NamedTuple):
    """One thread's memory. `cohorts` has a ring of rows for each queue in turn."""

    cells: Floats2D
    words: Words2D
    cohorts: Floats2D
    ring: int
    columns: int


class Code(NamedTuple):
    """The addresses of what `abm.leap.formulas` generates, and the numbers that go with them."""

    rates: int
    details: int
    window: int
    midway: int
    envelope: int
    forced: int
    box: int
    alarms: int
    margin: int
    constants: int
    channels: int
    # The channels and the ways of the delays. Pulses never leap.
    ways: int
    detail_count: int
    forcings: int
    watching: bool
    tolerance: float


class Limits(NamedTuple):
    """What the choice of a leap needs to know of a model."""

    # By stage: the most that one event takes from it, or 1.
    units: Floats
    # Each row is a guard, and a stage that it reads.
    guarded: Integers2D


class Job(NamedTuple):
    """A replicate to run for each stream, and where its results go."""

    streams: Words2D
    times: Floats
    # A row for each time of each replicate in turn.
    paths: Floats2D
    # By replicate: the time of its fall, if it has one, and its last margin.
    falls: Floats
    margins: Floats
    most_events: float
    # Set by another thread to end the job.
    stop: Integers
