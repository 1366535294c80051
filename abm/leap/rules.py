"""The constants of tau selection (Cao, Gillespie and Petzold 2006). Seeded paths depend on them."""

from lifecycles.errors import BroodcastError, located
from lifecycles.format.typed_numbers import read_number
from lifecycles.kinetics import Kinetics

# The tolerance is the paper's epsilon, and this is a value that it uses.
DEFAULT_TOLERANCE = 0.03
LEAST_TOLERANCE, MOST_TOLERANCE = 1e-6, 0.1

# A stage is small below this many times the most that one event takes from it, and a reaction that
# changes it is critical. This is the paper's n_c, which is 10 there.
CRITICAL_COUNT = 100.0
# In tolerances: how far a large stage may relax towards equilibrium in one leap. Relaxing by z
# inflates a stationary variance by z^3 / 8.
RELAXATION = 15.0
# The share of a large stage that a leap may expect to take, whatever is added meanwhile.
MOST_TAKEN = 1 / 3
# In tolerances: how much of a small stage may be renewed while the large ones stand still.
RENEWAL = 30.0
# A stage that is within this many events of a threshold moves by exact steps.
NEAR = 30.0
# A leap with fewer events than this is not worth its cost, and so many exact steps replace it.
# The paper has 10 and 100.
FEWEST_EVENTS_IN_A_LEAP, EXACT_STEPS = 10.0, 64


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
    for channel in kinetics.all_channels:
        for stage, number in channel.losses.items() if channel.clock != "at" else ():
            units[stage] = max(units[stage], number)
    return units
