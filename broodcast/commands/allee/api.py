"""The function under `allee`."""

from __future__ import annotations

import math
from dataclasses import replace

import numpy as np

from abm.engines import EXACT
from broodcast.commands.allee.result import Allee
from broodcast.commands.work import working
from broodcast.output.spelling import as_flags
from experiments.execution.options import Options
from experiments.extinction.allee import (
    QUICK_WORK,
    Survival,
    SurvivalSearch,
    allee_threshold,
    scaled,
)
from experiments.extinction.escape import notes_on_escape
from experiments.extinction.fate import Judge
from experiments.extinction.question import Answer, ask
from experiments.extinction.risk import starts_at_the_level, try_master
from lifecycles.errors import BroodcastError, located
from lifecycles.format.typed_numbers import read_number
from lifecycles.loading import ModelLike, as_model
from lifecycles.model import Model, agents_only, living_stages
from lifecycles.passage import Passage, choose_passage
from odes.counterpart import has_equations

# Totals go up to this many times the larger of the start and the equations' peak.
_REACH = 10
# The multiples of the size that get a curve too. A start there gets as many replicates as these
# events allow, up to the most. A curve that could not afford the fewest is left out.
_LARGER, _LARGER_EVENTS, _LARGER_FEWEST, _LARGER_MOST = (4, 16), 1e8, 32, 1_000
_POINTS = 16


def allee(
    model: ModelLike,
    *,
    survival: float = 0.95,
    of: str | None = None,
    below: float = 0,
    until: float | None = None,
    engine: str | None = None,
    tolerance: float | None = None,
    replicates: int | None = None,
    seed: int | None = None,
    workers: int | None = None,
    scheduler: object = None,
    max_events: float | None = None,
    progress: bool = False,
) -> Allee:
    """Survival against the starting total, and the smallest that survives with chance `survival`.

    The start is scaled in proportion. A population survives if `of` stays above `below` up to
    `until`. The smallest total that does so with that chance is the minimum viable population.
    """
    with working(locals()) as options:
        chosen = as_model(model).replace(until=until)
        return _find_minimum(chosen, choose_passage(chosen, of, below), survival, options)


def _find_minimum(model: Model, passage: Passage, survival: float, options: Options) -> Allee:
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
    options, progress = options.for_sampling(model), options.progress
    progress.expect("trying each start", None)
    question = ask(model, passage, progress=progress)
    top = math.ceil(_REACH * max(start, question.ode.peak[living].sum(), passage.below))
    if starts_at_the_level(scaled(model, top, whole=True), passage):
        raise BroodcastError(
            "`of` is at or below the level at the start, however that is scaled. Give its stages "
            "a start with `initial`, or lower `below`."
        )
    progress("trying each start")
    exact = not options.asks_for_sampling and isinstance(
        try_master(question, QUICK_WORK, with_long_run=False), Answer
    )
    points = (3 if exact else 1) * _POINTS
    # The doublings up to a safe start, about two bisections, and the points of the curve.
    expected = math.ceil(3 * math.log2(top / _REACH + 1)) + points
    starts = SurvivalSearch(model, question, passage, options, exact, expected)
    judge = Judge(passage)
    threshold, ode_survives = allee_threshold(model, judge, top, progress, judge.seconds(question))
    notes = [*judge.notes(threshold is not None), *starts.climb(top, max(survival, 0.99))]
    # The least total that might be enough is the first whose interval reaches up to the chance.
    minimum, low, high = (starts.smallest(survival, by) for by in ("probability", "high", "low"))
    even_odds: float | None = starts.smallest(0.5, "probability")
    even_low, even_high = starts.smallest(0.5, "high"), starts.smallest(0.5, "low")
    if even_odds and even_odds > 1:
        ends = [int(even_odds) - 1, int(even_odds)]
        even_odds = float(np.interp(0.5, [starts.at(total).probability for total in ends], ends))
    if threshold and even_odds and even_odds < 0.9 * threshold:
        notes.append(
            "Many populations below the threshold are still dying when the run ends, and count as "
            "survivors. A longer `until` would give larger totals."
        )
    widest = max(starts.found)
    if high is not None:
        widest = min(widest, 3 * max(high, even_high or 0) // 2 + 1)
    widest = max(widest, math.ceil(1.3 * (threshold or 0)))
    starts.fill(np.linspace(0, widest, points + 1)[1:])

    larger = _larger_sizes(model, passage, options, widest, threshold, notes)
    return Allee(
        model=model,
        of=passage.of,
        below=passage.below,
        survival=survival,
        method="ensemble" if starts.replicates else "master",
        engine=options.engine.name,
        tolerance=options.tolerance,
        seed=options.seed,
        replicates=starts.replicates,
        threshold=threshold,
        ode_survives=ode_survives,
        even_odds=even_odds,
        minimum=minimum,
        minimum_low=low,
        minimum_high=high,
        even_odds_low=even_low and even_low - 1,
        even_odds_high=even_high,
        curves=(starts.curve(), *larger),
        notes=tuple(map(as_flags, [*notes, *notes_on_escape(starts.passages)])),
    )


def _larger_sizes(
    model: Model,
    passage: Passage,
    options: Options,
    widest: int,
    threshold: float | None,
    notes: list[str],
) -> list[Survival]:
    """The same curve at larger system sizes, where it steepens. Any left out get a note."""
    curves, totals = [], np.linspace(0, widest, _POINTS + 1)[1:]
    steep = np.linspace(0.7, 1.3, 7) * threshold if threshold else totals[0] / np.arange(2, 5)
    dearest = ask(scaled(model, widest, whole=True), passage, progress=options.progress).exact_work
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
        engine = EXACT if options.engine.has_individuals else options.engine
        fewer = replace(options, engine=engine, replicates=min(affordable, _LARGER_MOST))
        starts, bigger = factor * np.append(totals, steep), model.replace(size=factor * model.size)
        larger = SurvivalSearch(
            bigger,
            ask(scaled(bigger, factor * widest, whole=True), level),
            level,
            fewer,
            False,
            len(starts),
        )
        larger.fill(starts)
        curves.append(larger.curve())
    return curves
