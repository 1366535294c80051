"""Risk over a grid of one or two settings, with the equations' own threshold."""

import itertools
import math
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from functools import partial
from itertools import product

import numpy as np

from abm.batch import FirstPassages, TooManyEvents
from experiments.execution import cost, waiting
from experiments.execution.dispatch import dispatching
from experiments.execution.engines import Simulation
from experiments.execution.options import Options
from experiments.execution.progress import Progress
from experiments.execution.runaways import RunawayCheck, runaway_check
from experiments.execution.workers import threads
from experiments.extinction.by_ensemble import by_ensemble, seconds_each, summarise
from experiments.extinction.escape import with_escape_level
from experiments.extinction.fate import Judge
from experiments.extinction.frontier import Place, frontier, usual_verdicts
from experiments.extinction.question import Answer, Question, ask
from lifecycles.errors import BroodcastError, located, unknown
from lifecycles.format.typed_numbers import read_number, read_whole
from lifecycles.model import Model, agents_only
from lifecycles.passage import Passage
from lifecycles.patches import counts_patches
from lifecycles.rounding import warn_of_rounding
from odes.counterpart import has_equations

_REPLICATES, _MOST_POINTS, _MOST_REPLICATES = 1_000, 100_000, 10_000_000
POINTS = "finding the risk at each point"
_CORNERS = "solving the equations across the grid"
_THRESHOLD = "finding where the equations change between living and dying"
_FEWEST_AGENTS, _RISKS_OF_WORK = 8, 4


@dataclass(frozen=True)
class Point:
    values: Mapping[str, float]
    probability: float
    low: float
    high: float


def replicates_at_each(model: Model, passage: Passage, options: Options, points: int) -> int:
    """The replicates at each point. By default, fewer for a model that only the agents can run."""
    if options.replicates is None:
        return _agents_at_each(model, passage, points) if agents_only(model) else _REPLICATES
    if options.replicates > _MOST_REPLICATES:
        raise BroodcastError(f"`replicates` is past the limit of {_MOST_REPLICATES:,} for a point")
    return options.replicates


def _agents_at_each(model: Model, passage: Passage, points: int) -> int:
    """The whole sweep gets the work of some single risks."""
    alone = cost.affordable_agents(ask(model, passage).ode, _REPLICATES * points)
    return min(_REPLICATES, max(_FEWEST_AGENTS, _RISKS_OF_WORK * alone // points))


def grid_values(
    model: Model, ranges: Mapping[str, Sequence[float]]
) -> dict[str, tuple[float, ...]]:
    if not 1 <= len(ranges) <= 2:
        raise BroodcastError("a sweep needs `vary`, with a range for one setting or two")
    known, grids, total = [*model.parameters, *model.stages, "size"], {}, 1
    for name, given in ranges.items():
        if name not in known:
            raise BroodcastError(f"`vary`: {unknown('parameter or stage', name, known)}")
        with located(f"`vary` {name}"):
            if np.shape(given) != (3,):
                raise BroodcastError("give the low end, the high end and the number of points")
            low, high = map(read_number, given[:2])
            if low >= high:
                fault = "empty" if low == high else "reversed"
                raise BroodcastError(
                    f"the range {low:g}:{high:g} is {fault}. Put the low end first"
                )
            count = read_whole("the number of points", given[2], least=2)
            if (total := total * count) > _MOST_POINTS:
                raise BroodcastError(f"{total:,} points are past the limit of {_MOST_POINTS:,}")
        values = np.linspace(low, high, count)
        # A start is rounded anyway, so the axis shows the counts that are run.
        if name in model.stages or counts_patches(model, name):
            values = np.floor(values + 0.5)
        grids[name] = tuple(dict.fromkeys(float(f"{value:.14g}") for value in values))
        if len(grids[name]) < 2:
            raise BroodcastError(f"`vary` {name}: the range is empty, once it is rounded")
    return grids


def _middle_of(vary: Mapping[str, Place]) -> Place:
    return tuple(values[len(values) // 2] for values in vary.values())


def _point(
    where: str, check: RunawayCheck, batch: Callable[[int], FirstPassages], most_events: int
) -> FirstPassages:
    try:
        return check(batch, most_events)
    except TooManyEvents:
        raise
    except BroodcastError as error:
        raise BroodcastError(f"{where}: {error}") from None


class Grid:
    def __init__(self, model: Model, passage: Passage, names: list[str]) -> None:
        self._model, self._passage, self._names = model, passage, names
        self.judge, self.passages = Judge(passage), list[Passage]()
        # The most that the equations forecast for one replicate, anywhere that was looked at.
        self._most_events = 0.0

    def _where(self, place: Place) -> str:
        return "at " + ", ".join(f"{n} = {v:g}" for n, v in zip(self._names, place, strict=True))

    def _at(self, place: Place) -> Model:
        model, values = self._model, dict(zip(self._names, place, strict=True))
        parameters = {name: values.pop(name) for name in self._names if name in model.parameters}
        parameters |= {n: (x + 0.5) // 1 for n, x in parameters.items() if counts_patches(model, n)}
        initial = {name: values.pop(name) for name in self._names if name in model.stages}
        return model.replace(parameters=parameters, initial=initial, size=values.get("size"))

    def plan(self, vary: Mapping[str, Place], options: Options, question: Question) -> None:
        """Forecast the work, and refuse too much. The question is about the middle of the grid."""
        progress, replicates = options.progress, options.replicates or 1
        points = math.prod(map(len, vary.values()))
        corners = list(product(*((v[0], v[len(v) // 2], v[-1]) for v in vary.values())))
        if has_equations(self._model):
            progress.expect(_THRESHOLD, usual_verdicts(len(vary)) * self.judge.seconds(question))
        progress.expect(_CORNERS, len(corners) * question.ode_seconds)
        each = 0.0
        if (
            options.engine.approximate
            or cost.events_per_replicate(question.ode) < options.event_limit
        ):
            each = seconds_each(question, options, points * replicates)
        # The agents solve the equations again at each point.
        solving = question.ode_seconds if options.engine.has_individuals else 0
        quicker = waiting.quicker_settings(question.model, question.ode, options, replicates)
        progress.expect(POINTS, points * (replicates * each + solving), quicker)

        events, middle = list[float](), _middle_of(vary)
        for place in corners:
            progress(_CORNERS, len(events), len(corners))
            with located(self._where(place)):
                asked = question if place == middle else ask(self._at(place), self._passage)
            events.append(cost.events_per_replicate(asked.ode))
        self._most_events = max(events)
        total, most = points * replicates * float(np.mean(events)), options.event_limit
        if not options.engine.approximate and total > most:
            raise BroodcastError(
                f"the equations forecast {total:.3g} events, past the limit of {most:.3g}. Take "
                f"{total / most:.2g} times fewer points or `replicates`, or raise `max_events`."
            )

    def middle(self, vary: Mapping[str, Place], progress: Progress) -> Question:
        """The question at the middle of the grid. Its lowest corner is checked first."""
        first, place = tuple(v[0] for v in vary.values()), _middle_of(vary)
        with located(self._where(first)):
            warn_of_rounding(self._at(first), self._where(first))
        progress.expect(POINTS, None)
        with located(self._where(place)):
            return ask(self._at(place), self._passage, progress=progress)

    def risks(self, places: list[Place], options: Options) -> Iterator[Answer]:
        """An ensemble's answer at each of the places."""
        if options.engine.has_individuals:
            return self._on_agents(places, options)
        return self._on_counts(places, options)

    def _on_agents(self, places: list[Place], options: Options) -> Iterator[Answer]:
        for place in places:
            with located(self._where(place)):
                question = ask(self._at(place), self._passage)
                self.passages.append(question.passage)
                answer = by_ensemble(question, options.unreported())
            yield answer

    def _on_counts(self, places: list[Place], options: Options) -> Iterator[Answer]:
        """Each point is one job, and has the same seed."""
        running: dict[Place, Simulation] = {}
        replicates, times = range(options.replicates or 0), np.array([self._model.until])

        def jobs() -> Iterator[partial[FirstPassages]]:
            for place in places:
                with located(self._where(place)):
                    model = self._at(place)
                    self.passages.append(passage := with_escape_level(model, self._passage))
                    running[place] = options.start(model, options.cores, passage)
                check = runaway_check(model, options, len(replicates) * self._most_events, passage)
                batch = partial(running[place].first_passages, replicates)
                yield partial(_point, self._where(place), check, batch, budget.left)

        def stop() -> None:
            for simulation in running.values():
                simulation.simulator.stop()

        with (
            dispatching(threads(options.cores, stop), options.cores) as dispatcher,
            cost.event_budget(options) as budget,
        ):
            results = dispatcher.results(jobs(), f"{len(places)} points of {replicates}")
            for passages, place in zip(results, places, strict=True):
                del running[place]
                budget.spend(passages.events)
                yield summarise(times, passages.times)

    def threshold(
        self, vary: Mapping[str, Place], progress: Progress
    ) -> tuple[tuple[tuple[Place, ...], ...], bool]:
        solved = itertools.count()

        def dies_at(place: Place) -> bool:
            done = next(solved)
            progress(_THRESHOLD, float(done), max(usual_verdicts(len(vary)), done + 1))
            return self.judge.dies(self._at(place))

        return frontier(list(vary.values()), dies_at)
