"""A model's ODEs as machine code, in which some parameters and starts are left open.

`odes.batch.dormand_prince` solves them (Dormand and Prince 1980).
"""

from collections.abc import Callable, Mapping, Sequence
from itertools import takewhile

import numpy as np
from numpy.typing import NDArray

from lifecycles.arrays import Floats
from lifecycles.channels import ROUNDING, Pulse
from lifecycles.codegen.ir import Module, Writer, scalar_function
from lifecycles.codegen.machine_code import load_library
from lifecycles.expressions.arithmetic import OPERATIONS
from lifecycles.expressions.graph import STATE, TIME, Node, apply, least, needed
from lifecycles.features import Feature, unsupported
from lifecycles.kinetics import Kinetics
from lifecycles.model import Model
from lifecycles.timetable import timetable
from lifecycles.timing import calendar, last_moment, tidy
from odes.batch.dormand_prince import Problem, integrate, make_workspace
from odes.terms import Terms

SUPPORTS = {Feature.FIXED_DELAYS, Feature.PULSES, Feature.RANDOM_LITTERS, Feature.DETERMINISTIC}

_SPARE_STEPS = 60_000
# A parameter that meets the time only through these cannot move a jump or a peak.
_SCALING = frozenset({"add", "sub", "mul", "neg", "select", "per", "positive"})

_Stops = tuple[Floats, NDArray[np.int64], NDArray[np.int64]]


def with_values(model: Model, values: Mapping[str, float]) -> Model:
    """The model with other values, each for a parameter or a stage's start in individuals."""
    return model.replace(
        parameters={name: value for name, value in values.items() if name in model.parameters},
        initial={name: value for name, value in values.items() if name in model.stages},
    )


def can_compile(model: Model) -> bool:
    """Whether `Compiled` can solve a model.

    Besides the features that it lacks, no pulse may consume, or touch a delayed stage.
    """
    if unsupported(model.definition, SUPPORTS):
        return False
    kinetics = Kinetics(model)
    delayed = {delay.stage for delay in kinetics.delays}
    channels = (channel for pulse in kinetics.pulses for channel in pulse.channels)
    return not any(c.consumes or delayed & {*c.losses, *c.gains, *c.litters} for c in channels)


class Compiled:
    """A solver for one model at many values of some parameters or starts, on one thread at a time.

    Call it with a value for each name. It returns the counts at the times, or None if it gives up.
    With `gridded`, the caller knows that the rates jump only at those times.
    """

    def __init__(
        self,
        model: Model,
        names: Sequence[str],
        times: Floats,
        *,
        tolerance: float = 1e-9,
        gridded: bool = False,
    ) -> None:
        self._model, self._names, self._times, self._tolerance = model, names, times, tolerance
        self._outputs = [tidy(time, model.until) for time in times.tolist()]
        kinetics = Kinetics(model)
        terms = Terms(kinetics)
        module = _generate(kinetics, terms)
        self._library, places = load_library(module.text), module.constants
        self._addresses = self._library.address("derivatives"), self._library.address("jumps")
        self._delayed = np.array(terms.delayed, np.int64)
        self._start = np.array(list(model.initial.values()), float)

        quantities = (
            q for channel in kinetics.all_channels for q in channel.quantities if not q.signed
        )
        unsigned = dict.fromkeys(q.node for q in quantities if q.node.constant)
        numbers = [*places, *(delay.duration for delay in kinetics.delays), *unsigned]
        self._constants, self._unsigned = slice(len(places)), slice(len(places), None)
        self._durations = slice(len(places), len(places) + len(kinetics.delays))
        pulses = (t for t in model.definition.transitions if t.at)
        dates = [kinetics.scope.node(e) for t in pulses for e in (t.at, t.every) if e]
        self._open = [kinetics.scope.names[name] for name in names]
        self._derived = _derived([*numbers, *dates], self._open)
        moving = {*self._open, *self._derived}
        self._numbers = np.array([node.value for node in numbers], float)
        self._moving = [(place, node) for place, node in enumerate(numbers) if node in moving]

        self._gridded = gridded
        shapes = () if gridded else _shaping(terms.flows)
        self._rescheduled = not moving.isdisjoint([*dates, *shapes])
        self._own = self._schedule(kinetics)
        self._durations_move = not moving.isdisjoint(d.duration for d in kinetics.delays)
        stops = self._in_order(*self._own, self._numbers[self._durations])
        steps = _SPARE_STEPS + 10 * len(stops[0])
        self._workspace = make_workspace(
            len(self._start), len(terms.delayed), len(kinetics.pulses), steps
        )
        self._counts = np.empty((len(times), len(self._start)))
        self._integrate = self._bind(stops)

    def __call__(self, values: Sequence[float]) -> Floats | None:
        # Every open entry of these two is overwritten, so nothing is left of an earlier call.
        start, numbers = self._start, self._numbers
        known = dict(zip(self._open, values, strict=True))
        for node in self._derived:
            known[node] = OPERATIONS[node.op](*(known.get(arg, arg.value) for arg in node.args))
        for place, node in self._moving:
            numbers[place] = known[node]
        for name, value in zip(self._names, values, strict=True):
            if name in self._model.definition.stages:
                start[self._model.stages.index(name)] = value
        durations = numbers[self._durations]
        if not (min(*start, *numbers[self._unsigned], 0) == 0 and durations.all()):
            return None
        if self._rescheduled:
            changed = with_values(self._model, dict(zip(self._names, values, strict=True)))
            stops = self._in_order(*self._schedule(Kinetics(changed)), durations)
            self._integrate = self._bind(stops)
        elif self._durations_move:
            self._integrate = self._bind(self._in_order(*self._own, durations))
        return self._counts.copy() if self._integrate() else None

    def _bind(self, stops: _Stops) -> Callable[[], bool]:
        """The solver's call. It sees the numbers and the start through views, as they change."""
        times, pulses, rows = stops
        problem = Problem(
            *self._addresses,
            self._numbers[self._constants],
            self._start,
            self._delayed,
            self._numbers[self._durations],
            times,
            pulses,
            rows,
            self._tolerance,
            1e-3 * self._tolerance * min(1.0, self._model.size),
        )
        return integrate.bind(problem, self._workspace, self._counts)

    def _schedule(self, kinetics: Kinetics) -> tuple[Floats, Floats]:
        """Where the rates jump or turn, and each pulse's time and number."""
        until, flows = self._model.until, Terms(kinetics).flows
        stretches = [(0.0, until)] if self._gridded else timetable(flows, kinetics.time, until)
        due = takewhile(lambda d: d[0] <= last_moment(until), calendar(kinetics.pulses, until))
        return np.array([begin for begin, _ in stretches]), np.reshape(list(due), (-1, 2))

    def _in_order(self, cuts: Floats, due: Floats, durations: Floats) -> _Stops:
        """The solver's stops: their times, and the pulse or the row of output at each, or -1.

        A discontinuity propagates to one delay later. At one time, the pulses go before the output.
        """
        cuts = np.add.outer(cuts, [0, *durations]).ravel()
        cuts = cuts[cuts < self._times[-1]]
        outputs = self._outputs
        times = np.concatenate([cuts, due[:, 0], outputs])
        pulses, rows = np.full((2, len(times)), -1)
        pulses[len(cuts) :][: len(due)], rows[-len(outputs) :] = due[:, 1], range(len(outputs))
        order = np.argsort(times, kind="stable")
        return times[order], pulses[order], rows[order]


def _generate(kinetics: Kinetics, terms: Terms) -> Module:
    graph = kinetics.graph

    def sums(matrix: Floats) -> list[Node]:
        pairs = (zip(terms.flows, row, strict=True) for row in matrix.tolist())
        return [graph.total(flow * weight for flow, weight in row if weight) for row in pairs]

    losses = zip(sums(terms.losses), terms.delayed, strict=True)
    hazards = [loss / kinetics.counts[stage] for loss, stage in losses]
    rounding = graph.total(apply("abs", flow) for flow in terms.flows) * 1e-9 + ROUNDING
    validity = least(graph.literal(0), *terms.flows) + rounding
    outputs = {
        "derivatives": [*sums(terms.stoichiometry), *hazards, *sums(terms.entries), validity],
        "jumps": [node for pulse in kinetics.pulses for node in _jump(kinetics, pulse)],
    }
    module = Module()
    for name, nodes in outputs.items():
        code = Writer(module)
        code.bind([kinetics.time, *terms.variables], 0)
        module.functions.append(scalar_function(name, code, enumerate(nodes)))
    return module


def _jump(kinetics: Kinetics, pulse: Pulse) -> list[Node]:
    """A pulse's change to each count, and then a number that is negative if it is invalid."""
    number = pulse.amount
    if pulse.source is not None:
        number = apply("per", number, kinetics.counts[pulse.source])
    changes = [kinetics.graph.literal(0)] * len(kinetics.counts)
    for channel in pulse.channels:
        events = apply("per", channel.flow, number)
        for stage, step in channel.stoichiometry.items():
            changes[stage] += events * step
        for stage, litter in channel.litters.items():
            changes[stage] += events * litter
    quantities = (quantity.node for channel in pulse.channels for quantity in channel.quantities)
    return [*changes, least(*quantities) + ROUNDING]


def _derived(constants: Sequence[Node], sources: Sequence[Node]) -> list[Node]:
    """The operations that lead from the sources to the constants, in order."""
    found, waiting = set[Node](), list(constants)
    while waiting:
        if (node := waiting.pop()) not in found:
            found.add(node)
            waiting += node.args
    reached, steps = set(sources), []
    for node in sorted(found, key=lambda node: node.index):
        if not reached.isdisjoint(node.args):
            reached.add(node)
            steps.append(node)
    return steps


def _shaping(flows: Sequence[Node]) -> set[Node]:
    """The nodes that may decide when a rate jumps or peaks."""
    timed = (node for node in needed(flows) if node.uses & (TIME | STATE) == TIME)
    steps = needed(node for node in timed if node.op not in _SCALING)
    return {arg for node in steps for arg in node.args}
