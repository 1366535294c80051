"""Gillespie's (1977) direct method, generated as LLVM IR for one model.

In the paper, two uniform numbers r1 and r2 give the waiting time -log(r1) / a0, and the first
reaction channel whose cumulative propensity exceeds r2 a0. Here r1 is in the row WAIT, r2 is in
PICK, and `Candidate` does that arithmetic. It departs from the paper in two ways:

- a0 is the upper bound of `abm.thinning`, and each propensity is its lower bound. They are the
  paper's own unless a rate varies with time.
- Only a plain channel fires here: one that just changes counts. For any other candidate, or one
  past the lane's HORIZON, the lane is left as it was for `abm.exact.driver`.

There are two forms, which give a replicate the same path bit for bit.
"""

from collections.abc import Callable, Iterator
from contextlib import contextmanager

from abm.exact import layout
from abm.exact.vector_variates import minus_log, uniform
from abm.thinning import Thinning
from lifecycles.codegen.ir import Writer
from lifecycles.expressions.graph import Node

_FULL_WIDTH = '"min-legal-vector-width"="512" "prefer-vector-width"="512"'


def vector_step(code: Writer, thinning: Thinning, margin: Node | None) -> str:
    """A function that gives every lane one candidate event, with no branches.

    It returns the lanes that did not fire, as a bit mask.
    """

    def event(wait: str) -> str:
        found = _candidate(code, thinning, margin, wait)
        for stage, stoichiometry in _stoichiometries(code, thinning, found.pick).items():
            count = code.value(thinning.kinetics.counts[stage])
            changed = code.real_op("fadd", count, code.choose(found.fires, stoichiometry, 0.0))
            code.store(layout.COUNTS + stage, changed)
        found.commit()
        return found.fires

    code.lines += ["br label %draws.start"]
    candidates(code, event, "done")
    code.lines += ["done:", "%stopped = xor i64 %fired, -1", "ret i64 %stopped"]
    return function("vector_step", "ptr noalias %block, ptr noalias %constants, i64 %lanes", code)


def candidates(code: Writer, event: Callable[[str], str], then: str) -> None:
    """From the label `draws.start`, give every lane a candidate. `%fired` has those that fire.

    `event` writes the code for one vector, given its waits, and returns which of it fires.
    """
    # In loops of their own, the draws and their logarithms leave the events their registers.
    with over_lanes(code, "draws", "waits.start"):
        draw_if_used(code)
    with over_lanes(code, "waits", "events.start"):
        code.store(layout.CANDIDATE_TIME, minus_log(code, code.load(layout.WAIT)))
    mask = "%before = phi i64 [0, %events.start], [%fired, %events]"
    with over_lanes(code, "events", then, mask) as first:
        fires = event(code.load(layout.CANDIDATE_TIME))
        bits = code.emit(f"bitcast {code.flag} {fires} to i{code.width}")
        wide = code.emit(f"zext i{code.width} {bits} to i64")
        code.lines += [f"%placed = shl i64 {wide}, {first}", "%fired = or i64 %before, %placed"]


def draw_if_used(code: Writer) -> None:
    """Draw r1 and r2 afresh in the lanes that have used theirs."""
    used = _is_used(code)
    for row, (value, kind) in _next_draws(code).items():
        code.store(row, code.choose(used, value, code.load(row, kind), kind), kind)


def scalar_steps(code: Writer, thinning: Thinning, margin: Node | None) -> str:
    """A function that fires one lane's events until a candidate does not fire, and counts them.

    It has branches, so that the next draws and the next time need not wait for the propensities.
    """
    lines = code.lines
    lines.append(f"br i1 {_is_used(code)}, label %draw, label %event")
    lines += ["draw:", "%drawn = phi i64 [0, %entry], [%after, %fired]"]
    for row, (value, kind) in _next_draws(code).items():
        code.store(row, value, kind)
    lines += ["br label %event", "event:", "%count = phi i64 [0, %entry], [%drawn, %draw]"]
    found = _candidate(code, thinning, margin, minus_log(code, code.load(layout.WAIT)))
    channels = thinning.kinetics.channels[: thinning.plain]
    limits = [code.value(node) for node in thinning.cumulative_lower[: thinning.plain]]
    lines.append(f"br i1 {found.fires}, label %try0, label %stopped")
    for number, (channel, limit) in enumerate(zip(channels, limits, strict=True)):
        lines.append(f"try{number}:")
        within = code.real_op("fcmp olt", found.pick, limit)
        lines += [f"br i1 {within}, label %fire{number}, label %try{number + 1}", f"fire{number}:"]
        for stage, stoichiometry in channel.stoichiometry.items():
            row = layout.COUNTS + stage
            code.store(row, code.real_op("fadd", code.load(row), stoichiometry))
        lines.append("br label %fired")
    lines += [f"try{len(channels)}:", "br label %fired", "fired:"]
    code.store(layout.PICK, code.number(0.0))
    code.store(layout.TIME, found.time)
    lines += ["%after = add i64 %count, 1", "%more = icmp ult i64 %after, %most"]
    lines += ["br i1 %more, label %draw, label %done", "done:", "ret i64 %after"]
    lines += ["stopped:", "ret i64 %count"]
    return function("scalar_steps", "ptr noalias %lane, ptr noalias %constants, i64 %most", code)


def function(name: str, arguments: str, code: Writer) -> str:
    head = f"define i64 @{name}({arguments}) nounwind {_FULL_WIDTH} {{"
    return "\n".join([head, "entry:", *code.lines, "}"])


def _is_used(code: Writer) -> str:
    return code.real_op("fcmp oeq", code.load(layout.PICK), 0.0)


def _next_draws(code: Writer) -> dict[int, tuple[str, str]]:
    """The next r1, r2 and generator state: by row, the new value and its LLVM type."""
    stream = [code.load(layout.STREAM + i, code.word) for i in range(4)]
    for_wait, stream = uniform(code, stream)
    for_pick, stream = uniform(code, stream)
    draws = {layout.WAIT: (for_wait, code.real), layout.PICK: (for_pick, code.real)}
    return draws | {row: (word, code.word) for row, word in enumerate(stream, layout.STREAM)}


class Candidate:
    """A lane's next event, in registers. It also stores what the driver reads if it does not fire.

    `rates` are the upper bound on the total propensity, the plain channels' total lower bound, and
    the upper bound again, or NaN if some propensity is invalid.
    """

    def __init__(
        self,
        code: Writer,
        time: Node,
        rates: tuple[Node, Node, Node],
        margin: Node | None,
        wait: str,
    ) -> None:
        self._code, self._for_pick = code, code.load(layout.PICK)
        upper_bound, lower, checked, self._now = map(code.value, (*rates, time))
        self.time = code.real_op("fadd", self._now, code.real_op("fdiv", wait, upper_bound))
        self.pick = code.real_op("fmul", self._for_pick, upper_bound)
        excess = code.real_op("fsub", self.pick, lower)
        in_time = code.real_op("fcmp olt", self.time, code.load(layout.HORIZON))
        valid = code.real_op("fcmp ord", checked, checked)
        if margin is not None:
            code.store(layout.MARGIN, code.value(margin))
            valid = code.both(valid, code.real_op("fcmp ogt", code.value(margin), 0.0))
        self.fires = code.both(in_time, code.both(valid, code.real_op("fcmp olt", excess, 0.0)))
        code.store(layout.CANDIDATE_TIME, self.time)
        code.store(layout.EXCESS, excess)
        code.store(layout.UPPER_BOUND, checked)

    def commit(self) -> None:
        """Where it fires, use up its draws and move the clock."""
        code = self._code
        code.store(layout.PICK, code.choose(self.fires, 0.0, self._for_pick))
        code.store(layout.TIME, code.choose(self.fires, self.time, self._now))


def _candidate(code: Writer, thinning: Thinning, margin: Node | None, wait: str) -> Candidate:
    kinetics = thinning.kinetics
    lower = kinetics.graph.total(thinning.lower_bounds[: thinning.plain])
    rates = thinning.unchecked, lower, thinning.upper_bound
    found = Candidate(code, kinetics.time, rates, margin, wait)
    first_row = layout.COUNTS + len(kinetics.counts) + len(thinning.bounds)
    for row, part in enumerate(thinning.lower_bounds[thinning.plain :], first_row):
        code.store(row, code.value(part))
    return found


@contextmanager
def over_lanes(code: Writer, name: str, then: str, *phis: str, stride: int = 0) -> Iterator[str]:
    """Repeat what is written inside for each vector, or `stride` lanes. Yields the first lane."""
    first, after = f"%{name}.first", f"%{name}.next"
    code.lines += [f"{name}.start:", f"br label %{name}", f"{name}:", *phis]
    code.lines.append(f"{first} = phi i64 [0, %{name}.start], [{after}, %{name}]")
    code.lane = code.emit(f"getelementptr double, ptr %block, i64 {first}")
    yield first
    code.lines.append(f"{after} = add i64 {first}, {stride or code.width}")
    more = code.emit(f"icmp ult i64 {after}, %lanes")
    code.lines.append(f"br i1 {more}, label %{name}, label %{then}")


def _stoichiometries(code: Writer, thinning: Thinning, pick: str) -> dict[int, str]:
    """The selected channel's change to each stage, updated where neighbouring channels differ."""
    stoichiometries = [
        channel.stoichiometry for channel in thinning.kinetics.channels[: thinning.plain]
    ] or [{}]
    chosen = {stage: code.number(step) for stage, step in stoichiometries[0].items()}
    for passed, before, stoichiometry in zip(
        thinning.cumulative_lower, stoichiometries, stoichiometries[1:], strict=False
    ):
        beyond = code.real_op("fcmp oge", pick, code.value(passed))
        for stage in sorted(before | stoichiometry):
            if stoichiometry.get(stage) != before.get(stage):
                chosen[stage] = code.choose(
                    beyond, stoichiometry.get(stage, 0), chosen.get(stage, 0)
                )
    return chosen
