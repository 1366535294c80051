"""Risk over a grid of one or two settings, with the equations' own threshold."""

import itertools
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import partial
from itertools import product

import numpy as np

from abm.batch import FirstPassages, TooManyEvents
from experiments.execution import cost
from experiments.execution.dispatch import dispatching
from experiments.execution.engines import Simulation
from experiments.execution.options import Options
from experiments.execution.progress import Progress, silent
from experiments.execution.workers import threads
from experiments.extinction.by_ensemble import by_ensemble, summarise
from experiments.extinction.fate import Judge
from experiments.extinction.frontier import Place, frontier
from experiments.extinction.question import Answer, ask
from experiments.extinction.safety import with_safe_margin
from lifecycles.errors import BroodcastError, located, unknown
from lifecycles.format.typed_numbers import read_number, read_whole
from lifecycles.model import Model, agents_only
from lifecycles.passage import Passage
from lifecycles.patches import counts_patches

_REPLICATES, _MOST_POINTS, _MOST_REPLICATES = 1_000, 100_000, 10_000_000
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


def _point(
    where: str, simulation: Simulation, replicates: range, most_events: int
) -> FirstPassages:
    try:
        return simulation.first_passages(replicates, most_events)
    except TooManyEvents:
        raise
    except BroodcastError as error:
        raise BroodcastError(f"{where}: {error}") from None


class Grid:
    def __init__(self, model: Model, passage: Passage, names: list[str]) -> None:
        self._model, self._passage, self._names = model, passage, names
        self.judge, self.passages = Judge(passage), list[Passage]()

    def _where(self, place: Place) -> str:
        return "at " + ", ".join(f"{n} = {v:g}" for n, v in zip(self._names, place, strict=True))

    def _at(self, place: Place) -> Model:
        model, values = self._model, dict(zip(self._names, place, strict=True))
        parameters = {name: values.pop(name) for name in self._names if name in model.parameters}
        parameters |= {n: (x + 0.5) // 1 for n, x in parameters.items() if counts_patches(model, n)}
        initial = {name: values.pop(name) for name in self._names if name in model.stages}
        return model.replace(parameters=parameters, initial=initial, size=values.get("size"))

    def refuse_too_much_work(
        self, vary: Mapping[str, Place], options: Options, replicates: int
    ) -> None:
        """From the equations at the ends and the middle of each range."""
        events = []
        for place in product(*((v[0], v[len(v) // 2], v[-1]) for v in vary.values())):
            with located(self._where(place)):
                events.append(cost.events_per_replicate(ask(self._at(place), self._passage).ode))
        total, most = replicates * float(np.mean(events)), options.event_limit
        if not options.engine.approximate and total > most:
            raise BroodcastError(
                f"the equations forecast {total:.3g} events, past the limit of {most:.3g}. Take "
                f"{total / most:.2g} times fewer points or `replicates`, or raise `max_events`."
            )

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
                answer = by_ensemble(question, replace(options, progress=silent))
            yield answer

    def _on_counts(self, places: list[Place], options: Options) -> Iterator[Answer]:
        """Each point is one job, and has the same seed."""
        running: dict[Place, Simulation] = {}
        replicates, times = range(options.replicates or 0), np.array([self._model.until])

        def jobs() -> Iterator[partial[FirstPassages]]:
            for place in places:
                with located(self._where(place)):
                    model = self._at(place)
                    self.passages.append(passage := with_safe_margin(model, self._passage))
                    running[place] = options.start(model, options.cores, passage)
                yield partial(_point, self._where(place), running[place], replicates, budget.left)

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
        solved = itertools.count(1)

        def dies_at(place: Place) -> bool:
            progress("solutions of the equations", next(solved), 0)
            return self.judge.dies(self._at(place))

        return frontier(list(vary.values()), dies_at)
