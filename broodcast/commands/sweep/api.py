"""The function under `sweep`."""

from __future__ import annotations

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace
from itertools import product
from types import MappingProxyType

from broodcast.commands.sweep.result import Sweep
from broodcast.commands.work import working
from broodcast.output.spelling import as_flags
from experiments.execution.options import Options
from experiments.extinction.escape import notes_on_escape
from experiments.extinction.frontier import Place
from experiments.extinction.sweep import POINTS, Grid, Point, grid_values, replicates_at_each
from lifecycles.loading import ModelLike, as_model
from lifecycles.model import Model
from lifecycles.passage import Passage, choose_passage
from odes.counterpart import has_equations


def sweep(
    model: ModelLike,
    *,
    vary: Mapping[str, Sequence[float]],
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
) -> Sweep:
    """The risk over one or two settings, as in `vary={"sigma": (0.3, 0.6, 20)}`.

    Each is a parameter, a stage's start in individuals or "size", with its low end, its high end
    and its number of points. The points share their random numbers.
    """
    with working(locals()) as options:
        chosen = as_model(model).replace(until=until)
        passage = choose_passage(chosen, of, below)
        return _sweep(chosen, passage, grid_values(chosen, vary), options.for_sampling(chosen))


def _sweep(model: Model, passage: Passage, vary: dict[str, Place], options: Options) -> Sweep:
    grid, places = Grid(model, passage, list(vary)), list(product(*vary.values()))
    middle = grid.middle(vary, options.progress)
    replicates = replicates_at_each(model, passage, options, len(places))
    options = replace(options, replicates=replicates)
    grid.plan(vary, options, middle)
    options.progress(POINTS, 0, len(places))
    points: list[Point] = []
    for answer, place in zip(grid.risks(places, options), places, strict=True):
        values = MappingProxyType(dict(zip(vary, place, strict=True)))
        points.append(
            Point(values, *(float(x[-1]) for x in (answer.curve, answer.low, answer.high)))
        )
        options.progress(POINTS, len(points), len(places))
    threshold, dies_first = (
        grid.threshold(vary, options.progress) if has_equations(model) else ((), None)
    )
    return Sweep(
        model=model,
        of=passage.of,
        below=passage.below,
        engine=options.engine.name,
        tolerance=options.tolerance,
        seed=options.seed,
        replicates=replicates,
        vary=MappingProxyType(vary),
        points=tuple(points),
        threshold=threshold,
        ode_dies_first=dies_first,
        notes=(
            *_notes_on_size(model, vary),
            *map(as_flags, grid.judge.notes(bool(threshold))),
            *notes_on_escape(grid.passages),
        ),
    )


def _notes_on_size(model: Model, vary: Mapping[str, Place]) -> Iterator[str]:
    scaled = [f"{s} = {n:g}" for s, n in model.initial.items() if n and s not in vary]
    if "size" in vary and scaled:
        yield (
            f"The start is scaled with the size, from {', '.join(scaled[:8])} at size "
            f"{model.size:g}."
        )
