"""The figures of an ensemble. `compare` draws them too."""

import textwrap
from collections.abc import Iterator, Sequence
from functools import partial

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from numpy.typing import NDArray

from broodcast.commands.run.findings import fading_stages
from broodcast.commands.run.result import Runs
from broodcast.output.blocks import counted
from broodcast.output.drawing import (
    BLUE,
    GREEN,
    ORANGE,
    PURPLE,
    VERMILION,
    Sketch,
    as_percent,
    equations_style,
    from_zero,
    legend,
    stage_panels,
    time_axis,
)
from experiments.ensemble import Ensemble, engine_of, paths_of
from experiments.summary import wilson
from lifecycles.features import counterpart_note
from lifecycles.format.validation import require_known
from lifecycles.model import Model, living_stages
from lifecycles.outputs import reported

_STAGE_STYLES = ((GREEN, "-."), (PURPLE, (0, (5, 1, 1, 1, 1, 1))), (ORANGE, (0, (7, 2))))
_MOST_PANELS, _MOST_POINTS, _SAMPLE_PATHS = 12, 1500, 8


def sketches(runs: Runs, stages: Sequence[str] | None) -> dict[str, Sketch]:
    found = {"paths": paths_sketch(runs, shown_stages(runs.model, stages))}
    if engine_of(runs).stochastic:
        found |= extinction_sketch([runs])
    if runs.histories is not None:
        from broodcast.commands.run import life_figures

        found |= life_figures.sketches(runs.lives, runs.model)
    return found


def line_style(runs: Ensemble) -> tuple[str, str]:
    """The colour and the dash of an engine. The dash is for print without colour."""
    return (VERMILION, ":") if engine_of(runs).has_individuals else (BLUE, "--")


def shown_stages(model: Model, stages: Sequence[str] | None) -> Sequence[str]:
    chosen = stages or (*model.definition.outputs, *model.stages)[:_MOST_PANELS]
    require_known("stage", chosen, dict.fromkeys(reported(model)))
    return chosen


def and_equations(runs: Ensemble) -> str:
    note = counterpart_note(runs.model.definition)
    return f", and the equations. {note}".rstrip() if runs.ode else "."


def stages_left_out(model: Model, shown: Sequence[str]) -> str:
    number, total = len(set(shown).intersection(model.stages)), len(model.stages)
    return f" {number} of the {total} stages are shown." if number < total else ""


def paths_sketch(runs: Ensemble, stages: Sequence[str]) -> Sketch:
    caption = (
        f"The {runs.engine} engine: {min(runs.replicates, _SAMPLE_PATHS)} sample paths, the "
        f"bands that hold the middle 50% and 90% of {runs.replicates:,} replicates, their mean"
        + and_equations(runs)
    )
    if not engine_of(runs).stochastic:
        caption = (
            f"The solution of the equations. {counterpart_note(runs.model.definition)}".rstrip()
        )
    elif runs.paths is None:
        caption = f"The mean of {runs.replicates:,} replicates{and_equations(runs)}"
    return Sketch(partial(_paths, runs, stages), caption + stages_left_out(runs.model, stages))


def extinction_sketch(ensembles: Sequence[Ensemble]) -> dict[str, Sketch]:
    caption = "The share of replicates with no individual left, with its 95% Wilson interval."
    for runs in ensembles[1:]:
        if not runs.extinct.any():
            caption += f" The {runs.engine} had no extinction, and their interval is left out."
    living = living_stages(ensembles[0].model)
    return {"extinction": Sketch(partial(_extinction, ensembles), caption)} if living else {}


def drawn_times(runs: Ensemble) -> NDArray[np.intp]:
    return np.unique(np.linspace(0, len(runs.time) - 1, _MOST_POINTS).round().astype(np.intp))


def time_panels(figure: Figure, model: Model, stages: Sequence[str]) -> Iterator[tuple[str, Axes]]:
    for stage, axes in stage_panels(figure, model, stages):
        yield stage, axes
        time_axis(axes, model)
    legend(figure, 5)


def _paths(runs: Ensemble, stages: Sequence[str], figure: Figure) -> None:
    at = drawn_times(runs)
    time, colour = runs.time[at], line_style(runs)[0]
    for stage, axes in time_panels(figure, runs.model, stages):
        if runs.ode:
            axes.plot(time, runs.ode[stage][at], **equations_style(runs.model))
        if not engine_of(runs).stochastic:
            continue
        axes.plot(
            time, runs.mean[stage][at], "--", color=colour, linewidth=1.6, zorder=4, label="mean"
        )
        if runs.paths is None:
            continue
        paths = paths_of(runs, stage)[:, at]
        for tail, alpha in ((0.25, 0.3), (0.05, 0.16)):
            low, high = np.quantile(paths, [tail, 1 - tail], axis=0)
            label = f"middle {1 - 2 * tail:.0%}"
            axes.fill_between(time, low, high, color=colour, alpha=alpha, linewidth=0, label=label)
        lines = axes.plot(time, paths[:_SAMPLE_PATHS].T, color="0.35", linewidth=0.4, alpha=0.6)
        lines[0].set_label("sample paths")


def engine_label(runs: Ensemble) -> str:
    return f"{runs.engine} ({counted(runs.replicates, 'replicate')})"


def _extinction(ensembles: Sequence[Ensemble], figure: Figure) -> None:
    figure.set_size_inches(5.6, 3.2)
    first, axes = ensembles[0], figure.add_subplot()
    at = drawn_times(first)
    time = first.time[at]
    if first.ode:
        gone = sum(first.ode[stage][at] for stage in living_stages(first.model)) == 0
        axes.plot(time, np.asarray(gone, float), **equations_style(first.model))
    for runs in ensembles:
        colour, share = line_style(runs)[0], runs.extinct[at]
        axes.plot(
            time, share, line_style(runs)[1], color=colour, linewidth=1.8, label=engine_label(runs)
        )
        # A few replicates with no extinction have a band that would swamp the others'.
        if runs is first or share.any():
            low, high = wilson(share, runs.replicates)
            axes.fill_between(time, low, high, color=colour, alpha=0.2, linewidth=0)
    fading = fading_stages(first)
    for stage, (colour, dash) in zip(fading, _STAGE_STYLES, strict=False):
        label = f"stage {textwrap.shorten(stage, 20)} empty ({first.engine})"
        axes.plot(time, first.zero[stage][at], linestyle=dash, color=colour, label=label)
    from_zero(axes, max(axes.dataLim.y1, 0.01))
    axes.set_ylabel("replicates extinct" + (", or with a stage empty" if fading else ""))
    as_percent(axes.yaxis)
    time_axis(axes, first.model)
    legend(figure, 3 if len(axes.lines) <= 3 else 2)
