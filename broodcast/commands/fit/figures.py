"""The figures of a fit."""

import textwrap
from collections.abc import Sequence
from functools import partial
from itertools import combinations_with_replacement

import numpy as np
from matplotlib.figure import Figure
from matplotlib.ticker import FuncFormatter, MaxNLocator

from broodcast.commands.fit.result import Fit
from broodcast.output import drawing
from broodcast.output.drawing import BLUE, VERMILION, Sketch
from experiments.fitting.counts import countable
from experiments.fitting.noise import read_noise
from lifecycles.errors import BroodcastError, unknown

_MOST_PANELS, _MOST_VALUES = 9, 5


def sketches(fit: Fit, stages: Sequence[str] | None) -> dict[str, Sketch]:
    for name in stages or ():
        if name not in fit.path:
            raise BroodcastError(unknown("stage", name, fit.path))
    shown = stages or list(dict.fromkeys([*fit.counts.columns, *fit.path]))[:_MOST_PANELS]
    sketches = {
        "fit": Sketch(
            partial(_paths, fit, shown),
            "The fitted equations with their 95% band, and the counts. The band is for the number "
            "that is there, not for a new count, and may be thinner than the line.",
        ),
        "residuals": Sketch(
            partial(_residuals, fit),
            "Each count less what the fit expects, in standard deviations of the noise. About 95% "
            "should lie between the dashed lines, in no pattern.",
        ),
    }
    if fit.draws:
        first = f" of the first {_MOST_VALUES} values" if len(fit.draws) > _MOST_VALUES else ""
        sketches["posterior"] = Sketch(
            partial(_posterior, fit),
            f"Draws{first} from the posterior, singly and in pairs, with the median and the 95% "
            "interval. A thin streak means that two values are hard to tell apart.",
        )
        sketches["trace"] = Sketch(
            partial(_trace, fit), "The draws in the order of the steps. They should show no drift."
        )
    return sketches


def _paths(fit: Fit, shown: Sequence[str], figure: Figure) -> None:
    model, counts, style = fit.model, fit.counts, drawing.equations_style(fit.model)
    style = style | {"label": f"fitted {style['label']}", "linewidth": 0.9}
    noise = read_noise(fit.noise, counts.columns, list(countable(model)))
    for name, axes in zip(shown, drawing.grid(figure, len(shown)), strict=True):
        own, path = np.equal(counts.column, name), fit.path[name]
        highest = np.nanmax([*path, *counts.value[own], 0])
        # A band with no real limit would flatten the path.
        high = np.fmin(fit.path_high[name], 3 * highest)
        band = {"color": BLUE, "alpha": 0.3, "lw": 0, "label": "95% band"}
        axes.fill_between(fit.time, fit.path_low[name], high, **band)  # type: ignore[arg-type]
        axes.plot(fit.time, path, **style)
        if own.any():
            if (share := noise.of([name]).share[0]) < 1:
                axes.plot(fit.time, share * path, "k--", lw=0.9, label="the share that is counted")
            seen = counts.time[own], counts.value[own]
            axes.plot(*seen, "o", color=VERMILION, ms=3, zorder=6, label="counts", clip_on=False)
        stage = model.definition.stages.get(name)
        drawing.title(axes, f"{name}: {stage.about}" if stage and stage.about else name)
        axes.set_ylabel(drawing.unit_of(model, name) if stage else "individuals")
        drawing.as_amounts(axes.yaxis)
        drawing.from_zero(axes, max(highest, high.max()))
        axes.set_ylim(bottom=min(axes.get_ylim()[0], 1.2 * counts.value[own].min(initial=0)))
        drawing.time_axis(axes, model)
    drawing.legend(figure, 4)


def _residuals(fit: Fit, figure: Figure) -> None:
    counts, shown = fit.counts, fit.counts.columns[:_MOST_PANELS]
    scaled = (counts.value - fit.expected) / fit.expected_sd
    for name, axes in zip(shown, drawing.grid(figure, len(shown)), strict=True):
        own = np.equal(counts.column, name)
        for level, style in ((0, "-"), (-2, "--"), (2, "--")):
            axes.axhline(level, color="black", linestyle=style, lw=0.7)
        axes.plot(counts.time[own], scaled[own], "o", color=VERMILION, ms=3, clip_on=False)
        axes.set_ylabel("residual (standard deviations)")
        drawing.title(axes, name)
        drawing.time_axis(axes, fit.model)


def _label(fit: Fit, name: str) -> str:
    if name in fit.model.stages:
        return f"start of {name}"
    return textwrap.fill(drawing.parameter_label(fit.model, name), 22, max_lines=2)


def _posterior(fit: Fit, figure: Figure) -> None:
    draws = list((fit.draws or {}).items())[:_MOST_VALUES]
    side = min(drawing.PAGE_WIDTH, 1.8 + 1.7 * len(draws))
    figure.set_size_inches(side, 0.85 * side)
    for column, row in combinations_with_replacement(range(len(draws)), 2):
        (across, x), (up, y) = draws[column], draws[row]
        axes = figure.add_subplot(len(draws), len(draws), row * len(draws) + column + 1)
        wide = [values.min() > 0 and values.max() > 30 * values.min() for values in (x, y)]
        if row == column:
            spaced = np.geomspace if wide[0] else np.linspace
            axes.hist(x, spaced(x.min(), x.max(), 31).tolist(), color=BLUE)
            for value, style in zip(
                vars(fit.parameters[up]).values(), ("-", "--", "--"), strict=True
            ):
                axes.axvline(value, color="black", linestyle=style, lw=0.8)
            axes.set_yticks([])
            axes.spines["left"].set_visible(False)
        else:
            axes.plot(x, y, ".", color=BLUE, ms=2, alpha=0.3, mew=0, rasterized=True)
            axes.set_ylabel(_label(fit, up) * (column == 0))
        scales = ((axes.xaxis, axes.set_xscale), (axes.yaxis, axes.set_yscale))
        for (axis, rescale), logarithmic in zip(scales[: 1 + (row > column)], wide, strict=False):
            if logarithmic:
                rescale("log")
                axis.get_major_locator().set_params(numticks=4)  # type: ignore[call-arg]
                axis.set_minor_formatter("")
            else:
                axis.set_major_locator(MaxNLocator(3))
            axis.set_major_formatter(FuncFormatter(lambda value, _: f"{value:.6g}"))
        axes.tick_params(labelbottom=row == len(draws) - 1, labelleft=column == 0, labelsize=7)
        axes.set_xlabel(_label(fit, across) * (row == len(draws) - 1))


def _trace(fit: Fit, figure: Figure) -> None:
    draws, steps = (
        list((fit.draws or {}).items())[:_MOST_PANELS],
        fit.mixing.steps if fit.mixing else 0,
    )
    for (name, values), axes in zip(draws, drawing.grid(figure, len(draws)), strict=True):
        order = np.linspace(steps // 4, steps, len(values))
        axes.plot(order, values, ".", color=BLUE, ms=2, alpha=0.5, mew=0, rasterized=True)
        axes.set(xlabel="step", ylabel=_label(fit, name))
        drawing.as_values(axes.yaxis, 5)
