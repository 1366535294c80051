"""The bifurcation diagram, and the phase plane or phase line."""

from collections.abc import Sequence
from functools import partial
from itertools import cycle, groupby
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from broodcast import drawing
from broodcast.drawing import BLUE, EQUATIONS, PALETTE, VERMILION, Sketch
from broodcast.equilibria.findings import during
from experiments.analysis import Equilibrium, Portrait
from experiments.ensemble import Ensemble
from experiments.phase_plane import moving_stages, sample_paths, velocities
from lifecycles.validation import require_known

_LINES = {True: ("-", "stable"), False: ("--", "unstable"), None: (":", "undecided")}
_MARKERS = {"transcritical": "s", "fold": "o", "hopf": "^", "boundary": "D"}
_PATHS: dict[str, Any] = {"color": "0.45", "linewidth": 0.4, "alpha": 0.6, "label": "sample paths"}
_MOST_PANELS, _GRID = 6, 90


def sketches(portrait: Portrait, stages: Sequence[str] | None, seed: int) -> dict[str, Sketch]:
    moving = moving_stages(portrait) if portrait.phases else []
    if not moving:
        return {}
    require_known("stage", stages or [], dict.fromkeys(moving))
    shown, found = list(dict.fromkeys(stages or moving)), {}
    if portrait.branches:
        caption = "The equilibria as one parameter moves."
        found["bifurcation"] = Sketch(partial(_diagram, portrait, shown[:_MOST_PANELS]), caption)
    when, draw = during(portrait, 0), _plane
    caption = f"The equilibria and nullclines{when}, and paths from the start."
    if len(shown) == 1:
        caption, draw = "The rate of change and its equilibria, and paths from the start.", _line
    if len(moving) > len(shown[:2]):
        caption += " For the rates, the other stages are held at an equilibrium if there is one."
    return found | {"phase-plane": Sketch(partial(draw, portrait, shown[:2], seed), caption)}


def _diagram(portrait: Portrait, stages: Sequence[str], figure: Figure) -> None:
    assert portrait.vary is not None
    model, (name, low, high) = portrait.model, portrait.vary
    for stage, axes in drawing.stage_panels(figure, model, stages):
        for branch in portrait.branches:
            colour, first = PALETTE[branch.phase % len(PALETTE)], 0
            for stable, run in groupby(branch.stable):
                last = first + len(list(run))
                part, (dash, word) = slice(max(first - 1, 0), last), _LINES[stable]
                # A station that falls on a bifurcation is undecided, and needs no legend.
                label = word + during(portrait, branch.phase) if last - first > 4 else ""
                counts = branch.states[stage][part]
                axes.plot(branch.values[part], counts, dash, color=colour, label=label)
                first = last
        for point in portrait.bifurcations:
            style: dict[str, Any] = {"color": "black", "markersize": 4.5, "clip_on": False}
            label = point.kind.replace("hopf", "Hopf")
            axes.plot(point.value, point.state[stage], _MARKERS[point.kind], label=label, **style)
        if low <= (value := model.parameters[name]) <= high:
            axes.axvline(value, color="0.6", linewidth=0.7, label=f"this model: {value:.4g}")
        axes.set(xlim=(low, high), xlabel=drawing.parameter_label(model, name))
        drawing.as_values(axes.xaxis)
        drawing.from_zero(axes, _ceiling(portrait, stage))
    drawing.legend(figure, 4 if len(portrait.phases) == 1 else 2)


def _ceiling(portrait: Portrait, stage: str) -> float:
    """Cuts off a branch that goes to infinity, but no bifurcation."""
    counts = np.concatenate([branch.states[stage] for branch in portrait.branches])
    widths = np.concatenate([np.diff(b.values, prepend=b.values[0]) for b in portrait.branches])
    weights = np.abs(widths) * (counts > 0)
    if not weights.any():
        return float(counts.max())
    usual = np.quantile(counts, 0.8, weights=weights, method="inverted_cdf")
    marked = (point.state[stage] for point in portrait.bifurcations)
    return max([float(min(counts.max(), 4 * usual)), *marked])


def _extent(portrait: Portrait, runs: Ensemble | None, stage: str) -> float:
    counts = [portrait.model.initial[stage], *(e.state[stage] for e in portrait.equilibria)]
    if runs is not None and runs.paths is not None:
        counts += [runs.ode[stage].max(), runs.paths[..., runs.model.stages.index(stage)].max()]
    return 1.1 * max(counts) or 1.0


def _mark(axes: Axes, x: float, y: float, equilibrium: Equilibrium, colour: str = "black") -> None:
    """Later phases' marks are smaller, so that two at one place are both seen."""
    stable = equilibrium.stable
    fill, size = {True: colour, False: "white", None: "0.6"}[stable], 8 * 0.55**equilibrium.phase
    axes.plot(x, y, "o", color=colour, mfc=fill, ms=max(size, 2), zorder=6, clip_on=False)
    fill = "black" if stable else fill
    axes.plot([], [], "o", color="black", mfc=fill, label=_LINES[stable][1])


def _paths(axes: Axes, runs: Ensemble | None, x: str | None, y: str) -> None:
    """Against time if there is no `x`."""
    if runs is None or runs.paths is None:
        return
    place = runs.model.stages.index
    for path in runs.paths if runs.engine != "ode" else []:
        axes.plot(runs.time if x is None else path[:, place(x)], path[:, place(y)], **_PATHS)
    axes.plot(runs.time if x is None else runs.ode[x], runs.ode[y], **EQUATIONS)


def _plane(portrait: Portrait, stages: Sequence[str], seed: int, figure: Figure) -> None:
    figure.set_size_inches(5.6, 4.6)
    model, axes, (x, y) = portrait.model, figure.add_subplot(), stages
    runs = sample_paths(model, seed)
    tops = [_extent(portrait, runs, stage) for stage in stages]
    # The points are closer together near the axes, and just off them.
    grids = np.meshgrid(*(top * np.linspace(0.001, 1, _GRID) ** 1.5 for top in tops))
    speeds = velocities(portrait, 0, stages, grids)
    for stage, speed, colour, dash in zip(
        stages, speeds, (BLUE, VERMILION), ("--", "-."), strict=True
    ):
        if (speed > 0).any() and (speed < 0).any():
            axes.contour(*grids, speed, [0], colors=colour, linestyles=dash, linewidths=1.3)
            axes.plot([], [], dash, color=colour, label=f"nullcline of {stage}")
    _paths(axes, runs, x, y)
    for equilibrium in (e for e in portrait.equilibria if e.phase == 0):
        _mark(axes, equilibrium.state[x], equilibrium.state[y], equilibrium)
    axes.plot(model.initial[x], model.initial[y], "x", color="black", zorder=6, label="start")
    for axis, stage in ((axes.xaxis, x), (axes.yaxis, y)):
        axis.set_label_text(f"{stage} ({drawing.unit_of(model, stage)})")
        drawing.as_amounts(axis)
    axes.set(xlim=(-0.02 * tops[0], tops[0]), ylim=(-0.02 * tops[1], tops[1]))
    drawing.legend(figure, 4)


def _line(portrait: Portrait, stages: Sequence[str], seed: int, figure: Figure) -> None:
    model, [stage], (rates, paths) = portrait.model, stages, drawing.grid(figure, 2)
    runs = sample_paths(model, seed)
    counts = np.linspace(0, _extent(portrait, runs, stage), 400)
    rates.axhline(0, color="0.6", linewidth=0.7)
    for phase, colour in zip(range(len(portrait.phases)), cycle(PALETTE)):
        [speed] = velocities(portrait, phase, stages, [counts])
        rates.plot(counts, speed, color=colour, label=f"rate{during(portrait, phase)}")
        for equilibrium in (e for e in portrait.equilibria if e.phase == phase):
            _mark(rates, equilibrium.state[stage], 0, equilibrium, colour)
    _paths(paths, runs, None, stage)
    unit = drawing.unit_of(model, stage)
    rates.set_xlabel(f"{stage} ({unit})")
    rates.set_ylabel(f"change ({unit} per {model.definition.time_unit or 'unit of time'})")
    paths.set_ylabel(f"{stage} ({unit})")
    for axis in (rates.xaxis, rates.yaxis, paths.yaxis):
        drawing.as_amounts(axis)
    drawing.from_zero(paths, counts[-1])
    drawing.time_axis(paths, model)
    drawing.legend(figure, 3)
