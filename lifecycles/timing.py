"""The times of output, pulses and the ends of delays, rounded alike so that they can coincide."""

import heapq
import itertools
import math
from collections.abc import Iterator, Sequence

from lifecycles.channels import Pulse
from lifecycles.errors import BroodcastError

# The most times that a delay or a pulse's period may go into a run.
MOST_INTERVALS = 100_000


def ticks_per_unit(until: float) -> float:
    """Times are rounded to whole ticks: about 14 digits, so that three times 0.1 is 0.3."""
    return 10.0 ** (14 - math.ceil(math.log10(until)))


def tidy(time: float, until: float) -> float:
    ticks = ticks_per_unit(until)
    return round(time * ticks) / ticks if time < 1e100 else time


def last_moment(until: float) -> float:
    """The latest that something may be scheduled and still belong to a run."""
    return max(until, tidy(until, until))


def check_interval(what: str, value: float, until: float) -> None:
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
    """Each time of each pulse with the pulse's number, in order. It runs on past `until`.

    An engine leaves out the `idle` ones, whose dates would move the draws of a seeded path.
    """

    def times(number: int, pulse: Pulse) -> Iterator[tuple[float, int]]:
        yield tidy(pulse.first, until), number
        if pulse.every < math.inf:
            for repeat in itertools.count(1):
                yield tidy(pulse.first + repeat * pulse.every, until), number

    return heapq.merge(*(times(i, p) for i, p in enumerate(pulses) if idle or not p.idle))
