"""The memory that the generated code and the driver share, for one replicate at a time.

`Workspace.cells` has a row for each quantity below. Its columns are stages, reaction channels,
queues or whatever else that row is about. So a generated formula reaches them all by one address.
"""

from typing import NamedTuple

from lifecycles.arrays import Floats, Integers
from lifecycles.codegen.subset import Floats2D, Integers2D, Words2D

# The row of scalars, and then its columns.
SCALARS = 0
# The replicate's clock, the time at which formulas are evaluated, and the end of their window.
NOW, TIME, WINDOW_END = 0, 1, 2
# NaN if a propensity is invalid: now or over the window, and at the leap's midpoint. Then the
# distance from the level of a first passage.
VALID, VALID_MIDWAY, MARGIN = 3, 4, 5
# The lengths to try next, and the windows in a row that were mere instants.
NEXT_TAU, WINDOW_SPAN, INSTANTS = 6, 7, 8
# The next output time and pulse, the events so far, and the channel that is at fault.
OUTPUT, PULSE, EVENTS, CULPRIT = 9, 10, 11, 12
# Its place in the job, and how far a pick landed into its channel's bound.
REPLICATE, EXCESS = 13, 14
SCALAR_COLUMNS = 15

# By stage: its count, and the ends of a box around it.
COUNT, COUNT_LOW, COUNT_HIGH = 1, 2, 3
# Whether it leaps, and the share of its full clearance from thresholds that it has.
LARGE, CLEARANCE = 4, 5
# In unit time: its mean gain and loss, the variance of its change, and how far its flows can vary
# with the counts and with time.
GAIN, LOSS, VARIANCE, STATE_VARIATION, TIME_VARIATION = 6, 7, 8, 9, 10
# What the first half of a leap added, and how many of it are certain to end their delay in it.
MOVED, LEAVING = 11, 12

# By forcing: its bounds in the window, and its value in the middle of the leap.
FORCING_LOW, FORCING_HIGH, FORCING_MIDWAY = 13, 14, 15

# By channel: its propensity, its bounds in the window, and its value at FORCING_MIDWAY.
RATE, LOWER, UPPER, MIDWAY = 16, 17, 18, 19
# Whether it leaps, and the events that it expects in the first half and in the whole leap.
NONCRITICAL, EARLY, EXPECTED = 20, 21, 22
# The events that it has had in this leap, and those that are drawn but have yet to happen.
FIRED, PENDING = 23, 24
# The critical channels that have a rate, as a list.
CRITICAL_LIST = 25
# By channel, and then by coefficient: bounds over the window and the box.
BOX_LOWER, BOX_UPPER, COEFFICIENT_BOX_LOWER, COEFFICIENT_BOX_UPPER = 26, 27, 28, 29
# By coefficient: its value, its bounds in the window, and its value for the second half of a leap.
COEFFICIENT, COEFFICIENT_LOWER, COEFFICIENT_UPPER, COEFFICIENT_LATE = 30, 31, 32, 33
# By stoichiometric entry: a litter's young in this leap. By threshold: 0 unless the box reaches it.
BORN, REACHED = 34, 35

# By queue, as `abm.leap.cohorts` describes.
HEAD, SPLIT, TAIL, FRONT, LISTED, BACK, SLOTS, PHASE, DUE = range(36, 45)
# Those that a leap has added to it and taken from it, and has yet to tell it of.
ARRIVED, TAKEN = 45, 46
# The rate at which it is expected to empty in the leap.
OUTFLOW = 47
ROWS = 48

# The columns of `Workspace.words`: the replicate's stream, and one for output inside a leap.
PATH, DENSE_OUTPUT = 0, 1


class Workspace(NamedTuple):
    """One thread's memory. `cohorts` has a ring of rows for each queue in turn."""

    cells: Floats2D
    words: Words2D
    cohorts: Floats2D
    ring: int
    columns: int


class Code(NamedTuple):
    """The addresses of what `abm.leap.formulas` generates, and the numbers that go with them."""

    # The propensities and the coefficients, at TIME.
    rates: int
    coefficients: int
    # The forcings: their bounds in the window, and their values at the leap's midpoint.
    window: int
    midway: int
    # Bounds in the window: for thinning, for tau selection, and for that over the box as well.
    envelope: int
    forced: int
    box: int
    # REACHED and MARGIN.
    thresholds: int
    margin: int
    constants: int
    rate_channels: int
    # Those with a rate, and then those of the delays. Pulses never leap.
    channels: int
    coefficient_count: int
    forcings: int
    watching: bool
    tolerance: float


class Constraints(NamedTuple):
    """What tau selection needs to know of a model."""

    # By stage: the most that one event takes from it, or 1.
    units: Floats
    # Each row is a threshold, and a stage that it reads.
    threshold_stages: Integers2D


class Job(NamedTuple):
    """A replicate to run for each stream, and where its results go."""

    streams: Words2D
    times: Floats
    # A row for each time of each replicate in turn.
    paths: Floats2D
    # By replicate: its first-passage time or infinity, and its last margin.
    passage_times: Floats
    margins: Floats
    most_events: float
    # Set by another thread to end the job.
    stop: Integers
