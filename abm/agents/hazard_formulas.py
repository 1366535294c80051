"""The hazards that differ among the members of one stage, and bounds on them, as functions."""

from collections.abc import Iterable, Sequence
from math import inf

from lifecycles.channels import ROUNDING
from lifecycles.errors import BroodcastError
from lifecycles.expressions.graph import INDIVIDUAL, STATE, TIME, apply, needed, rewrite
from lifecycles.expressions.intervals import enclose
from lifecycles.expressions.to_python import Formula, to_python
from lifecycles.faults import explain
from lifecycles.kinetics import Kinetics

# Bounds this close, as a share of the upper one, are tight enough for a window of any length.
_SHARED_SLACK, _OWN_SLACK = 0.05, 0.3


class HazardFormulas:
    """An individual's `lived` is its stage age, or its age if `by_age`.

    Its `life` is the time and its age when `lived` was 0, and then its traits. The `parts` are the
    largest that depend on the counts alone, and a `box` has a low and a high end for each.
    """

    def __init__(self, kinetics: Kinetics, stage: int) -> None:
        self.kinetics, scope, graph = kinetics, kinetics.scope, kinetics.graph
        self.channels = [channel for channel in kinetics.channels if channel.bearer == stage]
        written = [channel.propensity(kinetics.counts) for channel in self.channels]
        read = {node for node in needed(written) if not node.args and not node.uses & STATE}
        self.by_age = scope.stage_age not in read
        # Whether all members have the same hazards at the same `lived`.
        self.shared = read in ({scope.age}, {scope.stage_age})

        lived, later, origin, head_start = (graph.variable(INDIVIDUAL) for _ in range(4))
        age = lived if self.by_age else head_start + lived
        given = {scope.time: origin + lived, scope.age: age, scope.stage_age: lived}
        hazards, life = rewrite(written, lambda node: node, given), [origin, head_start]
        life += scope.traits.values()
        # (lived, *life, *counts) to each channel's hazard.
        self.hazards = to_python([lived, *life, *kinetics.counts], hazards)

        arguments = (a for node in needed(hazards) if node.uses & INDIVIDUAL for a in node.args)
        parts = [a for a in dict.fromkeys(arguments) if a.uses & (STATE | INDIVIDUAL) == STATE]
        ranges = {part: (graph.variable(TIME), graph.variable(TIME)) for part in parts}
        box = [end for pair in ranges.values() for end in pair]
        self.ranges, self.parts = ranges, to_python(kinetics.counts, parts)

        bounds = enclose(hazards, ranges | {lived: (lived, later)})
        # Candidates arrive where a hazard may be negative too, so that the fault is found.
        height = graph.total(apply("max", high, -low) for low, high in bounds)
        # A shorter window cannot make up for a wide box, so it is judged at one corner of the box.
        corner = {part: (high, high) for part, (_, high) in ranges.items()}
        near = enclose(hazards, corner | {lived: (lived, later)})
        slack = _SHARED_SLACK if self.shared else _OWN_SLACK
        doubt = graph.total(high - low - apply("abs", high) * slack for low, high in near)
        # (lived, later, *life, *box) to a ceiling on the total, and how much of it may be wasted.
        self.window = to_python([lived, later, *life, *box], [height, doubt + height * 0])
        self._widths = to_python([lived, later, *life, *box], [b - a for a, b in bounds])

    def fault(
        self, lived: float, life: Sequence[float], counts: Sequence[float], box: Sequence[float]
    ) -> BroodcastError:
        """The error for an individual with a hazard that is negative, or has no bound."""
        scope, (origin, head_start, *traits) = self.kinetics.scope, life
        hazards = self.hazards(lived, *life, *counts)
        widths = self._widths(lived, lived * (1 + 1e-12) + 1e-300, *life, *box)
        ranks = [
            (not -ROUNDING <= hazard < inf, width if width < inf else inf)
            for hazard, width in zip(hazards, widths, strict=True)
        ]
        channel = self.channels[ranks.index(max(ranks))]
        individual = {scope.age: head_start + lived, scope.stage_age: lived}
        individual |= zip(scope.traits.values(), traits, strict=True)
        return explain(self.kinetics, channel, origin + lived, counts, individual)


def straying(kinetics: Kinetics, stages: Iterable[HazardFormulas]) -> Formula:
    """From the counts and then all the stages' boxes, to 0 if every part is in its box."""
    ranges = [pair for stage in stages for pair in stage.ranges.items()]
    outside = (apply("lt", x, low) + apply("lt", high, x) for x, (low, high) in ranges)
    boxes = [end for _, ends in ranges for end in ends]
    return to_python([*kinetics.counts, *boxes], [kinetics.graph.total(outside)])
