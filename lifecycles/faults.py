"""The errors that arise during a run. Each names the transition, the time and the state."""

import math
from collections.abc import Mapping, Sequence

from lifecycles.channels import ROUNDING, Channel, Quantity
from lifecycles.errors import BroodcastError
from lifecycles.expressions.graph import INDIVIDUAL, Node, needed
from lifecycles.expressions.to_python import to_python
from lifecycles.format.fields import MAX_COUNT
from lifecycles.kinetics import Kinetics
from lifecycles.model import Model


def moment(model: Model, time: float, counts: Sequence[float]) -> str:
    """The time and the counts, as a phrase. Of a large model it gives the 12 fullest stages."""
    shown = sorted(sorted(range(len(model.stages)), key=lambda i: -counts[i])[:12])
    state = ", ".join(f"{model.stages[i]} = {counts[i]:.7g}" for i in shown)
    return f"t = {time:.6g}, with {state}{', ...' if len(model.stages) > len(shown) else ''}"


def check_constants(kinetics: Kinetics, start: Sequence[float]) -> None:
    """Refuse a rate, chance or mean that the parameters alone make invalid."""
    for channel in kinetics.all_channels:
        for quantity in channel.quantities:
            if quantity.node.constant and _invalid(quantity, quantity.node.value):
                fault = _describe(channel, quantity, quantity.node.value)
                raise BroodcastError(f"{fault} at {moment(kinetics.model, 0, start)}.")


def usable(value: float, most: float = MAX_COUNT) -> bool:
    """Whether a chance, a count or a mean lies from 0 to `most`, apart from rounding error."""
    return -ROUNDING <= value <= most + ROUNDING


def explain(
    kinetics: Kinetics,
    channel: Channel,
    time: float,
    counts: Sequence[float],
    individual: Mapping[Node, float] | None = None,
) -> BroodcastError:
    """The error for a channel whose rate, chance or mean is negative, not finite or too large.

    `individual` has the ages and traits of the individual concerned, if they are known.
    """
    own = individual or {}
    quantities = [q for q in channel.quantities if own or not q.node.uses & INDIVIDUAL]
    nodes = [quantity.node for quantity in quantities]
    counts = counts[: len(kinetics.counts)]
    values = to_python([kinetics.time, *kinetics.counts, *own], nodes)(time, *counts, *own.values())
    when = moment(kinetics.model, time, counts) + whose(kinetics, nodes, own)
    for quantity, value in zip(quantities, values, strict=True):
        if _invalid(quantity, value):
            advice = quantity.advice if math.isfinite(value) else ""
            return BroodcastError(
                f"{_describe(channel, quantity, value)} at {when}. {advice}".strip()
            )
    if max(values, default=0) * max(1, kinetics.model.size) > MAX_COUNT:
        return runaway(kinetics.model, time, counts)
    return BroodcastError(f"{channel.place}: its flow has no finite bound near {when}.")


def whose(kinetics: Kinetics, nodes: Sequence[Node], individual: Mapping[Node, float]) -> str:
    """A clause that gives those of an individual's ages and traits that the nodes read."""
    read, personal = set(needed(nodes)), kinetics.scope.personal.items()
    shown = [f"{n} = {individual[x]:.6g}" for n, x in personal if x in read and x in individual]
    return f", for an individual with {', '.join(shown)}" if shown else ""


def runaway(model: Model, time: float, counts: Sequence[float]) -> BroodcastError:
    """The error for a population that has grown past what can be counted exactly."""
    return BroodcastError(
        f"the population runs away at {moment(model, time, counts)}: there are too many "
        "individuals or events to count exactly. Limit its growth, or lower `until`."
    )


def _invalid(quantity: Quantity, value: float) -> bool:
    return not math.isfinite(value) or (value < 0 and not quantity.signed)


def _describe(channel: Channel, quantity: Quantity, value: float) -> str:
    state = "not a number" if math.isnan(value) else "infinite"
    if math.isfinite(value):
        state = f"negative ({value:.4g})"
    return f"{channel.place}: {quantity.what} is {state}"
