"""The result of a solver, and the ways in which a caller can observe and stop one."""

from collections.abc import Callable
from dataclasses import dataclass

from odes.switches import Switch
from odes.terms import Vector

StepObserver = Callable[[float, Vector], None]

# A population that passes this has run away.
UNBOUNDED = 1e100


@dataclass(frozen=True)
class Solution:
    """A solution in individuals. `counts` is by output time and stage, and NaN after a runaway."""

    counts: Vector
    # The events that one stochastic replicate would have had, by each of the solver's steps.
    step_times: Vector
    step_events: Vector
    peak: Vector
    # Where and when the solver gave up on a population that grows without bound.
    runaway: str | None
    switches: tuple[Switch, ...]


class TerminalEvent(Exception):
    """An observer raises this to end a solution early. The later counts are NaN."""


class Runaway(Exception):
    """A solver raises this within itself when the population grows without bound."""
