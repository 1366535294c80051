"""Where a population that grows without bound is out of danger, so that its replicate can stop."""

from collections.abc import Iterable, Sequence
from dataclasses import replace

import numpy as np

from lifecycles.errors import BroodcastError
from lifecycles.kinetics import Kinetics
from lifecycles.model import Model, living_stages, whole_start
from lifecycles.passage import Passage
from lifecycles.timetable import never_change
from odes.solver import Enough, solve
from odes.terms import Vector

# The safe total is at least this, and at least this many times the start.
_FEWEST, _ABOVE_THE_START = 10_000, 100
# How many times over the equations must grow from there within the run.
_GROWTH = 1e4


def with_safe_margin(model: Model, passage: Passage) -> Passage:
    """Unchanged, unless the equations only grow from a large total, under rates that never change.

    From there a fall needs thousands of lines to die that are each likelier to grow.
    """
    kinetics, start, living = Kinetics(model), whole_start(model), living_stages(model)
    alive = np.isin(model.stages, living)
    total = float(np.sum(start, where=alive))
    if kinetics.pulses or not total:
        return passage
    if not never_change([way.flow for way in kinetics.ways], kinetics.time):
        return passage
    large = np.where(alive, max(_FEWEST / total, _ABOVE_THE_START), 1) * start
    safe = passage.margin_reader(model)(large.tolist())
    try:
        grows = 0 < safe < np.inf and _peak(model, passage, large.tolist(), safe) > _GROWTH * safe
        return (
            replace(passage, safe=safe) if grows and _peak(model, passage, start, safe) else passage
        )
    except BroodcastError:  # A formula need not hold for so many.
        return passage


def notes_on_safety(passages: Iterable[Passage]) -> tuple[str, ...]:
    levels = [passage.safe + passage.below for passage in passages if passage.safe < np.inf]
    note = (
        "The equations of a large population only grow, so a replicate that reaches "
        f"{min(levels, default=0):,.6g} is stopped, and counts as a survivor."
    )
    return (note,) if levels else ()


def _peak(model: Model, passage: Passage, start: Sequence[float], safe: float) -> float:
    """The highest margin in the run, or 0 if it reaches the safe one and then halves."""
    margin, peak = passage.margin_reader(model), 1e-300

    def watch(_time: float, counts: Vector) -> None:
        nonlocal peak
        peak = max(peak, now := margin(counts.tolist()))
        if peak >= safe and not now > safe / 2:
            peak = 0
            raise Enough

    peak = max(peak, margin(start))
    solve(model, start, np.array([model.until]), watch)
    return peak
