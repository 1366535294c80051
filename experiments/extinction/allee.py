"""Survival against the starting total, with every stage of the start scaled in proportion."""

import math
from dataclasses import dataclass, replace
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from experiments.execution import waiting
from experiments.execution.options import Options
from experiments.execution.progress import Progress, silent
from experiments.extinction.by_ensemble import by_ensemble, default_replicates, seconds_each
from experiments.extinction.fate import Judge, boundary
from experiments.extinction.question import Answer, Question, ask
from experiments.extinction.risk import starts_at_the_level, try_master
from lifecycles.arrays import Floats
from lifecycles.errors import BroodcastError
from lifecycles.model import Model, living_stages
from lifecycles.passage import Passage

# The master equation is used if each start takes it under about half a second.
QUICK_WORK = 5e8
_MASTER_SECONDS = 0.1
# By default a start gets as many replicates as these events allow, within these bounds.
_EVENTS, _FEWEST, _MOST = 4e8, 200, 2_000
_THRESHOLD, _HALVINGS = "finding the Allee threshold of the equations", 22


@dataclass(frozen=True)
class Survival:
    """At one size: the chance of surviving from each total, and the ends of its interval."""

    size: float
    totals: tuple[int, ...]
    probability: tuple[float, ...]
    low: tuple[float, ...]
    high: tuple[float, ...]


class Chance(NamedTuple):
    """The probability of surviving from one start, with its interval."""

    probability: float
    low: float
    high: float


def scaled(model: Model, total: float, *, whole: bool) -> Model:
    """With whole numbers, the largest remainders are rounded up, so that the total is met."""
    living = living_stages(model)
    factor = total / sum(model.initial[stage] for stage in living)
    start = {stage: count * factor for stage, count in model.initial.items()}
    if whole:
        by_remainder = sorted(living, key=lambda stage: -(start[stage] % 1))
        short = round(total - sum(math.floor(start[stage]) for stage in living))
        start |= {s: math.floor(start[s]) + (rank < short) for rank, s in enumerate(by_remainder)}
    return model.replace(initial=start)


def allee_threshold(
    model: Model, judge: Judge, top: float, progress: Progress = silent, seconds_each: float = 0
) -> tuple[float | None, bool]:
    """The first total above which the equations live, and whether they live from any.

    `seconds_each` is how long one of the judge's verdicts is expected to take.
    """
    least = 0.01 * min(1, model.size)
    totals = np.geomspace(least, top, math.ceil(math.log(top / least)) + 1)
    done, expected = 0, len(totals)

    def fate(total: float) -> bool:
        nonlocal done
        progress.expect(_THRESHOLD, expected * seconds_each)
        progress(_THRESHOLD, float(done), expected)
        done += 1
        return judge.dies(scaled(model, total, whole=False))

    if not fate(least):
        return None, True
    for small, large in pairwise(totals):
        if not fate(large):
            expected = done + _HALVINGS
            return float(f"{boundary(fate, small, large, True, _HALVINGS):.6g}"), True
    return None, False


class SurvivalSearch:
    """The chance of surviving from each total that has been asked about.

    `exact` is whether to try the master equation. To forecast the wait, `question` is about a
    typical start, and `expected` is about how many starts there will be.
    """

    def __init__(
        self,
        model: Model,
        question: Question,
        passage: Passage,
        options: Options,
        exact: bool,
        expected: int,
    ) -> None:
        self._model, self._passage, self._exact = model, passage, exact
        self._options, self._progress = options.unreported(), options.progress
        self.found: dict[int, Chance] = {}
        self.replicates: int | None = None
        self.passages: list[Passage] = []

        self._task = f"finding survival from each start at size {self._model.size:g}"
        self._question, self._expected, self._forecasts = question, expected, list[float]()
        replicates = self._replicates(question)
        self._seconds_each = 0 if exact else seconds_each(question, options, replicates)
        self._seconds_anyway = question.ode_seconds + (_MASTER_SECONDS if exact else 0)
        quicker = (
            [] if exact else waiting.quicker_settings(model, question.ode, options, replicates)
        )
        self._progress.expect(self._task, expected * self._forecast(question), quicker)

    def at(self, total: int) -> Chance:
        if total not in self.found:
            self._report()
            self.found[total] = self._survival(scaled(self._model, total, whole=True))
        return self.found[total]

    def _replicates(self, question: Question) -> int:
        if self._options.replicates or self._options.engine.has_individuals:
            return self._options.replicates or default_replicates(question, self._options)
        return int(np.clip(round(_EVENTS / question.exact_work, -2), _FEWEST, _MOST))

    def _forecast(self, question: Question) -> float:
        """The seconds that a start is expected to take."""
        own = self._question
        work = 1 if self._options.engine.approximate else question.exact_work / own.exact_work
        return self._seconds_anyway + self._seconds_each * work * self._replicates(question)

    def _report(self) -> None:
        # The first starts are tiny and quick. So until the search is half done, those to come are
        # taken to be like the typical one, and not like the last few.
        usual = self._forecast(self._question)
        if len(self.found) > self._expected / 2 and self._forecasts:
            usual = float(np.mean(self._forecasts[-5:]))
        done = math.fsum(self._forecasts)
        total = done + usual * max(self._expected - len(self.found), 3)
        self._progress.expect(self._task, total)
        self._progress(self._task, done, total)

    def fill(self, totals: Floats) -> None:
        for total in totals.tolist():
            self.at(math.ceil(total))

    def _survival(self, model: Model) -> Chance:
        if starts_at_the_level(model, self._passage):
            return Chance(0.0, 0.0, 0.0)
        question = ask(model, self._passage)
        self._forecasts.append(self._forecast(question))
        answer = self._exact and try_master(question, 4 * QUICK_WORK, with_long_run=False)
        if not isinstance(answer, Answer):
            options = replace(self._options, replicates=self._replicates(question))
            answer = by_ensemble(question, options)
            self.passages.append(question.passage)
            self.replicates = max(self.replicates or 0, answer.replicates or 0)
        return Chance(*(float(1 - risk[-1]) for risk in (answer.curve, answer.high, answer.low)))

    def climb(self, top: int, enough: float) -> list[str]:
        """Double the total until survival is all but sure. Returns a note if a fault stops that."""
        total = 1
        try:
            while self.at(total).low < enough and total < top:
                total = min(2 * total, top)
        except BroodcastError as fault:
            if total <= sum(self._model.initial.values()):
                raise
            return [f"A start of {total:,} or more was not tried, because {fault}"]
        return []

    def smallest(self, chance: float, by: str) -> int | None:
        """The first total to reach the chance, by bisection. `by` is a field of `Chance`."""
        above = min(
            (t for t, found in self.found.items() if getattr(found, by) >= chance), default=None
        )
        if above is None:
            return None
        below = max((total for total in self.found if total < above), default=0)
        while above - below > 1:
            middle = (above + below) // 2
            below, above = (
                (below, middle) if getattr(self.at(middle), by) >= chance else (middle, above)
            )
        return above

    def curve(self) -> Survival:
        totals = sorted(self.found)
        columns = zip(*(self.found[total] for total in totals), strict=True)
        return Survival(self._model.size, tuple(totals), *columns)
