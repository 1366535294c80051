"""The parts into which transitions are broken. Stages are given by their position in the model."""

from collections import Counter
from dataclasses import dataclass

from lifecycles.distributions import FIXED, Distribution
from lifecycles.expressions.graph import INDIVIDUAL, Node, apply, select

# A flow or a chance this far below zero is rounding error, not a fault.
ROUNDING = 1e-12


@dataclass(frozen=True)
class Quantity:
    """A number behind a channel that must be finite, and not negative unless `signed`."""

    what: str
    node: Node
    signed: bool = False
    # What to try if it turns negative while running.
    advice: str = ""


@dataclass(frozen=True)
class Channel:
    """One way for a transition to fire."""

    transition: str
    place: str
    clock: str
    # Events in unit time, whether or not the stages hold what one needs. For a delay or a pulse,
    # the chance that one of its events goes this way.
    flow: Node
    source: int | None
    target: int | None
    consumes: dict[int, int]
    offspring: dict[int, int]
    # Offspring whose number is Poisson, with the mean.
    litters: dict[int, Node]
    quantities: tuple[Quantity, ...]
    # Whether the flow's sign must be watched while running, or is settled before the start.
    watched: bool
    # If the hazard differs among individuals, their stage. `flow` is then the hazard of one.
    bearer: int | None = None

    @property
    def stays(self) -> bool:
        """Whether the individual is left where it is. A delay to its own stage starts afresh."""
        return self.source == self.target and self.clock != "after"

    @property
    def needs(self) -> dict[int, int]:
        """How many each stage must hold. A delay does not wait for what it consumes."""
        return _plus({} if self.clock == "after" else self.consumes, self.source)

    @property
    def losses(self) -> dict[int, int]:
        """How many one event takes at random from each stage. A delay's own is not at random."""
        return _plus(self.consumes, None if self.stays or self.clock == "after" else self.source)

    @property
    def gains(self) -> dict[int, int]:
        """How many enter each stage, apart from litters."""
        return _plus(self.offspring, None if self.stays else self.target)

    @property
    def stoichiometry(self) -> dict[int, int]:
        """What one event adds to each stage, apart from litters."""
        change = Counter(_plus(self.offspring, self.target))
        change.subtract(_plus(self.consumes, self.source))
        return {stage: step for stage, step in change.items() if step}

    def propensity(self, counts: list[Node]) -> Node:
        """The flow among whole individuals: nothing fires without all that it takes."""
        flow = self.flow
        for stage, need in self.needs.items():
            if not (self.clock == "each" and stage == self.source and need == 1):
                flow = select(apply("le", need, counts[stage]), flow, 0)
        return flow


@dataclass(frozen=True)
class Delay:
    stage: int
    # For a random duration, the first argument of its distribution.
    duration: Node
    channels: tuple[Channel, ...]
    # That distribution, and its second argument.
    kind: str = FIXED
    second: Node | None = None

    @property
    def arguments(self) -> list[Node]:
        return [self.duration] if self.second is None else [self.duration, self.second]

    @property
    def differs(self) -> bool:
        """Whether it is random, or depends on a trait."""
        return self.kind != FIXED or bool(self.duration.uses & INDIVIDUAL)

    @property
    def distribution(self) -> Distribution:
        """The distribution, provided that it depends on no trait."""
        return Distribution(self.kind, *(argument.value for argument in self.arguments))


@dataclass(frozen=True)
class Pulse:
    first: float
    # Infinite if it happens once.
    every: float
    source: int | None
    # The chance for each individual in the source. With no source, the mean number of events.
    amount: Node
    poisson: bool
    channels: tuple[Channel, ...]

    @property
    def idle(self) -> bool:
        """Whether the parameters have switched it off."""
        return self.amount.constant and self.amount.value == 0


def _plus(numbers: dict[int, int], one_more: int | None) -> dict[int, int]:
    return dict(Counter(numbers) + Counter([] if one_more is None else [one_more]))
