"""The terms of the mean-field equations, and what each does to the stages."""

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from lifecycles.channels import Channel
from lifecycles.expressions.graph import STATE, Node, apply, vanishes
from lifecycles.kinetics import Kinetics

Vector = NDArray[np.float64]


@dataclass(frozen=True)
class Term:
    flow: Node
    # As the file has it, so that a pair's rate is still seen to be negative where there are pairs.
    written: Node
    parent: Channel
    change: Mapping[int, int]
    gains: Mapping[int, int]
    losses: Mapping[int, int]
    needs: Mapping[int, int]
    is_event: bool = False


class Terms:
    """A Poisson litter is a term of its own: its parent's flow times its mean.

    The `variables` are the counts, and then each delay's `ripening`: the flow that is reaching the
    end of it. Matrices have a column for each term.
    """

    def __init__(self, kinetics: Kinetics) -> None:
        kinetics.require_countable()
        self.ripening = [kinetics.graph.variable(STATE) for _ in kinetics.delays]
        self.variables = [*kinetics.counts, *self.ripening]
        self.delayed = [delay.stage for delay in kinetics.delays]
        self.all = [term for channel in kinetics.channels for term in _of_channel(channel)]
        for delay, ripening in zip(kinetics.delays, self.ripening, strict=True):
            self.all += [term for way in delay.channels for term in _of_delay(way, ripening)]
        self.flows = [term.flow for term in self.all]

        def matrix(part: str) -> Vector:
            numbers = np.zeros((len(kinetics.counts), len(self.all)))
            for column, term in enumerate(self.all):
                for stage, number in getattr(term, part).items():
                    numbers[stage, column] = number
            return numbers

        self.effects, self.needs = matrix("change"), matrix("needs") > 0
        # For each delayed stage: what enters it, and what takes from it before the delay ends.
        self.entries, self.losses = matrix("gains")[self.delayed], matrix("losses")[self.delayed]
        # Where a term needs a stage, and would not stop by itself when the stage is empty.
        self.starving = self.needs.copy()
        for stage, column in np.argwhere(self.needs).tolist():
            self.starving[stage, column] = not vanishes(self.flows[column], kinetics.counts[stage])


def _of_channel(channel: Channel) -> list[Term]:
    flow, needs = channel.flow, channel.needs
    # With under two left, a rate for pairs such as k A (A - 1) is negative, and means none.
    if max(needs.values(), default=0) > 1:
        flow = apply("positive", flow)
    own = Term(
        flow,
        channel.flow,
        channel,
        channel.stoichiometry,
        channel.gains,
        channel.losses,
        needs,
        True,
    )
    return [own, *_litters(own)]


def _of_delay(way: Channel, ripening: Node) -> list[Term]:
    """What it consumes is taken apart, since a shortage does not hold the delay back."""
    flow = apply("per", way.flow, ripening)
    change = {
        s: way.stoichiometry.get(s, 0) + way.consumes.get(s, 0)
        for s in way.stoichiometry | way.consumes
    }
    own = Term(flow, flow, way, change, way.gains, {}, {}, True)
    meals = [Term(flow, flow, way, {s: -n}, {}, {s: n}, {s: 1}) for s, n in way.consumes.items()]
    return [own, *meals, *_litters(own)]


def _litters(term: Term) -> list[Term]:
    flows = {stage: apply("per", mean, term.flow) for stage, mean in term.parent.litters.items()}
    return [Term(f, f, term.parent, {s: 1}, {s: 1}, {}, term.needs) for s, f in flows.items()]
