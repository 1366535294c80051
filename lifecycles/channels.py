"""Reaction channels, delays and pulses: the parts into which a model's transitions are broken.

Reaction channel, propensity and stoichiometry have their usual meanings in stochastic kinetics
(Gillespie 1977, 2007). A stage is given by its position in the model.
"""

from collections import Counter
from dataclasses import dataclass

from lifecycles.distributions import FIXED, Distribution
from lifecycles.expressions.graph import INDIVIDUAL, Node, apply, needed, select

# A flow or a chance this far below zero is rounding error, not a fault.
ROUNDING = 1e-12


@dataclass(frozen=True)
class Quantity:
    """A rate, chance or mean that must be finite, and not negative unless it is `signed`."""

    # How a message names it, as in "its hazard".
    what: str
    node: Node
    signed: bool = False
    # What to try if it turns negative while running.
    advice: str = ""


@dataclass(frozen=True)
class Channel:
    """A reaction channel: one outcome of a transition, with its rate and its effect on the counts.

    A transition has several if it is reversible, or if chance decides where the individual goes.
    """

    # The transition's name, and how a message refers to it.
    transition: str
    place: str
    # The key that times the transition: rate, each, after or at.
    clock: str
    # Events in unit time, whether or not the stages hold what one needs. For a delay or a pulse,
    # the chance that one of its events takes this channel.
    flow: Node
    source: int | None
    target: int | None
    consumes: dict[int, int]
    offspring: dict[int, int]
    # The mean number of offspring, for each stage that gains a Poisson number of them.
    litters: dict[int, Node]
    quantities: tuple[Quantity, ...]
    # Whether the flow's sign must be checked during a run. If not, it is checked before the start.
    watched: bool
    # If the hazard differs among individuals, their stage. `flow` is then the hazard of one.
    bearer: int | None = None

    @property
    def stays(self) -> bool:
        """Whether the individual is left where it is. A delay to its own stage starts afresh."""
        return self.source == self.target and self.clock != "after"

    @property
    def needs(self) -> dict[int, int]:
        """How many individuals each stage must hold for the channel to fire.

        A delay does not wait for what it consumes.
        """
        return _plus({} if self.clock == "after" else self.consumes, self.source)

    @property
    def losses(self) -> dict[int, int]:
        """How many individuals one event takes at random from each stage.

        The one whose delay has ended is not among them, because it is not chosen at random.
        """
        return _plus(self.consumes, None if self.stays or self.clock == "after" else self.source)

    @property
    def gains(self) -> dict[int, int]:
        """How many individuals one event puts into each stage, apart from Poisson litters."""
        return _plus(self.offspring, None if self.stays else self.target)

    @property
    def stoichiometry(self) -> dict[int, int]:
        """The net change that one event makes in each stage, apart from Poisson litters."""
        change = Counter(_plus(self.offspring, self.target))
        change.subtract(_plus(self.consumes, self.source))
        return {stage: step for stage, step in change.items() if step}

    @property
    def operations(self) -> int:
        """How long the flow's formula is. Channels are ordered by this, so seeded paths rest on it.

        A `positive(...)` round the whole rate is not counted. So guarding a rate that never does
        turn negative leaves the paths as they were.
        """
        rate = self.quantities[0].node if self.quantities else self.flow
        guard = 1 if rate.op == "positive" and not rate.constant else 0
        return len(needed([self.flow])) - guard

    def propensity(self, counts: list[Node]) -> Node:
        """The rate of events among whole individuals: the flow, or 0 if a stage holds too few."""
        flow = self.flow
        for stage, need in self.needs.items():
            if not (self.clock == "each" and stage == self.source and need == 1):
                flow = select(apply("le", need, counts[stage]), flow, 0)
        return flow


@dataclass(frozen=True)
class Delay:
    """The time that each individual spends in a stage, and the channels by which it then leaves."""

    stage: int
    # For a random duration, the first argument of its distribution.
    duration: Node
    channels: tuple[Channel, ...]
    # That distribution, and its second argument.
    kind: str = FIXED
    second: Node | None = None

    @property
    def arguments(self) -> list[Node]:
        """The fixed duration, or the two arguments of its distribution."""
        return [self.duration] if self.second is None else [self.duration, self.second]

    @property
    def differs(self) -> bool:
        """Whether individuals wait for different times, by chance or because of a trait."""
        return self.kind != FIXED or bool(self.duration.uses & INDIVIDUAL)

    @property
    def distribution(self) -> Distribution:
        """The distribution of the duration. It is known only if it depends on no trait."""
        return Distribution(self.kind, *(argument.value for argument in self.arguments))


@dataclass(frozen=True)
class Pulse:
    """Events that all happen at a set time, `first`, and again at intervals of `every`."""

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
        """Whether the parameters have switched the pulse off, so that it has no events."""
        return self.amount.constant and self.amount.value == 0


def _plus(numbers: dict[int, int], one_more: int | None) -> dict[int, int]:
    """The numbers by stage, with one added for the stage `one_more` unless that is None."""
    return dict(Counter(numbers) + Counter([] if one_more is None else [one_more]))
