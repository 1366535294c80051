"""A model's transitions as channels, each with one flow and one effect. Engines start here."""

from collections import Counter
from collections.abc import Iterator
from dataclasses import dataclass, replace

from lifecycles.errors import BroodcastError
from lifecycles.graph import INDIVIDUAL, Node, apply, needed, select
from lifecycles.model import Model
from lifecycles.schema import Transition
from lifecycles.scope import Scope
from lifecycles.validation import transition_place

# A flow or a chance this far below zero is rounding error, not a fault.
ROUNDING = 1e-12


@dataclass(frozen=True)
class Quantity:
    """A number behind a channel that must be finite, and not negative unless `signed`."""

    what: str
    node: Node
    signed: bool = False


@dataclass(frozen=True)
class Channel:
    """One way for a transition to fire. Stages are given by their position in the model."""

    transition: str
    place: str
    # Events in unit time, whether or not the stages hold what one needs.
    flow: Node
    source: int | None
    target: int | None
    consumes: dict[int, int]
    offspring: dict[int, int]
    # Offspring whose number is Poisson, with the mean.
    litters: dict[int, Node]
    quantities: tuple[Quantity, ...]
    per_capita: bool
    # Whether the flow's sign must be watched while running, or is settled before the start.
    watched: bool

    @property
    def needs(self) -> dict[int, int]:
        """How many each stage must hold."""
        return dict(Counter(self.consumes) + Counter([] if self.source is None else [self.source]))

    @property
    def change(self) -> dict[int, int]:
        """What one event adds to each stage, apart from litters."""
        change = Counter(self.offspring) + Counter([] if self.target is None else [self.target])
        change.subtract(self.needs)
        return {stage: step for stage, step in change.items() if step}

    def propensity(self, counts: list[Node]) -> Node:
        """The flow among whole individuals: nothing fires without all that it takes."""
        flow = self.flow
        for stage, need in self.needs.items():
            if not (self.per_capita and stage == self.source and need == 1):
                flow = select(apply("le", need, counts[stage]), flow, 0)
        return flow


class Kinetics:
    """The channels of one model, on a graph of their own that an engine may extend."""

    def __init__(self, model: Model) -> None:
        self.model = model
        self._scope = scope = Scope(model.definition)
        self.graph, self.time, self.counts = scope.graph, scope.time, scope.counts
        self._position = {stage: i for i, stage in enumerate(model.stages)}
        self.channels = [
            channel
            for number, transition in enumerate(model.definition.transitions)
            for channel in self._channels(transition_place(number, transition.label), transition)
        ]
        # With the simplest first, their flows are being summed while the others' are worked out.
        self.channels.sort(key=lambda channel: min(len(needed([channel.flow])), 50))

    def _channels(self, place: str, transition: Transition) -> Iterator[Channel]:
        whole = self._whole(place, transition)
        if transition.reversible:
            forward = replace(whole, flow=apply("positive", whole.flow), watched=False)
            yield forward
            yield replace(
                forward,
                flow=apply("positive", -whole.flow),
                source=whole.target,
                target=whole.source,
                per_capita=False,
            )
        elif transition.branches:
            yield from self._branches(whole, transition)
        else:
            yield whole

    def _whole(self, place: str, transition: Transition) -> Channel:
        scope, position = self._scope, self._position
        formula = transition.rate or transition.each
        if formula is None:
            raise BroodcastError(
                f"{place} uses {transition.clock!r}, which this version reads but cannot run. "
                "Its engines run 'rate' and 'each'."
            )
        clock = scope.node(formula)
        if clock.uses & INDIVIDUAL:
            raise BroodcastError(
                f"{place} depends on an age or a trait, which this version reads but cannot run."
            )
        source = None if transition.source is None else position[transition.source]
        if source is not None and transition.each:
            flow = apply("mul" if clock.constant else "per", clock, self.counts[source])
        else:
            flow = clock * scope.size
        young = transition.offspring.items()
        litters = {position[s]: scope.node(number) for s, number in young if number.draw}
        what = "hazard" if transition.each else "rate"
        quantities = [Quantity(f"its {what}", clock, signed=transition.reversible)]
        quantities += [Quantity("its mean number of offspring", mean) for mean in litters.values()]
        return Channel(
            transition=transition.label,
            place=place,
            flow=flow,
            source=source,
            target=next((position[stage] for stage in transition.targets), None),
            consumes={position[stage]: n for stage, n in transition.consumes.items()},
            offspring={position[s]: int(scope.node(n).value) for s, n in young if not n.draw},
            litters=litters,
            quantities=tuple(quantities),
            per_capita=transition.each is not None,
            watched=not clock.constant,
        )

    def _branches(self, whole: Channel, transition: Transition) -> Iterator[Channel]:
        chances = {stage: self._scope.node(c) for stage, c in transition.targets.items()}
        rest = 1 - self.graph.total(chances.values())
        # Chances that sum to 1 must leave exactly nothing to die.
        rest = select(apply("lt", apply("abs", rest), ROUNDING), 0, rest)
        ways: list[tuple[int | None, Quantity]] = [
            (self._position[stage], Quantity(f"its chance of {stage}", chance))
            for stage, chance in chances.items()
        ]
        ways.append((None, Quantity("its chances sum to more than 1: what is left", rest)))
        for target, way in ways:
            yield replace(
                whole,
                flow=apply("mul" if way.node.constant else "per", way.node, whole.flow),
                target=target,
                quantities=(*whole.quantities, way),
                watched=whole.watched or not way.node.constant,
            )
