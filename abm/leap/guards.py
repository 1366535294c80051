"""The places that a leap must not cross blindly, because something happens just there.

They are a switch, the edge beyond which a rate is invalid, and the level of a passage. Each guard
raises an alarm if a box of states reaches one. The leaps then shorten, down to single events.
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
class Guard:
    """`node` must not jump, or turn negative from 0 or more, or from above 0, or fall to 0."""

    node: Node
    against: Literal["jumping", "leaving", "crossing", "falling"]

    def alarm(self, box: Mapping[Node, Interval], span: Mapping[Node, Interval]) -> Node:
        """0 if nothing happens to it among the box's states, over the span of time."""
        if self.against == "jumping":
            switches = _switches(self.node)
            settings = dict(zip(switches, enclose(switches, {**box, **span}), strict=True))
            [(low, high)] = enclose([self.node], settings)
            return high - low
        [(low, _)] = enclose([self.node], box)
        inside = apply("le" if self.against == "leaving" else "lt", 0, self.node)
        beyond = apply("le", low, 0) if self.against == "falling" else apply("lt", low, -ROUNDING)
        return select(inside, beyond, 0)

    def stages(self, kinetics: Kinetics) -> list[int]:
        """Those that must slow down when it raises its alarm."""
        read = set(needed(_switches(self.node) if self.against == "jumping" else [self.node]))
        return [stage for stage, count in enumerate(kinetics.counts) if count in read]


def find_guards(kinetics: Kinetics, margin: Node | None) -> list[Guard]:
    ways = [*kinetics.channels, *(way for delay in kinetics.delays for way in delay.channels)]
    nodes = [quantity.node for way in ways for quantity in way.quantities]
    guards = [Guard(node, "jumping") for node in nodes if _switches(node)]
    for way in ways:
        for place, quantity in enumerate(way.quantities):
            if not quantity.signed:
                # What chances leave over is often 0 by cancellation, which no bound can show.
                clock = place == 0 and way.clock != "after"
                guards.append(Guard(quantity.node, "leaving" if clock else "crossing"))
    roots = [node for node in needed(nodes) if node.op == "sqrt"]
    guards += [Guard(root.args[0], "leaving") for root in roots]
    guards += [Guard(margin, "falling")] if margin else []
    return [guard for guard in dict.fromkeys(guards) if guard.node.uses & STATE]


def _switches(node: Node) -> list[Node]:
    steps = COMPARISONS | {"floor"}
    return [part for part in needed([node]) if part.op in steps and part.uses & STATE]
