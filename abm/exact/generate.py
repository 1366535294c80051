"""Generate a model's functions for the exact engine.

`abm.exact.steps` has the two that fire events. The others evaluate, for one lane, the formulas
that the driver needs when a candidate does not fire.
"""

from collections.abc import Sequence
from dataclasses import dataclass

from abm.exact import layout
from abm.exact.grouped_steps import GroupedSteps
from abm.exact.steps import scalar_steps, vector_step
from abm.groups import Groups
from abm.thinning import Thinning
from lifecycles.codegen.ir import Writer, scalar_function
from lifecycles.expressions.graph import Node

FUNCTIONS = ("step", "alone", "resolve", "window", "details")


@dataclass(frozen=True)
class Source:
    """The text depends on the model's structure alone. Its settings are in `constants`."""

    text: str
    constants: list[float]


def generate(
    thinning: Thinning,
    groups: Groups | None,
    details: Sequence[Node],
    margin: Node | None,
    width: int,
) -> Source:
    """With a `margin`, a lane fires only while that is positive. A vector has `width` lanes."""
    constants: dict[Node, int] = {}
    kinetics, writers = thinning.kinetics, list[Writer]()

    def writer(lanes: int) -> Writer:
        writers.append(code := Writer(lanes, constants))
        code.bind([kinetics.time], layout.TIME)
        code.bind([thinning.window_end], layout.END)
        code.bind([*kinetics.counts, *thinning.bounds], layout.COUNTS)
        return code

    # With no forcing, no pick is doubtful but by rounding, and that one is rejected.
    doubts = [kinetics.graph.literal(0)] * (1 + len(kinetics.channels))
    windows: list[Node] = []
    if thinning.bounds:
        doubts = [thinning.actual_total, *thinning.excess_over_lower]
        windows = [thinning.looseness, *thinning.window_bounds]
    if groups:
        functions = GroupedSteps(thinning, groups, margin, writer).functions(width)
    else:
        step = vector_step(writer(width), thinning, margin)
        functions = [step, scalar_steps(writer(1), thinning, margin)]
    for name, outputs in zip(FUNCTIONS[2:], (doubts, windows, details), strict=True):
        functions.append(scalar_function(name, writer(1), outputs))
    declarations = sorted({line for code in writers for line in code.declarations})
    return Source("\n".join([*declarations, *functions]), [node.value for node in constants])
