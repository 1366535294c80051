"""Find the stages that a model loses for good when its start is rounded to whole individuals."""

import warnings

from lifecycles.channels import Channel
from lifecycles.expressions.graph import needed
from lifecycles.expressions.intervals import reach
from lifecycles.kinetics import Kinetics
from lifecycles.model import Model, whole_start

_MOST_NAMED = 6


def warn_of_rounding(model: Model, where: str = "") -> None:
    """Give the model's `rounding_caution` as a warning, if it has one. `where` goes in front."""
    if caution := rounding_caution(model):
        warnings.warn(f"{where}: {caution}" if where else caution, stacklevel=2)


def rounding_caution(model: Model) -> str:
    """A warning for a stochastic run whose rounded start lacks a stage, or nothing if it does not.

    It names each stage that starts above 0 but rounds to 0, that some transition reads or takes
    from, and that no transition can fill again. The run is then of another model than the ODE's.
    """
    starts = list(model.initial.values())
    empty = {stage for stage, count in enumerate(whole_start(model)) if count == 0}
    emptied = {stage for stage in empty if starts[stage] > 0}
    if not emptied:
        return ""
    kinetics = Kinetics(model)
    lost = sorted(emptied & _stages_used(kinetics) & _never_filled(kinetics, empty))
    if not lost:
        return ""
    names = ", ".join(f"{model.stages[stage]} ({starts[stage]:g})" for stage in lost[:_MOST_NAMED])
    if len(lost) > _MOST_NAMED:
        names += f" and {len(lost) - _MOST_NAMED} more"
    them = "it" if len(lost) == 1 else "them"
    return (
        f"Rounding the start to whole individuals empties {names}, and nothing can fill {them} "
        f"again. Every replicate runs without {them}, unlike the ODE. Raise `size`, or give a "
        "whole number with `initial`."
    )


def _stages_used(kinetics: Kinetics) -> set[int]:
    """The stages that some channel takes from, or that some rate, chance or mean reads."""
    channels = kinetics.all_channels
    read = set(needed(quantity.node for channel in channels for quantity in channel.quantities))
    taken = {stage for channel in channels for stage in (*channel.needs, *channel.consumes)}
    return taken | {stage for stage, count in enumerate(kinetics.counts) if count in read}


def _never_filled(kinetics: Kinetics, empty: set[int]) -> set[int]:
    """The empty stages that stay empty on every path: a siphon, in the terms of Petri nets."""
    pulses = (pulse for pulse in kinetics.pulses if pulse.first <= kinetics.model.until)
    amounts = [(channel, channel.flow) for channel in kinetics.channels]
    amounts += [(c, c.flow) for delay in kinetics.delays for c in delay.channels]
    amounts += [(c, c.flow * pulse.amount) for pulse in pulses for c in pulse.channels]
    while True:
        held = {kinetics.counts[stage]: 0.0 for stage in empty}
        filled: set[int] = set()
        for channel, amount in amounts:
            # A bound of NaN means that none is known, so the channel may fire.
            if _would_fill(channel, empty) and not reach(amount, held)[1] <= 0:
                filled |= empty & {*channel.gains, *channel.litters}
        if not filled:
            return empty
        empty = empty - filled


def _would_fill(channel: Channel, empty: set[int]) -> bool:
    """Whether the channel adds to an empty stage, and takes from none."""
    adds = not empty.isdisjoint([*channel.gains, *channel.litters])
    return adds and empty.isdisjoint(channel.needs)
