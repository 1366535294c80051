"""The surfaces in state space on which a rate jumps, and the flows with their sides held fixed."""

from collections.abc import Sequence

from lifecycles.expressions.arithmetic import COMPARISONS
from lifecycles.expressions.derivatives import rates_of_change
from lifecycles.expressions.graph import STATE, Node, apply, rewrite
from lifecycles.expressions.intervals import enclose
from lifecycles.expressions.to_python import to_python
from lifecycles.expressions.to_text import to_text
from lifecycles.kinetics import Kinetics


class Surfaces:
    """Each comparison with a stage in it has a gap, its left less its right, and a side: -1, 0, 1.

    The functions here take the time, then the variables, then the sides.
    """

    def __init__(
        self, kinetics: Kinetics, variables: Sequence[Node], outputs: Sequence[Node]
    ) -> None:
        graph, time, counts = kinetics.graph, kinetics.time, variables
        found: dict[tuple[Node, ...], Node] = {}

        def fix_side(node: Node) -> Node:
            if node.op not in COMPARISONS or not node.uses & STATE:
                return node
            if node.args[::-1] in found:
                return apply(node.op, 0, found[node.args[::-1]])
            if node.args not in found:
                found[node.args] = graph.variable(STATE)
            return apply(node.op, found[node.args], 0)

        self.outputs = rewrite(outputs, fix_side, {})
        self.sides = list(found.values())
        inputs = [time, *counts, *self.sides]
        self._compared, self._names = list(found), kinetics.scope.names
        self.gap_nodes = gaps = [left - right for left, right in found]
        self.gaps = to_python(inputs, gaps)
        self.scales = to_python(inputs, [apply("abs", a) + apply("abs", b) for a, b in found])

        # These take more arguments: the counts' velocities, and a second time and state.
        velocities = {count: graph.variable(STATE) for count in counts}
        drifts = rates_of_change(gaps, velocities | {time: graph.literal(1)})
        self.drifts = to_python([*inputs, *velocities.values()], drifts)
        tops = {low: graph.variable(low.uses) for low in (time, *counts)}
        bounds = enclose(gaps, {low: (low, top) for low, top in tops.items()})
        self.gap_bounds = to_python(
            [*inputs, *tops.values()], [end for pair in bounds for end in pair]
        )

    def __len__(self) -> int:
        return len(self.sides)

    def condition(self, surface: int, side: float) -> str:
        """As in "T < R1", with the part that depends on the stages first."""
        left, right = self._compared[surface]
        if not left.uses & STATE:
            left, right, side = right, left, -side
        sign = "<" if side < 0 else ">" if side > 0 else "="
        return f"{to_text(left, self._names)} {sign} {to_text(right, self._names)}"

    def sides_at(self, time: float, counts: Sequence[float]) -> list[float]:
        """The sides that the comparisons really have. One comparison may feed another."""
        sides = [0.0] * len(self)
        for _ in range(len(self)):
            before, sides = sides, [sign(gap) for gap in self.gaps(time, *counts, *sides)]
            if sides == before:
                break
        return sides


def sign(gap: float) -> float:
    """-1, 0 or 1, and NaN for NaN."""
    return 1.0 if gap > 0 else -1.0 if gap < 0 else gap + 0.0
