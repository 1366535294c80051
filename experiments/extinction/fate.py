"""Whether the equations die in the long run, and where that changes."""

import math
from collections.abc import Callable, Iterator
from contextlib import suppress

import numpy as np

from experiments.extinction.question import Question
from lifecycles.errors import BroodcastError
from lifecycles.expressions.graph import forcings_of
from lifecycles.kinetics import Kinetics
from lifecycles.model import Model, agents_only
from lifecycles.passage import Passage
from lifecycles.timetable import never_change
from lifecycles.timing import MOST_INTERVALS
from odes.counterpart import solve
from odes.solution import TerminalEvent
from odes.steady.phases import is_periodic
from odes.terms import Vector

# How many times the model's own run is solved: as a rule, with delays or pulses, and with seasons
# or a partial differential equation.
_LONGEST, _LONGEST_SCHEDULED, _LONGEST_SEASONAL = 2**14, 64, 16
_MOST_STEPS = 10_000
# A verdict from the trend needs this many lengths of the run.
_FEWEST_LENGTHS = 4
# It has all but gone within this share of its first margin, and has settled if it moves by less.
_GONE, _SETTLED = 1e-7, 1e-8
# Below this share, the time is noted each time that the margin has shrunk by this factor.
_LOW, _STAGE = 1e-4, 30
_UNDERFLOW = 1e-60
# A smaller drop than this between two peaks may be only that the solver's steps missed the top.
_SLIGHT = 2e-3


class Judge:
    """Says whether the equations reach the level or tend to it, when run on until that is plain."""

    def __init__(self, passage: Passage) -> None:
        self._passage = passage
        self._shortest, self._lost_sight = math.inf, False

    def seconds(self, question: Question) -> float:
        """How long one verdict is expected to take, for a model like the question's."""
        lengths = max(_FEWEST_LENGTHS, _MOST_STEPS / len(question.ode.step_times) / 2)
        return question.ode_seconds * min(_reach(question.model), lengths)

    def notes(self, threshold: bool) -> Iterator[str]:
        """`threshold` says that one was found."""
        if threshold and self._shortest < _LONGEST / 4:
            yield (
                "Near their threshold, the equations had neither died nor settled after "
                f"{self._shortest:.3g} times the length of the run. Their fate was read from the "
                "trend, so the threshold is approximate. A longer `until` sharpens it."
            )
        if self._lost_sight:
            yield (
                f"Somewhere the equations sink to within {_UNDERFLOW:g} of the level, though ever "
                "more slowly. That counts as reaching it, but they may come back: see analyse."
            )

    def dies(self, model: Model) -> bool:
        course, until = _Course(model, self._passage), model.until * _reach(model)
        start = list(model.initial.values())
        # A formula need not hold past the model's own end.
        with suppress(BroodcastError):
            if solve(model.replace(until=until), start, np.array([until]), course.watch).runaway:
                return False
        self._lost_sight |= course.underflows
        if course.dies is not None:
            return course.dies
        self._shortest = min(self._shortest, course.time / model.until)
        return course.is_falling()


class _Course:
    """The highest margins in successive doublings of the time."""

    def __init__(self, model: Model, passage: Passage) -> None:
        self._margin = passage.margin_reader(model)
        self._first = self._margin(list(model.initial.values()))
        self._peaks, self._peak = list[float](), 0.0
        # Times and margins on the way down.
        self._marks: list[tuple[float, float]] = []
        self._due, self._steps, self.time = 0.999 * model.until, 0, 0.0
        self.dies: bool | None = None
        self.underflows = False

    def watch(self, time: float, counts: Vector) -> None:
        margin = self._margin(counts.tolist())
        self.time, self._steps = time, self._steps + 1
        self._first = self._first if self._first > 0 else margin  # A pulse may lift the start.
        self._peak = max(self._peak, margin)
        if margin <= 0 or self._sinks_for_good(time, margin):
            self.dies = True
            raise TerminalEvent
        if time >= self._due:
            if self._peaks and abs(self._peak - self._peaks[-1]) < _SETTLED * self._peak:
                self.dies = False
                raise TerminalEvent
            self._peaks.append(self._peak)
            self._due *= 2 ** math.floor(math.log2(time / self._due) + 1)
            self._peak = margin
            if self._steps > _MOST_STEPS and len(self._peaks) > 2:
                raise TerminalEvent

    def _sinks_for_good(self, time: float, margin: float) -> bool:
        """A trough can be just as deep, but the way down to one gets slower."""
        marks = self._marks
        if not margin < _LOW * self._first or (marks and margin > _STAGE * marks[-1][1]):
            marks.clear()
        elif not marks or (margin < marks[-1][1] / _STAGE and time > marks[-1][0]):
            marks.append((time, margin))
            if len(marks) > 2:
                times, margins = np.transpose(marks[-3:])
                earlier, later = -np.diff(np.log(margins)) / np.diff(times)
                steady = later > 0.999 * earlier
                self.underflows = not steady and margin < _UNDERFLOW
                return self.underflows or bool(steady and self._peaks)
        return False

    def is_falling(self) -> bool:
        """In a decline to the level, 1 / margin rises at least in step with the time."""
        if self._peaks and self._peaks[-1] < _GONE * self._first:
            return True
        if len(self._peaks) < 3:
            return False
        first, second, third = (1 / peak for peak in self._peaks[-3:])
        return third - second > max(_SLIGHT * third, 1.6 * (second - first))


def _reach(model: Model) -> float:
    if agents_only(model):
        return _LONGEST_SEASONAL
    kinetics = Kinetics(model)
    intervals = [d.duration.value for d in kinetics.delays] + [p.every for p in kinetics.pulses]
    reach = _LONGEST_SCHEDULED if intervals else _LONGEST
    flows = [channel.flow for channel in kinetics.channels]
    if is_periodic(forcings_of(flows)) and not never_change(flows, kinetics.time):
        reach = _LONGEST_SEASONAL
    most = min([1e15, *(0.99 * MOST_INTERVALS * interval for interval in intervals)])
    return max(1, min(reach, most / model.until))


def boundary(
    fate: Callable[[float], bool], first: float, second: float, at_first: bool, halvings: int
) -> float:
    """Between two values whose fates differ."""
    for _ in range(halvings):
        middle = (first + second) / 2
        first, second = (middle, second) if fate(middle) == at_first else (first, middle)
    return (first + second) / 2
