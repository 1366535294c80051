"""Generate a model's four functions for the exact engine.

`step` gives every lane one candidate event, with no branches. It leaves a lane as it was if the
candidate needs more than that, and returns those lanes as a bit mask. The others evaluate
the formulas that the driver then needs, for one lane.
"""

from collections.abc import Sequence
from dataclasses import dataclass

from abm.exact import layout
from abm.exact.ir import Writer
from abm.exact.vector_random import minus_log, uniform
from abm.thinning import Thinning
from lifecycles.graph import Node

FUNCTIONS = ("step", "resolve", "window", "details")

_FULL_WIDTH = '"min-legal-vector-width"="512" "prefer-vector-width"="512"'


@dataclass(frozen=True)
class Source:
    """The text depends on the model's structure alone. Its settings are in `constants`."""

    text: str
    constants: list[float]


def generate(thinning: Thinning, details: Sequence[Node], margin: Node | None) -> Source:
    """With a `margin`, a lane fires only while that is positive."""
    constants: dict[Node, int] = {}
    step, *scalars = writers = [Writer(width, constants) for width in (layout.WIDTH, 1, 1, 1)]
    kinetics = thinning.kinetics
    for code in writers:
        code.bind([kinetics.time], layout.TIME)
        code.bind([thinning.window_end], layout.END)
        code.bind([*kinetics.counts, *thinning.bounds], layout.COUNTS)
    # With no forcing, no pick is doubtful but by rounding, and that one is rejected.
    doubts = [kinetics.graph.literal(0)] * (1 + len(kinetics.channels))
    windows: list[Node] = []
    if thinning.bounds:
        doubts = [thinning.actual_total, *thinning.beyond_sure]
        windows = [thinning.looseness, *thinning.window_bounds]
    functions = [
        _draw(),
        _step(step, thinning, margin),
        *map(scalar_function, FUNCTIONS[1:], scalars, (doubts, windows, details)),
    ]
    declarations = sorted({line for code in writers for line in code.declarations})
    return Source("\n".join([*declarations, *functions]), [node.value for node in constants])


def scalar_function(name: str, code: Writer, outputs: Sequence[Node]) -> str:
    for place, node in enumerate(outputs):
        code.store_at("%out", place, code.value(node))
    arguments = "ptr noalias %lane, ptr noalias %constants, ptr noalias %out"
    head = f"define i64 @{name}({arguments}) nounwind {{"
    return "\n".join([head, *code.lines, "ret i64 0", "}"])


def _draw() -> str:
    """Renew the draws that are used. In a loop of its own, this leaves the step its registers."""
    code = Writer(layout.WIDTH, {})
    stream = [code.load(layout.STREAM + i, code.word) for i in range(4)]
    for_wait, advanced = uniform(code, stream)
    for_pick, advanced = uniform(code, advanced)
    used = code.real_op("fcmp oeq", code.load(layout.PICK), 0.0)
    for row, draw in ((layout.WAIT, minus_log(code, for_wait)), (layout.PICK, for_pick)):
        code.store(row, code.choose(used, draw, code.load(row)))
    for row, (new, old) in enumerate(zip(advanced, stream, strict=True), layout.STREAM):
        code.store(row, code.choose(used, new, old, code.word), code.word)
    return _over_lanes("draw", "", code, used)


def _step(code: Writer, thinning: Thinning, margin: Node | None) -> str:
    graph, plain = thinning.kinetics.graph, thinning.sure[: thinning.plain]
    wait, for_pick = code.load(layout.WAIT), code.load(layout.PICK)
    ceiling, sure = code.value(thinning.unchecked), code.value(graph.total(plain))
    checked = code.value(thinning.ceiling)
    now = code.value(thinning.kinetics.time)
    proposed = code.real_op("fadd", now, code.real_op("fdiv", wait, ceiling))
    pick = code.real_op("fmul", for_pick, ceiling)
    excess = code.real_op("fsub", pick, sure)
    in_time = code.real_op("fcmp olt", proposed, code.load(layout.DUE))
    valid = code.real_op("fcmp ord", checked, checked)
    if margin is not None:
        code.store(layout.MARGIN, code.value(margin))
        valid = code.both(valid, code.real_op("fcmp ogt", code.value(margin), 0.0))
    fires = code.both(in_time, code.both(valid, code.real_op("fcmp olt", excess, 0.0)))

    for stage, change in _changes(code, thinning, pick).items():
        count = code.value(thinning.kinetics.counts[stage])
        code.store(
            layout.COUNTS + stage, code.choose(fires, code.real_op("fadd", count, change), count)
        )
    code.store(layout.PICK, code.choose(fires, 0.0, for_pick))
    code.store(layout.TIME, code.choose(fires, proposed, now))
    code.store(layout.PROPOSED, proposed)
    code.store(layout.EXCESS, excess)
    code.store(layout.CEILING, checked)
    first_row = layout.COUNTS + len(thinning.kinetics.counts) + len(thinning.bounds)
    for row, part in enumerate(thinning.sure[thinning.plain :], first_row):
        code.store(row, code.value(part))
    drawing = "%kept = call i64 @draw(ptr %block, ptr %constants, i64 %lanes)"
    return _over_lanes("step", drawing, code, fires)


def _over_lanes(name: str, before: str, code: Writer, fires: str) -> str:
    """A function that runs the code on each vector, and returns the lanes that did not fire."""
    body, width = "\n".join(code.lines), layout.WIDTH
    return f"""
define i64 @{name}(ptr noalias %block, ptr noalias %constants, i64 %lanes) nounwind {_FULL_WIDTH} {{
entry:
{before}
br label %loop
loop:
%first = phi i64 [0, %entry], [%next, %loop]
%before = phi i64 [0, %entry], [%fired, %loop]
%lane = getelementptr double, ptr %block, i64 %first
{body}
%bits = bitcast {code.flag} {fires} to i{width}
%wide = zext i{width} %bits to i64
%placed = shl i64 %wide, %first
%fired = or i64 %before, %placed
%next = add i64 %first, {width}
%more = icmp ult i64 %next, %lanes
br i1 %more, label %loop, label %done
done:
%stopped = xor i64 %fired, -1
ret i64 %stopped
}}"""


def _changes(code: Writer, thinning: Thinning, pick: str) -> dict[int, str]:
    """What the picked channel adds to each stage, updated wherever neighbouring channels differ."""
    changes = [channel.change for channel in thinning.kinetics.channels[: thinning.plain]] or [{}]
    chosen = {stage: code.number(step) for stage, step in changes[0].items()}
    for passed, before, change in zip(thinning.running_sure, changes, changes[1:], strict=False):
        beyond = code.real_op("fcmp oge", pick, code.value(passed))
        for stage in sorted(before | change):
            if change.get(stage) != before.get(stage):
                chosen[stage] = code.choose(beyond, change.get(stage, 0), chosen.get(stage, 0))
    return chosen
