"""The figures of `risk`, `allee` and `sweep`."""

import textwrap
from functools import partial

import numpy as np
from matplotlib import patheffects
from matplotlib.collections import LineCollection
from matplotlib.figure import Figure

from broodcast import drawing
from broodcast.display import amount
from broodcast.drawing import BLUE, PALETTE, Sketch
from broodcast.extinction.findings import event
from experiments.extinction.allee import Viability
from experiments.extinction.risk import Assessment
from experiments.extinction.sweep import Survey
from lifecycles.model import Model

_MOST_PANELS = 6
# A line through fewer times would show a shape that was not measured.
_FEWEST_JOINED = 10


def of_risk(risk: Assessment, *, drawn: bool = False) -> dict[str, Sketch]:
    band = "its bounds" if risk.replicates is None else "its 95% interval"
    if drawn:
        band = "the band that holds 95% of the risks that the fit finds plausible"
    caption = f"The chance of {event(risk)}, and by each earlier time, with {band}."
    sketches = {"risk": Sketch(partial(_curve, risk), caption)}
    if risk.quasi_stationary:
        caption = "The quasi-stationary distribution: the counts of survivors in the long run."
        sketches["quasi-stationary"] = Sketch(partial(_survivors, risk), caption)
    return sketches


def of_allee(allee: Viability) -> dict[str, Sketch]:
    caption = (
        f"The chance of escaping {event(allee)}, with its interval, and the long-run fate of the "
        "equations. At a larger size, the totals are divided by the same factor."
    )
    return {"survival": Sketch(partial(_survival, allee), caption)}


def of_sweep(sweep: Survey) -> dict[str, Sketch]:
    draw, band = (_line, ", with its 95% interval") if len(sweep.vary) == 1 else (_map, "")
    caption = f"The chance of {event(sweep)}{band}."
    if sweep.threshold:
        caption += " The black line is where the long-run fate of the equations changes."
    return {"sweep": Sketch(partial(draw, sweep), caption)}


def _label(result: Assessment | Survey) -> str:
    return textwrap.fill(f"chance of {event(result)}", 38, max_lines=2, placeholder="...")


def _curve(risk: Assessment, figure: Figure) -> None:
    [axes] = drawing.grid(figure, 1)
    label, ends = f"individuals ({risk.method})", (risk.curve_low, risk.curve_high)
    if len(risk.time) < _FEWEST_JOINED:
        axes.vlines(risk.time, *ends, color=BLUE)
        axes.plot(risk.time, risk.curve, "o", color=BLUE, label=label, clip_on=False)
    else:
        axes.fill_between(risk.time, *ends, color=BLUE, alpha=0.2, lw=0)
        axes.plot(risk.time, risk.curve, "--", color=BLUE, lw=1.8, label=label)
    if not np.isnan(risk.ode_lowest):
        fallen = risk.time >= (np.inf if risk.ode_time is None else risk.ode_time)
        style = drawing.equations_style(risk.model)
        axes.step(risk.time, fallen.astype(float), where="post", **style)
    drawing.from_zero(axes, axes.dataLim.y1)
    axes.yaxis.set_major_formatter(lambda share, _: f"{share:.3g}")
    axes.set_ylabel(
        textwrap.fill(f"chance of {event(risk).rpartition(' by ')[0]}", 38, max_lines=2)
    )
    drawing.time_axis(axes, risk.model)
    drawing.legend(figure, 2)


def _survivors(risk: Assessment, figure: Figure) -> None:
    shown = list((risk.quasi_stationary or {}).items())[:_MOST_PANELS]
    for (stage, shares), axes in zip(shown, drawing.grid(figure, len(shown)), strict=True):
        seen = np.flatnonzero(shares > 1e-4 * shares.max())
        axes.stairs(shares, np.arange(len(shares) + 1) - 0.5, fill=True, color=BLUE)
        axes.set_xlabel(f"{stage} ({drawing.unit_of(risk.model, stage)})")
        axes.set(xlim=(seen[0] - 1.5, seen[-1] + 1.5), ylabel="probability")


def _survival(allee: Viability, figure: Figure) -> None:
    figure.set_size_inches(5.6, 3.6)
    axes, own = figure.add_subplot(), allee.curves[0]
    safe = max(allee.minimum_high or own.totals[-1], allee.even_odds or 0, allee.threshold or 0)
    widest = max(min(own.totals[-1], 1.5 * safe + 1), 1.2 * (allee.threshold or 0))
    step = allee.threshold or (0 if allee.ode_survives else 2 * widest)
    style = drawing.equations_style(allee.model).copy()
    style["zorder"] = 1
    axes.plot([0, step, step, 2 * widest], [0, 0, 1, 1], **style)
    for curve, colour, dash in zip(allee.curves, PALETTE, ("-", "--", ":"), strict=False):
        totals = np.append(0, curve.totals) * own.size / curve.size
        axes.fill_between(totals, (0, *curve.low), (0, *curve.high), color=colour, alpha=0.2, lw=0)
        label = "individuals" if curve is own else f"at {curve.size / own.size:g} times the size"
        axes.plot(totals, (0, *curve.probability), dash, color=colour, lw=1.6, label=label)
    if allee.minimum is not None:
        label = f"{100 * allee.survival:g}% from {allee.minimum:,}"
        chance = own.probability[own.totals.index(allee.minimum)]
        axes.plot(allee.minimum, chance, "o", color=BLUE, mec="black", zorder=6, label=label)
    axes.set(xlim=(-0.01 * widest, widest), ylabel="chance of survival")
    axes.set_xlabel(f"starting total (individuals at size {amount(own.size)})")
    drawing.as_amounts(axes.xaxis)
    drawing.from_zero(axes, 1)
    drawing.legend(figure, 3)


def _setting(model: Model, name: str) -> str:
    if name in model.parameters:
        return drawing.parameter_label(model, name)
    if name in model.stages:
        return f"start of {name} ({drawing.unit_of(model, name)})"
    return "size (individuals in one unit of the equations)"


def _threshold_label(sweep: Survey) -> str:
    return f"threshold of the {drawing.equations_style(sweep.model)['label']}"


def _line(sweep: Survey, figure: Figure) -> None:
    [axes], [(name, values)] = drawing.grid(figure, 1), sweep.vary.items()
    shares, low, high = np.array([(p.probability, p.low, p.high) for p in sweep.points]).T
    axes.fill_between(values, low, high, color=BLUE, alpha=0.2, linewidth=0)
    axes.plot(values, shares, "o-", color=BLUE, markersize=3, label="individuals", clip_on=False)
    for [(value,)] in sweep.threshold:
        axes.axvline(value, linestyle="--", color="black", label=_threshold_label(sweep))
    axes.set(xlim=(values[0], values[-1]), xlabel=_setting(sweep.model, name), ylabel=_label(sweep))
    drawing.from_zero(axes, high.max())
    drawing.as_values(axes.xaxis, 7)
    drawing.legend(figure, 2)


def _map(sweep: Survey, figure: Figure) -> None:
    figure.set_size_inches(5.6, 4.4)
    axes, ((x, across), (y, up)) = figure.add_subplot(), sweep.vary.items()
    shares = np.reshape([point.probability for point in sweep.points], (len(across), len(up)))
    top = max(point.high for point in sweep.points)
    mesh = axes.pcolormesh(across, up, shares.T, vmin=0, vmax=top, cmap="cividis", rasterized=True)
    figure.colorbar(mesh, label=_label(sweep))
    if sweep.threshold:
        outline = [patheffects.withStroke(linewidth=3.5, foreground="white")]
        lines = LineCollection(sweep.threshold, colors="black", path_effects=outline)
        axes.add_collection(lines).set_label(_threshold_label(sweep))
    axes.set(xlabel=_setting(sweep.model, x), ylabel=_setting(sweep.model, y))
    drawing.as_values(axes.xaxis, 7)
    drawing.as_values(axes.yaxis, 7)
    drawing.legend(figure, 1)
