"""Thresholds: the states that a leap must not cross blindly, because something happens there.

They are a discontinuity of a rate, the edge beyond which a rate is invalid, and the level of a
first passage. Interval arithmetic says whether a box of states reaches one. Tau selection then
shortens the leaps, down to exact steps.
"""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Literal

from lifecycles.channels import ROUNDING
from lifecycles.expressions.arithmetic import COMPARISONS
from lifecycles.expressions.graph import STATE, Node, apply, needed, select
from lifecycles.expressions.intervals import Interval, enclose
from lifecycles.kinetics import Kinetics


@dataclass(frozen=True)
class Threshold:
    """A formula and the event to watch it for. A passage is its fall to 0 or below."""

    node: Node
    event: Literal["jump", "negative from zero", "negative from above", "passage"]

    def reached(self, box: Mapping[Node, Interval], span: Mapping[Node, Interval]) -> Node:
        """A formula: 0 if the event cannot happen in a box of states over a span of time."""
        if self.event == "jump":
            switches = _switches(self.node)
            settings = dict(zip(switches, enclose(switches, {**box, **span}), strict=True))
            [(low, high)] = enclose([self.node], settings)
            return high - low
        [(low, _)] = enclose([self.node], box)
        inside = apply("le" if self.event == "negative from zero" else "lt", 0, self.node)
        beyond = apply("le", low, 0) if self.event == "passage" else apply("lt", low, -ROUNDING)
        return select(inside, beyond, 0)

    def stages(self, kinetics: Kinetics) -> list[int]:
        """The stages whose clearances must narrow when it is reached."""
        read = set(needed(_switches(self.node) if self.event == "jump" else [self.node]))
        return [stage for stage, count in enumerate(kinetics.counts) if count in read]


def find_thresholds(kinetics: Kinetics, margin: Node | None) -> list[Threshold]:
    """The thresholds of a model's rates, and of a first passage's margin if there is one."""
    channels = [
        *kinetics.channels,
        *(channel for delay in kinetics.delays for channel in delay.channels),
    ]
    nodes = [quantity.node for channel in channels for quantity in channel.quantities]
    thresholds = [Threshold(node, "jump") for node in nodes if _switches(node)]
    for channel in channels:
        for place, quantity in enumerate(channel.quantities):
            if not quantity.signed:
                # What chances leave over is often 0 by cancellation, which no bound can show.
                clock = place == 0 and channel.clock != "after"
                thresholds.append(
                    Threshold(
                        quantity.node, "negative from zero" if clock else "negative from above"
                    )
                )
    roots = [node for node in needed(nodes) if node.op == "sqrt"]
    thresholds += [Threshold(root.args[0], "negative from zero") for root in roots]
    thresholds += [Threshold(margin, "passage")] if margin else []
    return [threshold for threshold in dict.fromkeys(thresholds) if threshold.node.uses & STATE]


def _switches(node: Node) -> list[Node]:
    """The comparisons and floors in a formula that depend on the counts."""
    steps = COMPARISONS | {"floor"}
    return [part for part in needed([node]) if part.op in steps and part.uses & STATE]
