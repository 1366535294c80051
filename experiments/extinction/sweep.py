"""Risk over a grid of one or two settings, with the equations' own threshold."""

import itertools
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import partial
from itertools import product
from types import MappingProxyType

import numpy as np

from abm.batch import FirstPassages, TooManyEvents
from experiments.execution import cost
from experiments.execution.dispatch import dispatching
from experiments.execution.engines import Compiled
from experiments.execution.progress import Progress, silent
from experiments.execution.workers import threads
from experiments.extinction.by_ensemble import by_ensemble, summarise
from experiments.extinction.fate import Judge
from experiments.extinction.frontier import Place, frontier
from experiments.extinction.question import Answer, Effort, ask
from experiments.extinction.safety import notes_on_safety, with_safe_margin
from lifecycles.errors import BroodcastError, located, unknown
from lifecycles.format.typed_numbers import read_number, read_whole
from lifecycles.model import Model, agents_only
from lifecycles.passage import Passage
from lifecycles.patches import counts_patches
from odes.counterpart import has_equations

_REPLICATES, _MOST_POINTS, _MOST_REPLICATES = 1_000, 100_000, 10_000_000
_FEWEST_AGENTS, _RISKS_OF_WORK = 8, 4


@dataclass(frozen=True)
class Point:
    values: Mapping[str, float]
    probability: float
    low: float
    high: float


@dataclass(frozen=True, eq=False, repr=False)
class Survey:
    model: Model
    of: str | None
    below: float
    engine: str
    seed: int
    replicates: int
    # The values of each setting. In `points` the last varies fastest.
    vary: Mapping[str, tuple[float, ...]]
    points: tuple[Point, ...]
    # Where the equations change between living and dying. Each piece is one place for one
    # setting, and the two ends of a line for two.
    threshold: tuple[tuple[Place, ...], ...]
    # Whether they die at the first point. None if there are no equations.
    ode_dies_first: bool | None
    notes: tuple[str, ...]
    # None unless the engine leaps.
    tolerance: float | None = field(default=None, kw_only=True)


def survey(
    model: Model, passage: Passage, ranges: Mapping[str, Sequence[float]], effort: Effort
) -> Survey:
    vary = _grids(model, ranges)
    grid, places = _Grid(model, passage, list(vary)), list(product(*vary.values()))
    effort = effort.suited_to(model)
    replicates = effort.replicates or (
        _agents_at_each(model, passage, len(places)) if agents_only(model) else _REPLICATES
    )
    if replicates > _MOST_REPLICATES:
        raise BroodcastError(f"`replicates` is past the limit of {_MOST_REPLICATES:,} for a point")
    most = cost.most_events(effort.engine, effort.max_events)
    grid.refuse_too_much_work(vary, effort.engine, len(places) * replicates, most)
    effort = replace(effort, replicates=replicates)
    answers = (
        grid.on_agents(places, effort)
        if effort.engine == "agents"
        else grid.compiled(places, effort, most)
    )
    points: list[Point] = []
    for answer, place in zip(answers, places, strict=True):
        values = MappingProxyType(dict(zip(vary, place, strict=True)))
        points.append(
            Point(values, *(float(x[-1]) for x in (answer.curve, answer.low, answer.high)))
        )
        effort.progress("points", len(points), len(places))
    threshold, dies_first = (
        grid.threshold(vary, effort.progress) if has_equations(model) else ((), None)
    )
    return Survey(
        model=model,
        of=passage.of,
        below=passage.below,
        engine=effort.engine,
        tolerance=effort.tolerance,
        seed=effort.seed,
        replicates=replicates,
        vary=MappingProxyType(vary),
        points=tuple(points),
        threshold=threshold,
        ode_dies_first=dies_first,
        notes=(
            *_notes_on_size(model, vary),
            *grid.judge.notes(bool(threshold)),
            *notes_on_safety(grid.passages),
        ),
    )


def _agents_at_each(model: Model, passage: Passage, points: int) -> int:
    """The whole sweep gets the work of some single risks."""
    alone = cost.affordable_agents(ask(model, passage).ode, _REPLICATES * points)
    return min(_REPLICATES, max(_FEWEST_AGENTS, _RISKS_OF_WORK * alone // points))


def _notes_on_size(model: Model, vary: Mapping[str, Place]) -> Iterator[str]:
    scaled = [f"{s} = {n:g}" for s, n in model.initial.items() if n and s not in vary]
    if "size" in vary and scaled:
        yield (
            f"The start is scaled with the size, from {', '.join(scaled[:8])} at size "
            f"{model.size:g}."
        )


def _grids(model: Model, ranges: Mapping[str, Sequence[float]]) -> dict[str, tuple[float, ...]]:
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


def _point(where: str, engine: Compiled, replicates: range, most_events: int) -> FirstPassages:
    try:
        return engine.first_passages(replicates, most_events)
    except TooManyEvents:
        raise
    except BroodcastError as error:
        raise BroodcastError(f"{where}: {error}") from None


class _Grid:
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
        self, vary: Mapping[str, Place], engine: str, replicates: int, most: int
    ) -> None:
        """From the equations at the ends and the middle of each range."""
        events = []
        for place in product(*((v[0], v[len(v) // 2], v[-1]) for v in vary.values())):
            with located(self._where(place)):
                events.append(cost.events_per_replicate(ask(self._at(place), self._passage).ode))
        total = replicates * float(np.mean(events))
        if cost.is_forecast(engine) and total > most:
            raise BroodcastError(
                f"the equations forecast {total:.3g} events, past the limit of {most:.3g}. Take "
                f"{total / most:.2g} times fewer points or `replicates`, or raise `max_events`."
            )

    def on_agents(self, places: list[Place], effort: Effort) -> Iterator[Answer]:
        for place in places:
            with located(self._where(place)):
                question = ask(self._at(place), self._passage)
                self.passages.append(question.passage)
                answer = by_ensemble(question, replace(effort, progress=silent))
            yield answer

    def compiled(self, places: list[Place], effort: Effort, most: int) -> Iterator[Answer]:
        """Each point is one job, and has the same seed."""
        running: dict[Place, Compiled] = {}
        replicates = range(effort.replicates or 0)

        def jobs() -> Iterator[partial[FirstPassages]]:
            for place in places:
                with located(self._where(place)):
                    model = self._at(place)
                    self.passages.append(passage := with_safe_margin(model, self._passage))
                    running[place] = Compiled(
                        model, effort.seed, effort.workers, passage, effort.tolerance
                    )
                yield partial(_point, self._where(place), running[place], replicates, most - events)

        def stop() -> None:
            for compiled in running.values():
                compiled.engine.stop()

        events, times = 0, np.array([self._model.until])
        local = threads(effort.workers, stop)
        with (
            dispatching(local, effort.workers) as dispatcher,
            cost.explaining_overrun(effort.engine, most),
        ):
            results = dispatcher.results(jobs(), f"{len(places)} points of {replicates}")
            for falls, place in zip(results, places, strict=True):
                del running[place]
                if (events := events + falls.events) > most:
                    raise TooManyEvents
                yield summarise(times, falls.times)

    def threshold(
        self, vary: Mapping[str, Place], progress: Progress
    ) -> tuple[tuple[tuple[Place, ...], ...], bool]:
        solved = itertools.count(1)

        def dies_at(place: Place) -> bool:
            progress("solutions of the equations", next(solved), 0)
            return self.judge.dies(self._at(place))

        return frontier(list(vary.values()), dies_at)
