"""Generate a model's formulas for the leap engine. Each reads some cells and writes others."""

from collections.abc import Sequence
from math import nan

from abm.exact.generate import Source
from abm.leap import layout
from abm.leap.guards import Guard
from lifecycles.channels import ROUNDING
from lifecycles.codegen.ir import Writer
from lifecycles.expressions.graph import STATE, TIME, Node, apply, forcings_of, rewrite, select
from lifecycles.expressions.intervals import Interval, enclose
from lifecycles.kinetics import Kinetics

Rows = dict[int, Sequence[Node]]


class _CellWriter(Writer):
    """For one replicate, whose cells are side by side."""

    def load(self, row: int, kind: str = "") -> str:
        return self.emit(f"load double, ptr {self._address('%lane', row)}, align 8")


class Formulas:
    """A forcing is a part of a formula that depends on time but not on the state."""

    def __init__(
        self,
        kinetics: Kinetics,
        details: Sequence[Node],
        guards: Sequence[Guard],
        margin: Node | None,
        least_columns: int,
    ) -> None:
        graph, counts = kinetics.graph, kinetics.counts
        flows = [channel.propensity(counts) for channel in kinetics.channels]
        self.forcings = forcings = forcings_of([*flows, *details])
        lengths = len(counts), len(kinetics.all_channels), len(details), len(guards), len(forcings)
        self.columns = max(layout.SINGLE_NUMBERS, least_columns, *lengths)

        end = graph.variable(TIME)
        box = {count: (graph.variable(STATE), graph.variable(STATE)) for count in counts}
        window = {node: (graph.variable(TIME), graph.variable(TIME)) for node in forcings}
        midway = {node: graph.variable(TIME) for node in forcings}
        self._inputs: Rows = {
            self._one(layout.TIME): [kinetics.time],
            self._one(layout.WINDOW_END): [end],
            self._row(layout.COUNT): counts,
            self._row(layout.FORCING_MIDWAY): list(midway.values()),
            **self._ends(layout.LOW, layout.HIGH, list(box.values())),
            **self._ends(layout.FORCING_LOW, layout.FORCING_HIGH, list(window.values())),
        }

        span = {kinetics.time: (kinetics.time, end)}
        in_window, at_midway = enclose(flows, window), rewrite(flows, lambda node: node, midway)
        envelope = self._ends(layout.SURE, layout.TOP, in_window)
        self._functions: dict[str, Rows] = {
            "rates": {
                self._row(layout.RATE): [apply("positive", flow) for flow in flows],
                self._one(layout.VALID): [_validity(kinetics, flows)],
            },
            "details": {self._row(layout.DETAIL): details},
            "window": self._ends(layout.FORCING_LOW, layout.FORCING_HIGH, enclose(forcings, span)),
            "midway": {self._row(layout.FORCING_MIDWAY): forcings},
            "envelope": {
                **envelope,
                self._row(layout.MIDWAY): at_midway,
                self._one(layout.VALID): [_validity(kinetics, [top for _, top in in_window])],
                self._one(layout.VALID_MIDWAY): [_validity(kinetics, at_midway)],
            },
            "forced": envelope
            | self._ends(layout.DETAIL_SURE, layout.DETAIL_TOP, enclose(details, window)),
            "box": self._ends(layout.LEAST, layout.MOST, enclose(flows, box | window))
            | self._ends(layout.DETAIL_LEAST, layout.DETAIL_MOST, enclose(details, box | window)),
            "alarms": {self._row(layout.ALARM): [guard.alarm(box, span) for guard in guards]},
            "margin": {self._one(layout.MARGIN): [margin or graph.literal(1)]},
        }

    @property
    def names(self) -> list[str]:
        return list(self._functions)

    def source(self) -> Source:
        constants: dict[Node, int] = {}
        declarations, lines = set[str](), list[str]()
        for name, outputs in self._functions.items():
            code = _CellWriter(1, constants)
            for first, nodes in self._inputs.items():
                code.bind(nodes, first)
            for first, nodes in outputs.items():
                for place, node in enumerate(nodes, first):
                    code.store_at("%out", place, code.value(node))
            # No function writes a cell that it reads, so the two pointers may be the same.
            arguments = "ptr noalias %lane, ptr noalias %constants, ptr noalias %out"
            lines += [f"define i64 @{name}({arguments}) nounwind {{", *code.lines, "ret i64 0", "}"]
            declarations |= code.declarations
        return Source("\n".join([*sorted(declarations), *lines]), [n.value for n in constants])

    def _row(self, row: int) -> int:
        return row * self.columns

    def _one(self, column: int) -> int:
        return self._row(layout.ONE) + column

    def _ends(self, lows: int, highs: int, pairs: Sequence[Interval]) -> Rows:
        return {
            self._row(lows): [low for low, _ in pairs],
            self._row(highs): [high for _, high in pairs],
        }


def _validity(kinetics: Kinetics, flows: Sequence[Node]) -> Node:
    """0, or NaN if some flow is not finite, or is negative by more than rounding."""
    graph, pairs = kinetics.graph, zip(kinetics.channels, flows, strict=True)
    total = graph.total(flows)
    deficit = graph.total(apply("positive", -flow) for channel, flow in pairs if channel.watched)
    return select(apply("lt", deficit, (total + 1) * ROUNDING), total * 0, nan)
