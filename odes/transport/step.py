"""The record of one step of the transport equations, as it is worked out."""

from dataclasses import dataclass, field

import numpy as np

from lifecycles.expressions.graph import Node
from odes.terms import Vector

# An empty stage is evaluated at this count, to get each flow's limit from above.
TRACE = 1e-280


@dataclass
class InvalidFlow:
    """The events that a channel's negative or undefined flow stands for, and the first of them."""

    time: float
    counts: list[float]
    individual: dict[Node, float]
    events: float = 0.0


class Withdrawals:
    """What is taken from each stage by the channels that do not stop when it is empty."""

    def __init__(self, stages: int) -> None:
        # The costs of all transitions, and the part of them that is owed for delays.
        self.consumed, self.by_delays = np.zeros((2, stages))
        # What draining channels took from their sources, and would have taken besides.
        self.drained, self.unmet = np.zeros((2, stages))


@dataclass
class Step:
    """The working record of one step. `taken` is in individuals over the whole step."""

    begin: float
    width: float
    # The counts half way through, which is at `time`.
    counts: list[float]
    taken: Withdrawals
    events: float = 0.0
    invalid_flows: list[tuple[int, InvalidFlow]] = field(default_factory=list)

    @property
    def time(self) -> float:
        return self.begin + self.width / 2


class Predictor:
    """The last step's rates of change and withdrawal, which predict the next step's midpoint."""

    def __init__(self, stages: int) -> None:
        self.slope: Vector = np.zeros(stages)
        self.taken = Withdrawals(stages)

    def follow(self, step: Step, change: Vector) -> None:
        self.slope = change / step.width
        for name, amounts in vars(step.taken).items():
            setattr(self.taken, name, amounts / step.width)
