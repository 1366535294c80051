"""The terms of the mean-field equations, and their stoichiometric matrix."""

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
    """One flow, with what each unit of it adds to, takes from and needs in each stage."""

    flow: Node
    # As the file has it, so that a pair's rate is still seen to be negative where there are pairs.
    written: Node
    parent: Channel
    stoichiometry: Mapping[int, int]
    gains: Mapping[int, int]
    losses: Mapping[int, int]
    needs: Mapping[int, int]
    is_event: bool = False


class Terms:
    """All the terms of a model. Matrices have a row for each stage and a column for each term.

    The `variables` are the counts, and then each delay's `completions`: the flow that is reaching
    the end of it. A Poisson litter is a term of its own, its parent's flow times its mean.
    """

    def __init__(self, kinetics: Kinetics) -> None:
        kinetics.require_countable()
        self.completions = [kinetics.graph.variable(STATE) for _ in kinetics.delays]
        self.variables = [*kinetics.counts, *self.completions]
        self.delayed = [delay.stage for delay in kinetics.delays]
        self.all = [term for channel in kinetics.channels for term in _of_channel(channel)]
        for delay, completions in zip(kinetics.delays, self.completions, strict=True):
            self.all += [
                term for channel in delay.channels for term in _of_delay(channel, completions)
            ]
        self.flows = [term.flow for term in self.all]

        def matrix(part: str) -> Vector:
            numbers = np.zeros((len(kinetics.counts), len(self.all)))
            for column, term in enumerate(self.all):
                for stage, number in getattr(term, part).items():
                    numbers[stage, column] = number
            return numbers

        self.stoichiometry, self.needs = matrix("stoichiometry"), matrix("needs") > 0
        # For each delayed stage: what enters it, and what takes from it before the delay ends.
        self.entries, self.losses = matrix("gains")[self.delayed], matrix("losses")[self.delayed]
        # Where a term needs a stage, and would not stop by itself when the stage is empty.
        self.overdrawing = self.needs.copy()
        for stage, column in np.argwhere(self.needs).tolist():
            self.overdrawing[stage, column] = not vanishes(
                self.flows[column], kinetics.counts[stage]
            )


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


def _of_delay(channel: Channel, completions: Node) -> list[Term]:
    """The terms of a delay. Consumption is one apart, since a shortage does not stop the delay."""
    flow = apply("per", channel.flow, completions)
    stoichiometry = {
        s: channel.stoichiometry.get(s, 0) + channel.consumes.get(s, 0)
        for s in channel.stoichiometry | channel.consumes
    }
    own = Term(flow, flow, channel, stoichiometry, channel.gains, {}, {}, True)
    consumption = [
        Term(flow, flow, channel, {s: -n}, {}, {s: n}, {s: 1}) for s, n in channel.consumes.items()
    ]
    return [own, *consumption, *_litters(own)]


def _litters(term: Term) -> list[Term]:
    flows = {stage: apply("per", mean, term.flow) for stage, mean in term.parent.litters.items()}
    return [Term(f, f, term.parent, {s: 1}, {s: 1}, {}, term.needs) for s, f in flows.items()]
