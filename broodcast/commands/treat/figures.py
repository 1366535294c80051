"""The figure of `treat`."""

from functools import partial

from matplotlib.figure import Figure

from broodcast.commands.treat.findings import event
from broodcast.commands.treat.result import Treatment
from broodcast.output import drawing
from broodcast.output.drawing import BLUE, GREEN, VERMILION, Sketch

_STYLES = {
    "no treatment": (VERMILION, "-"),
    "trap frames": (GREEN, "--"),
    "acaricide": (BLUE, "-."),
}


def sketches(treatment: Treatment, _stages: object) -> dict[str, Sketch]:
    caption = (
        "Left: the mites on bees under each plan, in the equations, with thick lines where the "
        f"control is in the hive. Right: the chance of {event(treatment)}, and by each earlier "
        "day, with its 95% interval."
    )
    return {"plans": Sketch(partial(_plans, treatment), caption)}


def _plans(treatment: Treatment, figure: Figure) -> None:
    (mites, chances), time = drawing.grid(figure, 2), treatment.time
    for plan in treatment.plans:
        colour, dash = _STYLES[plan.name]
        mites.plot(time, plan.mites, dash, color=colour, lw=1.2, label=plan.name)
        for begin, end in plan.dates:
            during = (begin <= time) & (time <= end)
            mites.plot(time[during], plan.mites[during], color=colour, lw=4, solid_capstyle="butt")
        chances.fill_between(time, plan.curve_low, plan.curve_high, color=colour, alpha=0.2, lw=0)
        chances.plot(time, plan.curve, dash, color=colour, lw=1.4)
    # A limit that is far above every path would flatten them.
    top = mites.dataLim.y1
    if treatment.limit < 5 * top:
        mites.axhline(treatment.limit, color="black", linestyle=":", lw=1, label="the limit")
        top = max(top, treatment.limit)
    drawing.from_zero(mites, top)
    drawing.as_amounts(mites.yaxis)
    drawing.from_zero(chances, 1)
    drawing.as_percent(chances.yaxis)
    for axes, label in ((mites, "mites on bees"), (chances, "chance of having passed the limit")):
        axes.set(xlim=(0, time[-1]), ylabel=label)
        axes.set_xlabel(f"days from today (day {treatment.day} of the season)")
    drawing.legend(figure, 4)
