"""What the solvers hand back, and how a caller follows them."""

from collections.abc import Callable
from dataclasses import dataclass

from odes.switches import Switch
from odes.terms import Vector

StepObserver = Callable[[float, Vector], None]

# A population that passes this has run away.
UNBOUNDED = 1e100


@dataclass(frozen=True)
class Solution:
    """In individuals. `counts` is by output time and stage, and is NaN beyond a runaway."""

    counts: Vector
    # The events that one stochastic replicate would have had, by each of the solver's steps.
    step_times: Vector
    step_events: Vector
    peak: Vector
    # Where and when the solver gave up on a population that grows without bound.
    runaway: str | None
    switches: tuple[Switch, ...]


class TerminalEvent(Exception):
    """Ends a solution early. Its later counts are NaN."""
