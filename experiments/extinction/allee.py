"""Survival against the starting total, with every stage of the start scaled in proportion."""

import math
from dataclasses import dataclass, field, replace
from itertools import pairwise

import numpy as np

from experiments.execution.progress import silent
from experiments.extinction.by_ensemble import by_ensemble, exact_cost
from experiments.extinction.fate import Judge, boundary
from experiments.extinction.question import Answer, Effort, ask
from experiments.extinction.risk import has_fallen_at_the_start, try_master
from experiments.extinction.safety import notes_on_safety
from lifecycles.arrays import Floats
from lifecycles.errors import BroodcastError, located
from lifecycles.format.typed_numbers import read_number
from lifecycles.model import Model, agents_only, living_stages
from lifecycles.passage import Passage
from odes.counterpart import has_equations

# Totals go up to this many times the larger of the start and the equations' peak.
_REACH = 10
# The master equation is used if each start takes it under about half a second.
_QUICK_WORK = 5e8
# By default a start gets as many replicates as these events allow, within these bounds.
_EVENTS, _FEWEST, _MOST = 4e8, 200, 2_000
# The larger sizes, and the same for them. One that would need fewer than the fewest is left out.
_LARGER, _LARGER_EVENTS, _LARGER_FEWEST, _LARGER_MOST = (4, 16), 1e8, 32, 1_000
_POINTS = 16


@dataclass(frozen=True)
class Survival:
    """At one size: the chance of surviving from each total, and the ends of its interval."""

    size: float
    totals: tuple[int, ...]
    probability: tuple[float, ...]
    low: tuple[float, ...]
    high: tuple[float, ...]


@dataclass(frozen=True, eq=False, repr=False)
class Viability:
    model: Model
    of: str | None
    below: float
    survival: float
    # "master" or "ensemble". The seed is that of any ensembles, and `replicates` the largest.
    method: str
    engine: str
    seed: int
    replicates: int | None
    # The total below which the equations die. None if they live from all, or from none.
    threshold: float | None
    ode_survives: bool
    # These are None if no total that was tried reaches the chance.
    even_odds: float | None
    minimum: int | None
    # The smallest totals whose intervals reach the chance, and lie wholly above it.
    minimum_low: int | None
    minimum_high: int | None
    # Whole totals on either side of even odds, with the same allowance.
    even_odds_low: int | None
    even_odds_high: int | None
    # At the model's size, and then at larger ones.
    curves: tuple[Survival, ...]
    notes: tuple[str, ...]
    # None unless the engine leaps.
    tolerance: float | None = field(default=None, kw_only=True)


def find_viability(
    model: Model, passage: Passage, survival: float, effort: Effort, sampled: bool
) -> Viability:
    with located("`survival`"):
        if not 0 < (survival := read_number(survival)) < 1:
            raise BroodcastError(
                f"must be a chance between 0 and 1, such as 0.95, not {survival:g}"
            )
    if not has_equations(model):
        raise BroodcastError(
            "allee sets survival beside the threshold of the equations, and this model has none. "
            "Use sweep, and vary a start."
        )
    living = [model.stages.index(stage) for stage in living_stages(model)]
    start = sum(model.initial[stage] for stage in living_stages(model))
    if start == 0:
        raise BroodcastError("the start has no individuals to scale. Set one with `initial`.")
    effort, question = effort.suited_to(model), ask(model, passage)
    top = math.ceil(_REACH * max(start, question.ode.peak[living].sum(), passage.below))
    if has_fallen_at_the_start(scaled(model, top, whole=True), passage):
        raise BroodcastError(
            "`of` is at or below the level at the start, however that is scaled. Give its stages "
            "a start with `initial`, or lower `below`."
        )
    judge = Judge(passage)
    threshold, ode_survives = allee_threshold(model, judge, top)

    exact = not (sampled or agents_only(model)) and isinstance(
        try_master(question, _QUICK_WORK, with_long_run=False), Answer
    )
    starts = _Starts(model, passage, effort, exact)
    notes = [*judge.notes(threshold is not None), *starts.climb(top, max(survival, 0.99))]
    minimum, low, high = (starts.smallest(survival, end) for end in (0, 2, 1))
    even_odds: float | None = starts.smallest(0.5, 0)
    even_low, even_high = starts.smallest(0.5, 2), starts.smallest(0.5, 1)
    if even_odds and even_odds > 1:
        ends = [int(even_odds) - 1, int(even_odds)]
        even_odds = float(np.interp(0.5, [starts.at(total)[0] for total in ends], ends))
    if threshold and even_odds and even_odds < 0.9 * threshold:
        notes.append(
            "Many populations below the threshold are still dying when the run ends, and count as "
            "survivors. A longer `until` would give larger totals."
        )
    widest = max(starts.found)
    if high is not None:
        widest = min(widest, 3 * max(high, even_high or 0) // 2 + 1)
    widest = max(widest, math.ceil(1.3 * (threshold or 0)))
    starts.fill(np.linspace(0, widest, (3 if exact else 1) * _POINTS + 1)[1:])

    curves, totals = [starts.curve()], np.linspace(0, widest, _POINTS + 1)[1:]
    steep = np.linspace(0.7, 1.3, 7) * threshold if threshold else totals[0] / np.arange(2, 5)
    dearest = exact_cost(ask(scaled(model, widest, whole=True), passage))
    for factor in _LARGER:
        if agents_only(model):
            notes.append("The curves at larger sizes need the exact engine, and are left out.")
            break
        affordable = int(_LARGER_EVENTS / (factor * dearest))
        if (level := passage.at_scale(model, factor)) is None:
            notes.append("`of` is neither a count nor a share, so there are no larger sizes.")
            break
        if affordable < _LARGER_FEWEST:
            notes.append(f"The curve at {factor} times the size would be slow, and is left out.")
            continue
        engine = "exact" if effort.engine == "agents" else effort.engine
        fewer = replace(effort, engine=engine, replicates=min(affordable, _LARGER_MOST))
        larger = _Starts(model.replace(size=factor * model.size), level, fewer, False)
        larger.fill(factor * np.append(totals, steep))
        curves.append(larger.curve())
    return Viability(
        model=model,
        of=passage.of,
        below=passage.below,
        survival=survival,
        method="ensemble" if starts.replicates else "master",
        engine=effort.engine,
        tolerance=effort.tolerance,
        seed=effort.seed,
        replicates=starts.replicates,
        threshold=threshold,
        ode_survives=ode_survives,
        even_odds=even_odds,
        minimum=minimum,
        minimum_low=low,
        minimum_high=high,
        even_odds_low=even_low and even_low - 1,
        even_odds_high=even_high,
        curves=tuple(curves),
        notes=(*notes, *notes_on_safety(starts.passages)),
    )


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


def allee_threshold(model: Model, judge: Judge, top: float) -> tuple[float | None, bool]:
    """The first total above which the equations live, and whether they live from any."""

    def fate(total: float) -> bool:
        return judge.dies(scaled(model, total, whole=False))

    least = 0.01 * min(1, model.size)
    if not fate(least):
        return None, True
    for small, large in pairwise(np.geomspace(least, top, math.ceil(math.log(top / least)) + 1)):
        if not fate(large):
            return float(f"{boundary(fate, small, large, True, 22):.6g}"), True
    return None, False


class _Starts:
    """The chance of surviving from each total that has been asked about, then its two ends."""

    def __init__(self, model: Model, passage: Passage, effort: Effort, exact: bool) -> None:
        self._model, self._passage, self._effort, self._exact = model, passage, effort, exact
        self.found: dict[int, tuple[float, float, float]] = {}
        self.replicates: int | None = None
        self.passages: list[Passage] = []

    def at(self, total: int) -> tuple[float, float, float]:
        if total not in self.found:
            self.found[total] = self._survival(scaled(self._model, total, whole=True))
            self._effort.progress(f"starts at size {self._model.size:g}", len(self.found), 0)
        return self.found[total]

    def fill(self, totals: Floats) -> None:
        for total in totals.tolist():
            self.at(math.ceil(total))

    def _survival(self, model: Model) -> tuple[float, float, float]:
        if has_fallen_at_the_start(model, self._passage):
            return 0.0, 0.0, 0.0
        question = ask(model, self._passage)
        answer = self._exact and try_master(question, 4 * _QUICK_WORK, with_long_run=False)
        if not isinstance(answer, Answer):
            effort = replace(self._effort, progress=silent)
            if effort.engine != "agents" and not effort.replicates:
                affordable = np.clip(round(_EVENTS / exact_cost(question), -2), _FEWEST, _MOST)
                effort = replace(effort, replicates=int(affordable))
            answer = by_ensemble(question, effort)
            self.passages.append(question.passage)
            self.replicates = max(self.replicates or 0, answer.replicates or 0)
        return float(1 - answer.curve[-1]), float(1 - answer.high[-1]), float(1 - answer.low[-1])

    def climb(self, top: int, enough: float) -> list[str]:
        """Double the total until survival is all but sure. Returns a note if a fault stops that."""
        total = 1
        try:
            while self.at(total)[1] < enough and total < top:
                total = min(2 * total, top)
        except BroodcastError as fault:
            if total <= sum(self._model.initial.values()):
                raise
            return [f"A start of {total:,} or more was not tried, because {fault}"]
        return []

    def smallest(self, chance: float, end: int) -> int | None:
        """The first total to reach the chance, by bisection. `end` picks the estimate or an end."""
        above = min((t for t, found in self.found.items() if found[end] >= chance), default=None)
        if above is None:
            return None
        below = max((total for total in self.found if total < above), default=0)
        while above - below > 1:
            middle = (above + below) // 2
            below, above = (below, middle) if self.at(middle)[end] >= chance else (middle, above)
        return above

    def curve(self) -> Survival:
        totals = sorted(self.found)
        columns = zip(*(self.found[total] for total in totals), strict=True)
        return Survival(self._model.size, tuple(totals), *columns)
