"""The figures of `risk`."""

import textwrap
from functools import partial

import numpy as np
from matplotlib.figure import Figure

from broodcast.commands.risk.phrases import event
from broodcast.commands.risk.result import Risk
from broodcast.output import drawing
from broodcast.output.drawing import BLUE, Sketch

_MOST_PANELS = 6


# A line through fewer times would show a shape that was not measured.
FEWEST_JOINED = 10


def sketches(risk: Risk, _stages: object) -> dict[str, Sketch]:
    band = "its bounds" if risk.replicates is None else "its 95% interval"
    if risk.posterior:
        band = "the band that holds 95% of the risks that the fit finds plausible"
    caption = f"The chance of {event(risk)}, and by each earlier time, with {band}."
    drawn = {"risk": Sketch(partial(_curve, risk), caption)}
    if risk.quasi_stationary:
        caption = "The quasi-stationary distribution: the counts of survivors in the long run."
        drawn["quasi-stationary"] = Sketch(partial(_survivors, risk), caption)
    return drawn


def _curve(risk: Risk, figure: Figure) -> None:
    [axes] = drawing.grid(figure, 1)
    label, ends = f"individuals ({risk.method})", (risk.curve_low, risk.curve_high)
    if len(risk.time) < FEWEST_JOINED:
        axes.vlines(risk.time, *ends, color=BLUE)
        axes.plot(risk.time, risk.curve, "o", color=BLUE, label=label, clip_on=False)
    else:
        axes.fill_between(risk.time, *ends, color=BLUE, alpha=0.2, lw=0)
        axes.plot(risk.time, risk.curve, "--", color=BLUE, lw=1.8, label=label)
    if not np.isnan(risk.ode_lowest):
        reached = risk.time >= (np.inf if risk.ode_time is None else risk.ode_time)
        style = drawing.equations_style(risk.model)
        axes.step(risk.time, reached.astype(float), where="post", **style)
    drawing.from_zero(axes, axes.dataLim.y1)
    axes.yaxis.set_major_formatter(lambda share, _: f"{share:.3g}")
    axes.set_ylabel(
        textwrap.fill(f"chance of {event(risk).rpartition(' by ')[0]}", 38, max_lines=2)
    )
    drawing.time_axis(axes, risk.model)
    drawing.legend(figure, 2)


def _survivors(risk: Risk, figure: Figure) -> None:
    shown = list((risk.quasi_stationary or {}).items())[:_MOST_PANELS]
    for (stage, shares), axes in zip(shown, drawing.grid(figure, len(shown)), strict=True):
        seen = np.flatnonzero(shares > 1e-4 * shares.max())
        axes.stairs(shares, np.arange(len(shares) + 1) - 0.5, fill=True, color=BLUE)
        axes.set_xlabel(f"{stage} ({drawing.unit_of(risk.model, stage)})")
        axes.set(xlim=(seen[0] - 1.5, seen[-1] + 1.5), ylabel="probability")
