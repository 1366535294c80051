"""The direct method (Gillespie 1977) with a two-level search over `abm.groups`, as LLVM IR.

It generates the two functions of `abm.exact.direct_method`, with the same meaning. Each lane has
memory of its own for the cumulative propensities within groups, and a row for each group's total.
STALE says which groups are out of date: all of them if it is 0, and otherwise one of a list of
sets.
"""

from collections.abc import Callable
from itertools import accumulate

from abm.exact import layout
from abm.exact.direct_method import Candidate, candidates, draw_if_used, function, over_lanes
from abm.exact.vector_variates import minus_log
from abm.groups import WIDTH, Groups
from abm.thinning import Thinning
from lifecycles.codegen.ir import LANES, Writer
from lifecycles.expressions.graph import STATE, Node

# Each group's places in the table of stoichiometry. The last is for a pick rounded past its end.
_PLACES = WIDTH + 1
_ARGUMENTS = "ptr noalias %lane, ptr noalias %constants"


class TwoLevelSearch:
    """The generator. `writer` makes a function's `Writer` for a number of lanes."""

    def __init__(
        self,
        thinning: Thinning,
        groups: Groups,
        margin: Node | None,
        writer: Callable[[int], Writer],
    ) -> None:
        self._groups, self._margin, self._writer = groups, margin, writer
        self._kinetics, graph = thinning.kinetics, thinning.kinetics.graph
        self._first_total = layout.COUNTS + len(self._kinetics.counts)
        self._totals = [graph.variable(STATE) for _ in groups.channels]
        everything = tuple(range(len(groups.channels)))
        # Numbered from 1, since 0 is all of them.
        self._stale = {some: n for n, some in enumerate(dict.fromkeys([(), *groups.touched]), 1)}
        self._sets = [everything, *self._stale]
        self._stoichiometries = [channel.stoichiometry for channel in thinning.channels]
        self._most_entries = max(map(len, self._stoichiometries))

    def functions(self, width: int) -> list[str]:
        sums = [self._sum_group(group) for group in range(len(self._totals))]
        parts = [self._table(), *sums, self._refresh(), self._fire()]
        return [*parts, self._vector_step(width), self._scalar_steps()]

    def _table(self) -> str:
        """For each place: the new STALE, and then pairs of a cell and what to add to it."""
        numbers: list[int] = []
        for members in self._groups.channels:
            for channel in [*members, *[None] * (_PLACES - len(members))]:
                stoichiometry = {} if channel is None else self._stoichiometries[channel]
                numbers.append(
                    self._stale[() if channel is None else self._groups.touched[channel]]
                )
                for stage, step in [
                    *stoichiometry.items(),
                    *[(0, 0)] * (self._most_entries - len(stoichiometry)),
                ]:
                    numbers += [(layout.COUNTS + stage) * LANES, step]
        entries = ", ".join(f"i64 {number}" for number in numbers)
        return f"@stoichiometry = private constant [{len(numbers)} x i64] [{entries}]"

    def _sum_group(self, group: int) -> str:
        code = self._writer(1)
        sums = code.load(layout.SUMS, "ptr")
        for place, node in enumerate(self._groups.running[group], group * WIDTH):
            code.store_at(sums, place, code.value(node))
        code.store(self._first_total + group, code.value(self._groups.totals[group]))
        return _helper(f"group{group}", code)

    def _refresh(self) -> str:
        """Evaluate again the groups that STALE names."""
        code = self._writer(1)
        cases = " ".join(f"i64 {n}, label %set{n}" for n in range(1, len(self._sets)))
        code.lines.append(f"switch i64 {code.load(layout.STALE, 'i64')}, label %set0 [{cases}]")
        for number, groups in enumerate(self._sets):
            code.lines.append(f"set{number}:")
            code.store(layout.STALE, str(self._stale[()]), "i64")
            calls = [f"call void @group{group}(ptr %lane, ptr %constants)" for group in groups]
            code.lines += [*calls[:-1], *(f"tail {last}" for last in calls[-1:]), "ret void"]
        code.lines.append("end:")
        return _helper("refresh", code)

    def _fire(self) -> str:
        """Select the channel within the group, by counting the sums below the pick, and fire it."""
        code, reals, flags = self._writer(1), f"<{WIDTH} x double>", f"<{WIDTH} x i1>"
        group = code.emit(f"fptosi double {code.load(layout.GROUP)} to i64")
        sums = code.emit(f"getelementptr {reals}, ptr {code.load(layout.SUMS, 'ptr')}, i64 {group}")
        pick = code.emit(f"insertelement {reals} poison, double {code.load(layout.WITHIN)}, i32 0")
        pick = code.emit(
            f"shufflevector {reals} {pick}, {reals} poison, <{WIDTH} x i32> zeroinitializer"
        )
        passed = code.emit(
            f"fcmp ole {reals} {code.emit(f'load {reals}, ptr {sums}, align 8')}, {pick}"
        )
        # The sums rise, so those that were passed are the lowest bits.
        bits = code.emit(
            f"zext i{WIDTH} {code.emit(f'bitcast {flags} {passed} to i{WIDTH}')} to i64"
        )
        code.declarations.add("declare i64 @llvm.cttz.i64(i64, i1)")
        place = code.emit(f"call i64 @llvm.cttz.i64(i64 {code.word_op('xor', bits, -1)}, i1 1)")
        place = code.word_op("add", code.word_op("mul", group, _PLACES), place)
        row = f"[{1 + 2 * self._most_entries} x i64]"

        def entry(column: int) -> str:
            address = code.emit(
                f"getelementptr {row}, ptr @stoichiometry, i64 {place}, i64 {column}"
            )
            return code.emit(f"load i64, ptr {address}")

        code.store(layout.STALE, entry(0), "i64")
        for column in range(1, 1 + 2 * self._most_entries, 2):
            cell = code.emit(f"getelementptr double, ptr %lane, i64 {entry(column)}")
            step = code.emit(f"sitofp i64 {entry(column + 1)} to double")
            code.store_at(
                cell, 0, code.real_op("fadd", code.emit(f"load double, ptr {cell}"), step)
            )
        return _helper("fire", code)

    def _choose_group(self, code: Writer, wait: str) -> str:
        """Draw the candidate, and return whether it fires."""
        code.bind(self._totals, self._first_total)
        running = list(accumulate(self._totals))
        total = running[-1]
        found = Candidate(code, self._kinetics.time, (total, total, total), self._margin, wait)
        group, before = code.number(0.0), code.number(0.0)
        for number, passed in enumerate(map(code.value, running[:-1]), 1):
            beyond = code.real_op("fcmp oge", found.pick, passed)
            group, before = code.choose(beyond, number, group), code.choose(beyond, passed, before)
        code.store(layout.GROUP, group)
        code.store(layout.WITHIN, code.real_op("fsub", found.pick, before))
        found.commit()
        return found.fires

    def _vector_step(self, width: int) -> str:
        code = self._writer(width)
        code.lines.append("br label %stale.start")
        with over_lanes(code, "stale", "draws.start", stride=1):
            code.lines.append(f"call void @refresh(ptr {code.lane}, ptr %constants)")
        candidates(code, lambda wait: self._choose_group(code, wait), "firing.start")
        code.lines += [
            "firing.start:",
            "br label %firing",
            "firing:",
            "%left = phi i64 [%fired, %firing.start], [%rest, %firing.one]",
            "%none = icmp eq i64 %left, 0",
            "br i1 %none, label %done, label %firing.one",
            "firing.one:",
        ]
        lane = code.emit("call i64 @llvm.cttz.i64(i64 %left, i1 1)")
        address = code.emit(f"getelementptr double, ptr %block, i64 {lane}")
        code.lines += [
            f"call void @fire(ptr {address}, ptr %constants)",
            f"%rest = and i64 %left, {code.emit('sub i64 %left, 1')}",
            "br label %firing",
            "done:",
            "%stopped = xor i64 %fired, -1",
            "ret i64 %stopped",
        ]
        return function(
            "vector_step", "ptr noalias %block, ptr noalias %constants, i64 %lanes", code
        )

    def _scalar_steps(self) -> str:
        code = self._writer(1)
        code.lines += [
            "br label %event",
            "event:",
            "%count = phi i64 [0, %entry], [%after, %fired]",
        ]
        code.lines.append("call void @refresh(ptr %lane, ptr %constants)")
        draw_if_used(code)
        fires = self._choose_group(code, minus_log(code, code.load(layout.WAIT)))
        code.lines += [
            f"br i1 {fires}, label %fired, label %stopped",
            "fired:",
            "call void @fire(ptr %lane, ptr %constants)",
            "%after = add i64 %count, 1",
            "%more = icmp ult i64 %after, %most",
            "br i1 %more, label %event, label %done",
            *("done:", "ret i64 %after", "stopped:", "ret i64 %count"),
        ]
        return function("scalar_steps", f"{_ARGUMENTS}, i64 %most", code)


def _helper(name: str, code: Writer) -> str:
    head = f"define internal void @{name}({_ARGUMENTS}) nounwind {{"
    return "\n".join([head, *code.lines, "ret void", "}"])
