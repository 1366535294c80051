"""Generate a model's formulas for the leap engine. Each reads some cells and writes others."""

from collections.abc import Sequence
from math import nan

from abm.leap import layout
from abm.leap.thresholds import Threshold
from lifecycles.channels import ROUNDING
from lifecycles.codegen.ir import Module, Writer, scalar_function
from lifecycles.expressions.graph import STATE, TIME, Node, apply, forcings_of, rewrite, select
from lifecycles.expressions.intervals import Interval, enclose
from lifecycles.kinetics import Kinetics

Rows = dict[int, Sequence[Node]]


class Formulas:
    """The functions that `abm.leap.layout.Code` lists, each as the cells that it writes.

    A forcing is a part of a formula that depends on time but not on the state.
    """

    def __init__(
        self,
        kinetics: Kinetics,
        coefficients: Sequence[Node],
        thresholds: Sequence[Threshold],
        margin: Node | None,
        least_columns: int,
    ) -> None:
        graph, counts = kinetics.graph, kinetics.counts
        flows = [channel.propensity(counts) for channel in kinetics.channels]
        self.forcings = forcings = forcings_of([*flows, *coefficients])
        lengths = (
            len(counts),
            len(kinetics.all_channels),
            len(coefficients),
            len(thresholds),
            len(forcings),
        )
        self.columns = max(layout.SCALAR_COLUMNS, least_columns, *lengths)

        end = graph.variable(TIME)
        box = {count: (graph.variable(STATE), graph.variable(STATE)) for count in counts}
        window = {node: (graph.variable(TIME), graph.variable(TIME)) for node in forcings}
        midway = {node: graph.variable(TIME) for node in forcings}
        self._inputs: Rows = {
            self._scalar(layout.TIME): [kinetics.time],
            self._scalar(layout.WINDOW_END): [end],
            self._row(layout.COUNT): counts,
            self._row(layout.FORCING_MIDWAY): list(midway.values()),
            **self._ends(layout.COUNT_LOW, layout.COUNT_HIGH, list(box.values())),
            **self._ends(layout.FORCING_LOW, layout.FORCING_HIGH, list(window.values())),
        }

        span = {kinetics.time: (kinetics.time, end)}
        in_window, at_midway = enclose(flows, window), rewrite(flows, lambda node: node, midway)
        envelope = self._ends(layout.LOWER, layout.UPPER, in_window)
        self._functions: dict[str, Rows] = {
            "rates": {
                self._row(layout.RATE): [apply("positive", flow) for flow in flows],
                self._scalar(layout.VALID): [_validity(kinetics, flows)],
            },
            "coefficients": {self._row(layout.COEFFICIENT): coefficients},
            "window": self._ends(layout.FORCING_LOW, layout.FORCING_HIGH, enclose(forcings, span)),
            "midway": {self._row(layout.FORCING_MIDWAY): forcings},
            "envelope": {
                **envelope,
                self._row(layout.MIDWAY): at_midway,
                self._scalar(layout.VALID): [_validity(kinetics, [top for _, top in in_window])],
                self._scalar(layout.VALID_MIDWAY): [_validity(kinetics, at_midway)],
            },
            "forced": envelope
            | self._ends(
                layout.COEFFICIENT_LOWER, layout.COEFFICIENT_UPPER, enclose(coefficients, window)
            ),
            "box": self._ends(layout.BOX_LOWER, layout.BOX_UPPER, enclose(flows, box | window))
            | self._ends(
                layout.COEFFICIENT_BOX_LOWER,
                layout.COEFFICIENT_BOX_UPPER,
                enclose(coefficients, box | window),
            ),
            "thresholds": {
                self._row(layout.REACHED): [
                    threshold.reached(box, span) for threshold in thresholds
                ]
            },
            "margin": {self._scalar(layout.MARGIN): [margin or graph.literal(1)]},
        }

    @property
    def names(self) -> list[str]:
        return list(self._functions)

    def module(self) -> Module:
        module = Module()
        for name, outputs in self._functions.items():
            code = Writer(module, row_length=1)
            for first, nodes in self._inputs.items():
                code.bind(nodes, first)
            # No function writes a cell that it reads, so its input and output may be one array.
            cells = (cell for first, nodes in outputs.items() for cell in enumerate(nodes, first))
            module.functions.append(scalar_function(name, code, cells))
        return module

    def _row(self, row: int) -> int:
        return row * self.columns

    def _scalar(self, column: int) -> int:
        return self._row(layout.SCALARS) + column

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
