"""The figure of `spray`."""

from functools import partial

from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.ticker import MaxNLocator

from broodcast.commands.spray.result import Spray
from broodcast.output import drawing
from broodcast.output.drawing import BLUE, EQUATIONS, GREEN, VERMILION, Sketch
from experiments.field.spraying import NEARLY, after_first_catch


def sketches(spray: Spray, _stages: object) -> dict[str, Sketch]:
    caption = (
        f"Nuts damaged by day {spray.model.until:g}, against the day of the spray. The bars hold "
        "95% of seasons under chance. On the right, the days near the best."
    )
    own = {"spray": Sketch(partial(_spray, spray), caption)}
    return own if spray.traps is None else own | spray.traps._sketches()


def _spray(spray: Spray, figure: Figure) -> None:
    whole, near = drawing.grid(figure, 2)
    figure.set_figheight(3.6)
    last = len(spray.curve) - 1
    _damage(spray, whole, range(last + 1))
    end = 1.12 * last + 1
    marks = [round(day) for day in whole.get_xticks() if 0 <= day <= last]
    whole.set_xticks([*marks, end], [*map(str, marks), "none"])
    _bar(whole, end, spray.untreated, spray.untreated_spread.low, spray.untreated_spread.high)
    whole.axhline(spray.untreated, color="black", ls="--", lw=1, label="no spray")
    drawing.from_zero(whole, whole.dataLim.y1)
    whole.set_ylabel("nuts damaged")

    days = range(max(0, spray.day - 7), min(last, spray.day + 7) + 1)
    _damage(spray, near, days)[0].set(marker="o", markersize=2.5)
    near.set_xlim(days[0] - 0.5, days[-1] + 0.5)
    ticks = days[(spray.day - days[0]) % 3 :: 3]
    top = near.secondary_xaxis("top")
    top.set_xticks(ticks, ["{}-{}".format(*after_first_catch(day, day)) for day in ticks])
    top.set_xlabel("days after the first catch")
    near.set_xticks(ticks)
    drawing.legend(figure, 3)


def _damage(spray: Spray, axes: Axes, days: range) -> list[Line2D]:
    shown = slice(days[0], days[-1] + 1)
    first, last = spray.window
    label = f"within {NEARLY:.0%} of the best"
    axes.axvspan(first - 0.5, last + 0.5, color=GREEN, alpha=0.18, lw=0, label=label)
    if spray.interval:
        low, high = spray.interval
        label = f"from {low.pupae:,} to {high.pupae:,} pupae"
        axes.fill_between(
            days, low.curve[shown], high.curve[shown], color=BLUE, alpha=0.2, lw=0, label=label
        )
    line = axes.plot(days, spray.curve[shown], **EQUATIONS)
    line[0].set_label(f"from {spray.pupae:,} pupae")
    _bar(axes, spray.day, spray.damage, spray.spread.low, spray.spread.high)
    axes.set_xlabel("day of the spray")
    axes.xaxis.set_major_locator(MaxNLocator(8, integer=True))
    drawing.as_amounts(axes.yaxis)
    return line


def _bar(axes: Axes, day: float, damage: float, low: float, high: float) -> None:
    axes.vlines(day, low, high, color=VERMILION, lw=2, zorder=6, label="95% of seasons")
    axes.plot(day, damage, "o", color=VERMILION, ms=4.5, zorder=7)
