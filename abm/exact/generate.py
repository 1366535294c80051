"""Generate a model's functions for the exact engine.

Two of them fire events, as `abm.exact.direct_method` describes. The others evaluate, for one lane,
the formulas that the driver needs when a candidate does not fire. `abm.exact.tables.Code` lists
them.
"""

from collections.abc import Sequence

from abm.exact import layout
from abm.exact.direct_method import scalar_steps, vector_step
from abm.exact.two_level_search import TwoLevelSearch
from abm.groups import Groups
from abm.thinning import Thinning
from lifecycles.codegen.ir import Module, Writer, scalar_function
from lifecycles.expressions.graph import Node

_FORMULAS = ("excesses", "window", "coefficients")
FUNCTIONS = ("vector_step", "scalar_steps", *_FORMULAS)


def generate(
    thinning: Thinning,
    groups: Groups | None,
    coefficients: Sequence[Node],
    margin: Node | None,
    width: int,
) -> Module:
    """With a `margin`, a lane fires only while that is positive. A vector has `width` lanes."""
    module, kinetics = Module(), thinning.kinetics

    def writer(lanes: int) -> Writer:
        code = Writer(module, lanes)
        code.bind([kinetics.time], layout.TIME)
        code.bind([thinning.window_end], layout.END)
        code.bind([*kinetics.counts, *thinning.bounds], layout.COUNTS)
        return code

    # With no forcing, the squeeze fails only by rounding, and that candidate is rejected.
    excesses = [kinetics.graph.literal(0)] * (1 + len(kinetics.channels))
    window: list[Node] = []
    if thinning.bounds:
        excesses = [thinning.actual_total, *thinning.excess_over_lower]
        window = [thinning.looseness, *thinning.window_bounds]
    if groups:
        module.functions += TwoLevelSearch(thinning, groups, margin, writer).functions(width)
    else:
        module.functions.append(vector_step(writer(width), thinning, margin))
        module.functions.append(scalar_steps(writer(1), thinning, margin))
    for name, outputs in zip(_FORMULAS, (excesses, window, coefficients), strict=True):
        module.functions.append(scalar_function(name, writer(1), enumerate(outputs)))
    return module
