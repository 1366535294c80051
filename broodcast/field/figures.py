"""The figures of `traps`, `spray` and `yield`."""

from functools import partial

import numpy as np
from matplotlib.axes import Axes
from matplotlib.axis import Axis
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.ticker import MaxNLocator, NullFormatter

from broodcast import drawing
from broodcast.display import amount
from broodcast.drawing import BLUE, EQUATIONS, GREEN, VERMILION, Sketch
from broodcast.field.trap_findings import TESTS
from experiments.field.elasticity import Regression
from experiments.field.spraying import NEARLY, Advice, after_first_catch
from experiments.field.trapping import LEVEL, Census

_MOST_PANELS = 12


def of_traps(census: Census) -> dict[str, Sketch]:
    return {
        "traps": Sketch(
            partial(_traps, census),
            "The catches with the fitted flight curve, and the profile likelihood of the males "
            f"under a Beta({census.prior[0]:g}, {census.prior[1]:g}) chance of capture.",
        ),
        "bootstrap": Sketch(
            partial(_bootstrap, census),
            "The share of bootstrap samples in which Pearson's statistic passes each value. Where "
            "the curve meets the catches' own statistic is the p-value.",
        ),
    }


def of_spray(advice: Advice) -> dict[str, Sketch]:
    caption = (
        f"Nuts damaged by day {advice.model.until:g}, against the day of the spray. The bars hold "
        "95% of seasons under chance. On the right, the days near the best."
    )
    return {"spray": Sketch(partial(_spray, advice), caption)}


def of_yield(found: Regression) -> dict[str, Sketch]:
    return {
        "elasticity": Sketch(
            partial(_elasticity, found),
            "The elasticity of honey production to the number of colonies in each window, with 95% "
            "intervals. At 1, production is in proportion to the colonies.",
        ),
        "production": Sketch(
            partial(_production, found),
            "Production against colonies in the file's own units, as recorded and as fitted"
            + f", in the last {_MOST_PANELS} windows" * (len(found.windows) > _MOST_PANELS)
            + ".",
        ),
    }


def _traps(census: Census, figure: Figure) -> None:
    flight, profile = drawing.grid(figure, 2)
    ends = np.array(census.weeks)
    widths = np.diff(ends, prepend=0)
    middles = ends - widths / 2
    flight.bar(
        middles, census.catches / widths, 0.94 * widths, color=BLUE, alpha=0.45, label="caught"
    )
    time = np.linspace(0, ends[-1], 400)[1:]
    with np.errstate(over="ignore"):
        hazard = np.minimum((time / census.scale) ** census.shape, 700)
    rate = sum(census.catches) * census.shape / time * hazard * np.exp(-hazard)
    flight.plot(time, rate, color="black", lw=1.2, label="flight curve")
    flight.plot(middles, census.expected / widths, "o", color="black", ms=3.5, label="expected")
    tallest = float((census.catches / widths).max())
    drawing.from_zero(flight, max(tallest, min(rate.max(), 2 * tallest)))
    drawing.as_amounts(flight.yaxis)
    drawing.title(flight, f"The flight: {sum(census.catches):,} moths")
    flight.set(xlabel="weeks into the flight", ylabel="moths a week", xlim=(0, ends[-1]))

    males, likelihood = np.array(census.profile_males, float), np.array(census.profile)
    inside = (census.low <= males) & (males <= census.high)
    profile.plot(males, likelihood, color=VERMILION, lw=1.6)
    profile.fill_between(
        males[inside], likelihood[inside], color=VERMILION, alpha=0.2, lw=0, label="interval"
    )
    profile.axhline(LEVEL, color="grey", ls=":", lw=1, label=f"{LEVEL} of the maximum")
    drawing.from_zero(profile, 1)
    if census.high > 20 * census.males:
        profile.set_xscale("log")
        _plain_logs(profile.xaxis)
    else:
        drawing.as_amounts(profile.xaxis)
    drawing.title(profile, f"{census.males:,} males, {census.low:,} to {census.high:,}")
    profile.set(xlabel="overwintering males", ylabel="relative likelihood")
    drawing.legend(figure, 5)


def _bootstrap(census: Census, figure: Figure) -> None:
    for test, axes in zip(census.tests, drawing.grid(figure, len(census.tests)), strict=True):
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


def _spray(advice: Advice, figure: Figure) -> None:
    whole, near = drawing.grid(figure, 2)
    figure.set_figheight(3.6)
    last = len(advice.curve) - 1
    _damage(advice, whole, range(last + 1))
    end = 1.12 * last + 1
    marks = [round(day) for day in whole.get_xticks() if 0 <= day <= last]
    whole.set_xticks([*marks, end], [*map(str, marks), "none"])
    _bar(whole, end, advice.untreated, advice.untreated_spread.low, advice.untreated_spread.high)
    whole.axhline(advice.untreated, color="black", ls="--", lw=1, label="no spray")
    drawing.from_zero(whole, whole.dataLim.y1)
    whole.set_ylabel("nuts damaged")

    days = range(max(0, advice.day - 7), min(last, advice.day + 7) + 1)
    _damage(advice, near, days)[0].set(marker="o", markersize=2.5)
    near.set_xlim(days[0] - 0.5, days[-1] + 0.5)
    ticks = days[(advice.day - days[0]) % 3 :: 3]
    top = near.secondary_xaxis("top")
    top.set_xticks(ticks, ["{}-{}".format(*after_first_catch(day, day)) for day in ticks])
    top.set_xlabel("days after the first catch")
    near.set_xticks(ticks)
    drawing.legend(figure, 3)


def _damage(advice: Advice, axes: Axes, days: range) -> list[Line2D]:
    shown = slice(days[0], days[-1] + 1)
    first, last = advice.window
    label = f"within {NEARLY:.0%} of the best"
    axes.axvspan(first - 0.5, last + 0.5, color=GREEN, alpha=0.18, lw=0, label=label)
    if advice.interval:
        low, high = advice.interval
        label = f"from {low.pupae:,} to {high.pupae:,} pupae"
        axes.fill_between(
            days, low.curve[shown], high.curve[shown], color=BLUE, alpha=0.2, lw=0, label=label
        )
    line = axes.plot(days, advice.curve[shown], **EQUATIONS)
    line[0].set_label(f"from {advice.pupae:,} pupae")
    _bar(axes, advice.day, advice.damage, advice.spread.low, advice.spread.high)
    axes.set_xlabel("day of the spray")
    axes.xaxis.set_major_locator(MaxNLocator(8, integer=True))
    drawing.as_amounts(axes.yaxis)
    return line


def _bar(axes: Axes, day: float, damage: float, low: float, high: float) -> None:
    axes.vlines(day, low, high, color=VERMILION, lw=2, zorder=6, label="95% of seasons")
    axes.plot(day, damage, "o", color=VERMILION, ms=4.5, zorder=7)


def _elasticity(found: Regression, figure: Figure) -> None:
    [axes], windows = drawing.grid(figure, 1), found.windows
    middles = [(w.start + w.end) / 2 for w in windows]
    for middle, w in zip(middles, windows, strict=True):
        if w.robust_low is not None and w.robust_high is not None:
            axes.vlines(
                middle, w.robust_low, w.robust_high, color=BLUE, lw=1, label="clustered by state"
            )
        axes.vlines(middle, w.low, w.high, color=BLUE, lw=4, alpha=0.5, label="rows independent")
    axes.plot(
        middles,
        [w.elasticity for w in windows],
        "o-",
        color="black",
        ms=4,
        lw=1,
        label="elasticity",
    )
    axes.axhline(1, color="grey", ls=":", lw=1)
    step = 1 + len(windows) // 9
    axes.set_xticks(middles[::step], [f"{w.start}-{w.end % 100:02}" for w in windows[::step]])
    axes.set(xlabel="years", ylabel="% more honey for 1% more colonies")
    drawing.legend(figure, 3)


def _production(found: Regression, figure: Figure) -> None:
    windows = found.windows[-_MOST_PANELS:]
    panels = drawing.grid(figure, len(windows))
    for window, axes in zip(windows, panels, strict=True):
        if axes is not panels[0]:
            axes.sharex(panels[0])
            axes.sharey(panels[0])
        axes.loglog(window.colonies, window.production, ".", color="black", ms=3, label="recorded")
        axes.loglog(
            window.colonies,
            window.fitted,
            "o",
            mfc="none",
            mec=VERMILION,
            mew=0.5,
            ms=3,
            label="fitted",
        )
        drawing.title(axes, f"{window.start}-{window.end}: {window.elasticity:.3f}")
        axes.set(xlabel="colonies", ylabel="production")
    for axes in panels:
        _plain_logs(axes.xaxis)
        _plain_logs(axes.yaxis)
    drawing.legend(figure, 2)


def _plain_logs(axis: Axis) -> None:
    """The usual labels of a logarithmic axis are mathematical text, which is switched off."""
    low, high = axis.get_view_interval()
    if high < 10 * low:
        drawing.as_amounts(axis)
    axis.set_major_formatter(lambda value, _: amount(value))
    axis.set_minor_formatter(NullFormatter())
