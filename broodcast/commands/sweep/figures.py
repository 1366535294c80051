"""The figures of `sweep`."""

import textwrap
from functools import partial

import numpy as np
from matplotlib import patheffects
from matplotlib.collections import LineCollection
from matplotlib.figure import Figure

from broodcast.commands.risk.phrases import event
from broodcast.commands.sweep.result import Sweep
from broodcast.output import drawing
from broodcast.output.drawing import BLUE, Sketch
from lifecycles.model import Model


def sketches(sweep: Sweep, _stages: object) -> dict[str, Sketch]:
    draw, band = (_line, ", with its 95% interval") if len(sweep.vary) == 1 else (_map, "")
    caption = f"The chance of {event(sweep)}{band}."
    if sweep.threshold:
        caption += " The black line is where the long-run fate of the equations changes."
    return {"sweep": Sketch(partial(draw, sweep), caption)}


def _setting(model: Model, name: str) -> str:
    if name in model.parameters:
        return drawing.parameter_label(model, name)
    if name in model.stages:
        return f"start of {name} ({drawing.unit_of(model, name)})"
    return "size (individuals in one unit of the equations)"


def _threshold_label(sweep: Sweep) -> str:
    return f"threshold of the {drawing.equations_style(sweep.model)['label']}"


def _line(sweep: Sweep, figure: Figure) -> None:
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


def _map(sweep: Sweep, figure: Figure) -> None:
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


def _label(result: Sweep) -> str:
    return textwrap.fill(f"chance of {event(result)}", 38, max_lines=2, placeholder="...")
