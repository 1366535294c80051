"""The numbers that say when to leap and how far. Seeded results depend on them."""

from lifecycles.errors import BroodcastError, located
from lifecycles.format.typed_numbers import read_number
from lifecycles.kinetics import Kinetics

DEFAULT_TOLERANCE = 0.03
LEAST_TOLERANCE, MOST_TOLERANCE = 1e-6, 0.1

# A stage is small below this many times the most that one event takes from it.
SMALL = 100.0
# In tolerances: how far a large stage may relax towards its balance in one leap. Relaxing by z
# inflates a stationary variance by z^3 / 8.
RELAXATION = 15.0
# The share of a large stage that a leap may expect to take, whatever is added meanwhile.
MOST_TAKEN = 1 / 3
# In tolerances: how much of a small stage may be renewed while the large ones stand still.
RENEWAL = 30.0
# A stage that is within this many of a switch or a level moves by single events.
NEAR = 30.0
# A leap with fewer events than this is not worth its cost, and so many are then done singly.
WORTH_A_LEAP, SINGLE_EVENTS = 10.0, 64


def choose_tolerance(tolerance: float | str | None) -> float:
    """The tolerance given, checked, or the default."""
    if tolerance is None:
        return DEFAULT_TOLERANCE
    with located("`tolerance`"):
        value = read_number(tolerance)
    if not LEAST_TOLERANCE <= value <= MOST_TOLERANCE:
        raise BroodcastError(
            f"`tolerance` must be from {LEAST_TOLERANCE:g} to {MOST_TOLERANCE:g}, not {value:g}. "
            f"It is the share by which a stage may change in one leap, {DEFAULT_TOLERANCE:g} by "
            "default. For no error at all, use `engine='exact'`."
        )
    return value


def units_taken(kinetics: Kinetics) -> list[int]:
    """For each stage, the most that one event other than a pulse takes from it, or 1."""
    units = [1] * len(kinetics.counts)
    for way in kinetics.all_channels:
        for stage, number in way.losses.items() if way.clock != "at" else ():
            units[stage] = max(units[stage], number)
    return units
