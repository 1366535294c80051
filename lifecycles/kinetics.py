"""Break a model's transitions into reaction channels, delays and pulses, for every engine."""

import math
from collections.abc import Iterator
from dataclasses import replace

from lifecycles.channels import ROUNDING, Channel, Delay, Pulse, Quantity
from lifecycles.distributions import FIXED, Distribution
from lifecycles.errors import BroodcastError, located
from lifecycles.expressions.graph import INDIVIDUAL, Node, apply, select
from lifecycles.expressions.parser import Expression
from lifecycles.features import PERSONAL, Feature, features_of, traits_read
from lifecycles.format.schema import Transition
from lifecycles.format.scope import Scope, trait_distributions
from lifecycles.format.validation import transition_place
from lifecycles.model import Model
from lifecycles.timing import check_interval

_BACKWARDS = "Set reversible = true if it may run backwards, or wrap it in max(0, ...)."


class Kinetics:
    """On a graph of their own, which an engine may extend. `varied` is as in `Scope`.

    With `typical`, every individual has the mean of each trait.
    """

    def __init__(self, model: Model, varied: str | None = None, *, typical: bool = False) -> None:
        self.model, means = model, {}
        if typical and traits_read(model.definition):
            means = {name: one.mean for name, one in trait_distributions(model.definition).items()}
        self.scope = scope = Scope(model.definition, varied, means)
        self._fixed = scope if varied is None else Scope(model.definition, None, means)
        self.graph, self.time, self.counts = scope.graph, scope.time, scope.counts
        self._position = {stage: i for i, stage in enumerate(model.stages)}
        self.channels: list[Channel] = []
        self.pulses: list[Pulse] = []
        timed: list[tuple[float, int, Delay]] = []
        for number, transition in enumerate(model.definition.transitions):
            place = transition_place(number, transition.label)
            with located(place):
                if transition.after:
                    delay = self._delay(place, transition, transition.after)
                    timed.append((self._fixed.node(transition.after).value, number, delay))
                elif transition.at:
                    self.pulses.append(self._pulse(place, transition, transition.at))
                else:
                    self.channels += self._channels(place, transition)
        # Of several fixed delays from one stage, only the shortest ever ends.
        fixed = sorted((entry for entry in timed if not entry[2].differs), reverse=True)
        shortest = {delay.stage: number for _, number, delay in fixed}
        self.delays = [d for _, number, d in timed if d.differs or shortest[d.stage] == number]
        # Plain channels come first, for the vector step. Among them the simplest do, so that their
        # flows are being summed while the others' are still worked out.
        self.channels.sort(key=lambda c: (not self.is_plain(c), min(c.operations, 50)))

    @property
    def all_channels(self) -> list[Channel]:
        """The channels, then those of the delays, then those of the pulses."""
        scheduled: list[Delay | Pulse] = [*self.delays, *self.pulses]
        return [*self.channels, *(channel for one in scheduled for channel in one.channels)]

    @property
    def features(self) -> dict[Feature, str]:
        """The features that the model uses, each with a clause that says so."""
        return features_of(self.model.definition)

    @property
    def countable(self) -> bool:
        """Whether everyone in a stage has the same hazards and delay."""
        hazards_differ = any(channel.bearer is not None for channel in self.channels)
        return not (hazards_differ or any(delay.differs for delay in self.delays))

    def require_countable(self) -> None:
        if not self.countable:
            how = (clause for feature, clause in self.features.items() if feature in PERSONAL)
            raise BroodcastError(
                f"counts alone cannot follow this model: {', and '.join(how)}. Run it with "
                "`engine='agents'`."
            )

    def is_plain(self, channel: Channel) -> bool:
        """Whether an event only adds fixed numbers to the counts."""
        touched = channel.losses | channel.gains
        return not channel.litters and not any(delay.stage in touched for delay in self.delays)

    def _channels(self, place: str, transition: Transition) -> Iterator[Channel]:
        formula = transition.rate or transition.each
        assert formula is not None
        clock, bearer = self.scope.node(formula), None
        if clock.uses & INDIVIDUAL:
            assert transition.source is not None
            flow, bearer = clock, self._position[transition.source]
        elif transition.source is not None and transition.each:
            count = self.counts[self._position[transition.source]]
            flow = apply("mul" if clock.constant else "per", clock, count)
        else:
            flow = clock * self.scope.size
        what = "its hazard" if transition.each else "its rate"
        quantity = Quantity(what, clock, transition.reversible, _BACKWARDS)
        whole = replace(self._whole(place, transition, flow, [quantity]), bearer=bearer)
        if not transition.reversible:
            yield from self._branches(whole, transition)
            return
        forward = replace(whole, flow=apply("positive", flow), watched=False)
        yield forward
        back = apply("positive", -flow)
        yield replace(forward, clock="rate", flow=back, source=whole.target, target=whole.source)

    def _delay(self, place: str, transition: Transition, after: Expression) -> Delay:
        first, *second = arguments = self.scope.arguments(after)
        whole = self._whole(place, transition, self.graph.literal(1), [])
        assert whole.source is not None
        branches = tuple(self._branches(whole, transition))
        values = [argument.value for argument in self._fixed.arguments(after)]
        delay = Delay(whole.source, first, branches, after.draw or FIXED, *second)
        if any(argument.uses & INDIVIDUAL for argument in arguments):
            return delay
        if after.draw:
            mean = Distribution(after.draw, *values).checked(duration=True).mean
            check_interval("its mean duration", mean, self.model.until)
        else:
            check_interval("its delay", values[0], self.model.until)
        return delay

    def _pulse(self, place: str, transition: Transition, at: Expression) -> Pulse:
        first, every = self._fixed.node(at).value, math.inf
        if not 0 <= first < math.inf:
            raise BroodcastError(f"'at' must be a time, 0 or later, not {first:g}")
        if transition.every:
            every = self._fixed.node(transition.every).value
            check_interval("'every'", every, self.model.until)
        if transition.count:
            count = self.scope.node(transition.count)
            amount, quantities = count * self.scope.size, [Quantity("its count", count)]
        else:
            chance = transition.chance
            amount = self.scope.node(chance) if chance else self.graph.literal(1)
            spared = Quantity("its chance is more than 1: what is left", _rest(amount))
            quantities = [Quantity("its chance", amount), spared]
        whole = self._whole(place, transition, self.graph.literal(1), quantities)
        poisson = bool(transition.count and transition.count.draw)
        branches = tuple(self._branches(whole, transition))
        return Pulse(first, every, whole.source, amount, poisson, branches)

    def _whole(
        self, place: str, transition: Transition, flow: Node, quantities: list[Quantity]
    ) -> Channel:
        scope, position, young = self.scope, self._position, transition.offspring.items()
        litters = {position[s]: scope.node(number) for s, number in young if number.draw}
        means = [Quantity("its mean number of offspring", mean) for mean in litters.values()]
        return Channel(
            transition=transition.label,
            place=place,
            clock=transition.clock,
            flow=flow,
            source=None if transition.source is None else position[transition.source],
            target=next((position[stage] for stage in transition.targets), None),
            consumes={position[stage]: n for stage, n in transition.consumes.items() if n},
            offspring={position[s]: int(scope.node(n).value) for s, n in young if not n.draw},
            litters=litters,
            quantities=(*quantities, *means),
            watched=not all(quantity.node.constant for quantity in quantities),
        )

    def _branches(self, whole: Channel, transition: Transition) -> Iterator[Channel]:
        if not transition.branches:
            yield whole
            return
        chances = {stage: self.scope.node(c) for stage, c in transition.targets.items()}
        branches: list[tuple[int | None, Quantity]] = [
            (self._position[stage], Quantity(f"its chance of {stage}", chance))
            for stage, chance in chances.items()
        ]
        rest = _rest(self.graph.total(chances.values()))
        branches.append((None, Quantity("its chances sum to more than 1: what is left", rest)))
        for target, chance in branches:
            yield replace(
                whole,
                flow=apply("mul" if chance.node.constant else "per", chance.node, whole.flow),
                target=target,
                quantities=(*whole.quantities, chance),
                watched=whole.watched or not chance.node.constant,
            )


def _rest(chance: Node) -> Node:
    """One less a chance. Chances that sum to 1 must leave exactly nothing."""
    rest = 1 - chance
    # By arithmetic, because a comparison would be taken for a switch in the equations.
    if not rest.constant:
        return rest - apply("max", apply("min", rest, ROUNDING), -ROUNDING)
    return select(apply("lt", apply("abs", rest), ROUNDING), 0, rest)
