"""The switching surfaces on which a rate jumps, and a log of where a solution meets them."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

from lifecycles.expressions.arithmetic import COMPARISONS
from lifecycles.expressions.derivatives import rates_of_change
from lifecycles.expressions.graph import STATE, Node, apply, rewrite
from lifecycles.expressions.intervals import enclose
from lifecycles.expressions.to_python import to_python
from lifecycles.expressions.to_text import to_text
from lifecycles.kinetics import Kinetics


class SwitchingSurfaces:
    """One surface for each comparison that reads a stage.

    Its switching function, or gap, is the comparison's left less its right. Its side is the gap's
    sign: -1, 0 or 1. `outputs` are the given formulas with the sides as inputs. The functions here
    take the time, then the variables, then the sides.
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
        """A side of a surface as text, such as "T < R1", with the stages on the left."""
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
    """The sign as -1, 0 or 1, and NaN for NaN."""
    return 1.0 if gap > 0 else -1.0 if gap < 0 else gap + 0.0


_MOST_LOGGED = 1_000


@dataclass(frozen=True)
class Switch:
    """`kind` is "crossing" or "sliding". `condition` holds from `time`, as in "T < R1"."""

    kind: str
    condition: str
    time: float
    # When a slide ends. None for a crossing, and for a slide that lasts to the end of the run.
    end: float | None = None


class SwitchLog:
    """Collects the crossings and slides of a solution from its successive modes."""

    def __init__(self, surfaces: SwitchingSurfaces) -> None:
        self._surfaces = surfaces
        self.switches: list[Switch] = []
        self._sides: dict[int, float] = {}
        self._slides: dict[int, int] = {}

    def note(self, time: float, sides: Sequence[float], sliding: frozenset[int]) -> None:
        for surface, side in enumerate(sides):
            if surface in sliding:
                self._sides.pop(surface, None)
                if surface not in self._slides and self._add("sliding", surface, 0, time):
                    self._slides[surface] = len(self.switches) - 1
                continue
            if (slide := self._slides.pop(surface, None)) is not None:
                self.switches[slide] = replace(self.switches[slide], end=time)
            if abs(side) == 1:
                if self._sides.get(surface, side) != side:
                    self._add("crossing", surface, side, time)
                self._sides[surface] = side

    def _add(self, kind: str, surface: int, side: float, time: float) -> bool:
        if fits := len(self.switches) < _MOST_LOGGED:
            self.switches.append(Switch(kind, self._surfaces.condition(surface, side), time))
        return fits
