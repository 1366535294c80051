"""The bifurcation diagram, and the phase plane or phase line."""

from collections.abc import Sequence
from functools import partial
from itertools import cycle, groupby
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from broodcast.commands.analyse.findings import during
from broodcast.commands.analyse.result import Analysis
from broodcast.output import drawing
from broodcast.output.blocks import amount
from broodcast.output.drawing import BLUE, EQUATIONS, PALETTE, VERMILION, Sketch
from experiments.ensemble import Ensemble, engine_of
from experiments.phase_plane import held_state, moving_stages, sample_paths, velocities
from experiments.portrait import Bifurcation, Branch, Equilibrium, Portrait
from lifecycles.format.validation import require_known

_WORDS = {True: "stable", False: "unstable", None: "undecided"}
# Where branches share a count, the unstable one is drawn over the stable one.
_LINES: dict[bool | None, dict[str, Any]] = {
    True: {"color": BLUE, "linewidth": 2.4},
    False: {"color": VERMILION, "linewidth": 1.2, "linestyle": "--", "zorder": 2.5},
    None: {"color": "0.3", "linewidth": 1.2, "linestyle": ":"},
}
_MARKERS = {"transcritical": "s", "fold": "o", "hopf": "^", "boundary": "D", "pitchfork": "P"}
_MARKERS |= {"period-doubling": "v", "neimark-sacker": "^"}
_NAMES = {"hopf": "Hopf", "neimark-sacker": "Neimark-Sacker"}
_PATHS: dict[str, Any] = {"color": "0.45", "linewidth": 0.4, "alpha": 0.6, "label": "sample paths"}
# A period map takes a solution of the equations at each point, so its grid is coarser.
_MOST_PANELS, _GRID, _MAP_GRID = 6, 160, 36


def sketches(portrait: Analysis, stages: Sequence[str] | None) -> dict[str, Sketch]:
    moving = moving_stages(portrait) if portrait.phases else []
    if not moving:
        return {}
    require_known("stage", stages or [], dict.fromkeys(moving))
    shown, found = list(dict.fromkeys(stages or moving)), dict[str, Sketch]()
    for phase in sorted({branch.phase for branch in portrait.branches}):
        caption = f"The equilibria{during(portrait, phase)}, as one parameter moves."
        name = "bifurcation" + (f"-{phase + 1}" if found else "")
        found[name] = Sketch(partial(_diagram, portrait, phase, shown[:_MOST_PANELS]), caption)
    when, draw = during(portrait, 0), _plane
    caption = f"The equilibria and nullclines{when}, and paths from the start."
    if len(shown) == 1:
        caption, draw = "The rate of change and its equilibria, and paths from the start.", _line
    if portrait.cycle:
        caption += " The equilibria are fixed points, and the change is that over one period."
    return found | {
        "phase-plane": Sketch(partial(draw, portrait, shown[:2], portrait.seed), caption)
    }


def _diagram(whole: Portrait, phase: int, stages: Sequence[str], figure: Figure) -> None:
    assert whole.vary is not None
    model, (name, low, high) = whole.model, whole.vary
    branches = [branch for branch in whole.branches if branch.phase == phase]
    points = [point for point in whole.bifurcations if point.phase == phase]
    for stage, axes in drawing.stage_panels(figure, model, stages):
        for branch in branches:
            first = 0
            for stable, run in groupby(branch.stable):
                last = first + len(list(run))
                # The few stations that fall on a bifurcation are undecided, and need no legend.
                label = _WORDS[stable] if stable is not None or last - first > 12 else ""
                part, first = slice(max(first - 1, 0), last), last
                counts = branch.states[stage][part]
                axes.plot(branch.values[part], counts, label=label, **_LINES[stable])
        for point in points:
            label, place = _NAMES.get(point.kind, point.kind), (point.value, point.state[stage])
            if point.kind == "unbounded":
                axes.axvline(
                    point.value, color="black", ls=":", label="a stage grows without bound"
                )
            else:
                marker = _MARKERS[point.kind]
                axes.plot(
                    *place, marker, c="black", mfc="none", zorder=4, clip_on=False, label=label
                )
        if low <= (value := model.parameters[name]) <= high:
            axes.axvline(value, color="0.6", linewidth=0.7, label=f"this model: {value:.4g}")
        axes.set(xlim=(low, high), xlabel=drawing.parameter_label(model, name))
        drawing.as_values(axes.xaxis, 4 if len(stages) > 2 else 6)
        drawing.from_zero(axes, _ceiling(branches, points, stage))
    drawing.legend(figure, 4)


def _ceiling(branches: list[Branch], points: list[Bifurcation], stage: str) -> float:
    """Cuts off a branch that goes to infinity, but no bifurcation."""
    counts = np.concatenate([branch.states[stage] for branch in branches])
    widths = np.concatenate([np.diff(b.values, prepend=b.values[0]) for b in branches])
    weights = np.abs(widths) * (counts > 0)
    if not weights.any():
        return float(counts.max())
    usual = np.quantile(counts, 0.8, weights=weights, method="inverted_cdf")
    marked = (point.state[stage] for point in points if point.state[stage] < np.inf)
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
    axes.plot([], [], "o", color="black", mfc=fill, label=_WORDS[stable])


def _paths(axes: Axes, runs: Ensemble | None, x: str | None, y: str) -> None:
    """Against time if there is no `x`."""
    if runs is None or runs.paths is None:
        return
    place = runs.model.stages.index
    for path in runs.paths if engine_of(runs).stochastic else []:
        axes.plot(runs.time if x is None else path[:, place(x)], path[:, place(y)], **_PATHS)
    axes.plot(runs.time if x is None else runs.ode[x], runs.ode[y], **EQUATIONS)


def _plane(portrait: Portrait, stages: Sequence[str], seed: int, figure: Figure) -> None:
    figure.set_size_inches(5.6, 4.6)
    model, axes, (x, y) = portrait.model, figure.add_subplot(), stages
    runs = sample_paths(portrait, seed)
    tops = [_extent(portrait, runs, stage) for stage in stages]
    # The points are closer together near the axes, and just off them.
    shares = np.linspace(0.001, 1, _MAP_GRID if portrait.cycle else _GRID) ** 1.5
    grids = np.meshgrid(*(top * shares for top in tops))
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
    _name_the_slice(axes, portrait, stages)
    drawing.legend(figure, 4)


def _name_the_slice(axes: Axes, portrait: Portrait, stages: Sequence[str]) -> None:
    held = held_state(portrait, 0)
    if others := [f"{s} = {amount(held[s])}" for s in moving_stages(portrait) if s not in stages]:
        drawing.title(axes, f"With the rates at {', '.join(others)}")


def _line(portrait: Portrait, stages: Sequence[str], seed: int, figure: Figure) -> None:
    model, [stage], (rates, paths) = portrait.model, stages, drawing.grid(figure, 2)
    runs = sample_paths(portrait, seed)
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
    _name_the_slice(rates, portrait, stages)
    drawing.legend(figure, 3)
