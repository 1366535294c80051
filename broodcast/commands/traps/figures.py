"""The figures of `traps`."""

from functools import partial

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from broodcast.commands.traps.findings import TESTS, has_peaked
from broodcast.commands.traps.result import Traps
from broodcast.output import drawing
from broodcast.output.drawing import BLUE, GREEN, VERMILION, Sketch, as_plain_logs
from experiments.field.phenology import biofix
from experiments.field.trapping import LEVEL


def sketches(traps: Traps, _stages: object) -> dict[str, Sketch]:
    catches = "with the fitted flight curve" if has_peaked(traps) else "so far"
    unfinished = "" if has_peaked(traps) else " The flight has not peaked, so they test little."
    return {
        "traps": Sketch(
            partial(_traps, traps),
            f"The catches {catches}, and the profile likelihood of the males "
            f"under a Beta({traps.prior[0]:g}, {traps.prior[1]:g}) chance of capture.",
        ),
        "bootstrap": Sketch(
            partial(_bootstrap, traps),
            "The share of bootstrap samples in which Pearson's statistic passes each value. Where "
            f"the curve meets the catches' own statistic is the p-value.{unfinished}",
        ),
    }


def _flight(traps: Traps, axes: Axes) -> None:
    ends = np.array(traps.weeks)
    widths = np.diff(ends, prepend=0)
    middles, rates = ends - widths / 2, traps.catches / widths
    axes.bar(middles, rates, 0.94 * widths, color=BLUE, alpha=0.45, label="caught")
    top, moths = float(rates.max()), f"{sum(traps.catches):,} moths"
    if has_peaked(traps):
        time = np.linspace(0, ends[-1], 400)[1:]
        with np.errstate(over="ignore"):
            hazard = np.minimum((time / traps.scale) ** traps.shape, 700)
        curve = sum(traps.catches) * traps.shape / time * hazard * np.exp(-hazard)
        axes.plot(time, curve, color="black", lw=1.2, label="flight curve")
        axes.plot(middles, traps.expected / widths, "o", color="black", ms=3.5, label="expected")
        top = max(top, min(curve.max(), 2 * top))
        drawing.title(axes, f"The flight: {moths}")
    else:
        drawing.title(axes, f"{moths} so far, and no peak yet")
    if start := biofix(traps.catches):
        axes.axvline(middles[start], color=GREEN, ls="--", lw=1.2, label="first sustained catch")
    drawing.from_zero(axes, top)
    drawing.as_amounts(axes.yaxis)
    axes.set(xlabel="weeks into the flight", ylabel="moths a week", xlim=(0, ends[-1]))


def _traps(traps: Traps, figure: Figure) -> None:
    flight, profile = drawing.grid(figure, 2)
    _flight(traps, flight)
    males, likelihood = np.array(traps.profile_males, float), np.array(traps.profile)
    inside = (traps.low <= males) & (males <= traps.high)
    profile.plot(males, likelihood, color=VERMILION, lw=1.6)
    profile.fill_between(
        males[inside], likelihood[inside], color=VERMILION, alpha=0.2, lw=0, label="interval"
    )
    profile.axhline(LEVEL, color="grey", ls=":", lw=1, label=f"{LEVEL} of the maximum")
    drawing.from_zero(profile, 1)
    if traps.high > 20 * traps.males:
        profile.set_xscale("log")
        as_plain_logs(profile.xaxis)
    else:
        drawing.as_amounts(profile.xaxis)
    drawing.title(profile, f"{traps.males:,} males, {traps.low:,} to {traps.high:,}")
    counted = "overwintering males" if has_peaked(traps) else "males that have flown so far"
    profile.set(xlabel=counted, ylabel="relative likelihood")
    drawing.legend(figure, 3 if biofix(traps.catches) else 5)


def _bootstrap(traps: Traps, figure: Figure) -> None:
    for test, axes in zip(traps.tests, drawing.grid(figure, len(traps.tests)), strict=True):
        # The last percentile is one sample's, and can be far out.
        values = np.array(test.percentiles[:-1])
        axes.plot(values, 1 - np.arange(len(values)) / 100, color=BLUE, label="samples")
        reach = 1.1 * max(values[-1], min(test.statistic, 5 * values[-1]), 1)
        if test.statistic < reach:
            axes.axvline(test.statistic, color=VERMILION, lw=1.4, label="the catches")
        drawing.from_zero(axes, 1)
        drawing.as_percent(axes.yaxis)
        axes.set_title(
            f"{TESTS[test.name]}\nD = {test.statistic:.4g}, p = {test.p_value:.2g}", loc="left"
        )
        axes.set(xlim=(0, reach), xlabel="Pearson's D", ylabel="samples above it")
    drawing.legend(figure, 2)
