"""Round the times of outputs, pulses and delays to one grid of ticks, so that they can coincide."""

import heapq
import itertools
import math
from collections.abc import Iterator, Sequence

from lifecycles.channels import Pulse
from lifecycles.errors import BroodcastError

# The most times that a delay or a pulse's period may go into a run.
MOST_INTERVALS = 100_000


def ticks_per_unit(until: float) -> float:
    """The ticks in a unit of time. They give 14 digits, so that three times 0.1 is 0.3."""
    return 10.0 ** (14 - math.ceil(math.log10(until)))


def tidy(time: float, until: float) -> float:
    """The time rounded to a whole tick, for a run that ends at `until`."""
    ticks = ticks_per_unit(until)
    return round(time * ticks) / ticks if time < 1e100 else time


def last_moment(until: float) -> float:
    """The latest time at which a pulse or the end of a delay still belongs to the run."""
    return max(until, tidy(until, until))


def check_interval(what: str, value: float, until: float) -> None:
    """Refuse a delay or a period that is not positive, or is too short for so long a run."""
    if not 0 < value < math.inf:
        kind = "negative" if value < 0 else "zero" if value == 0 else "not a finite number"
        raise BroodcastError(f"{what} must be positive, but is {kind} ({value:g})")
    if until / value > MOST_INTERVALS:
        raise BroodcastError(
            f"{what} of {value:g} goes into the run more than the limit of {MOST_INTERVALS:,} "
            "times. Lengthen it, or lower `until`"
        )


def calendar(
    pulses: Sequence[Pulse], until: float, *, idle: bool = True
) -> Iterator[tuple[float, int]]:
    """The time of every pulse with its index in `pulses`, in order, and on past `until`.

    With `idle=False` it leaves out pulses that are switched off. A stochastic engine does so,
    because stopping at their times would change the draws of a seeded path.
    """

    def times(number: int, pulse: Pulse) -> Iterator[tuple[float, int]]:
        yield tidy(pulse.first, until), number
        if pulse.every < math.inf:
            for repeat in itertools.count(1):
                yield tidy(pulse.first + repeat * pulse.every, until), number

    return heapq.merge(*(times(i, p) for i, p in enumerate(pulses) if idle or not p.idle))
