"""The level at which a population that grows without bound has escaped, so a replicate can stop."""

from collections.abc import Iterable, Sequence
from contextlib import suppress
from dataclasses import replace

import numpy as np

from lifecycles.errors import BroodcastError
from lifecycles.expressions.graph import needed
from lifecycles.kinetics import Kinetics
from lifecycles.model import Model, agents_only, living_stages, whole_start
from lifecycles.passage import PLENTY, Passage
from lifecycles.timetable import never_change
from odes.solution import TerminalEvent
from odes.solver import solve
from odes.terms import Vector

# The safe total is at least this, and at least this many times the start.
_FEWEST, _ABOVE_THE_START = 10_000, 100
# How many times over the equations must grow from there within the run.
_GROWTH = 1e4


def with_escape_level(model: Model, passage: Passage) -> Passage:
    """Unchanged, unless the equations only grow from a large total, under rates that never change.

    Every stage that a rate reads must grow too, and not be rare: workers are not safe while they
    depend on one queen. Extinction then needs hundreds of lines to die, each likelier to grow.
    """
    if agents_only(model):  # The equations of counts say nothing of who is left.
        return passage
    kinetics, start, living = Kinetics(model), whole_start(model), living_stages(model)
    alive = np.isin(model.stages, living)
    total = float(np.sum(start, where=alive))
    if kinetics.pulses or not total:
        return passage
    if not never_change([channel.flow for channel in kinetics.all_channels], kinetics.time):
        return passage
    large = np.where(alive, max(_FEWEST / total, _ABOVE_THE_START), 1) * start
    safe = passage.margin_reader(model)(large.tolist())
    read = set(needed(channel.propensity(kinetics.counts) for channel in kinetics.all_channels))
    vital = [stage for stage, count in enumerate(kinetics.counts) if count in read]
    with suppress(BroodcastError):  # A formula need not hold for so many.
        end = _end(model, passage, large.tolist(), safe) if 0 < safe < np.inf else None
        if end is None or not passage.margin_reader(model)(end.tolist()) > _GROWTH * safe:
            return passage
        common = (end[vital] >= PLENTY / _FEWEST * end.sum(where=alive)).all()
        if common and _end(model, passage, start, safe) is not None:
            return replace(passage, safe=safe, vital=tuple(vital))
    return passage


def notes_on_escape(passages: Iterable[Passage]) -> tuple[str, ...]:
    levels = [passage.safe + passage.below for passage in passages if passage.safe < np.inf]
    note = (
        "The equations of a large population only grow, so a replicate that reaches "
        f"{min(levels, default=0):,.6g} is stopped, and counts as a survivor."
    )
    return (note,) if levels else ()


def _end(model: Model, passage: Passage, start: Sequence[float], safe: float) -> Vector | None:
    """The last counts of the run, or None if the margin reaches the safe one and then halves."""
    margin = passage.margin_reader(model)
    reached = margin(start) >= safe
    last: Vector | None = None

    def watch(_time: float, counts: Vector) -> None:
        nonlocal reached, last
        reached |= (now := margin(counts.tolist())) >= safe
        last = None if reached and not now > safe / 2 else counts
        if last is None:
            raise TerminalEvent

    solve(model, start, np.array([model.until]), watch)
    return last
