"""The sources' figures, redrawn."""

from functools import partial

from matplotlib.figure import Figure

from broodcast.commands.verify.result import Ledger
from broodcast.output import drawing
from broodcast.output.drawing import Sketch
from experiments.ledger.figures import RedrawnFigure
from experiments.ledger.solved_model import REPLICATES

KEY = (
    f"Solid lines are the equations. Dotted lines are the mean of {REPLICATES} replicates, and "
    "bands hold the middle 90% of them."
)


def sketches(ledger: Ledger, _stages: object) -> dict[str, Sketch]:
    """Each redrawn figure, by its file's name."""
    return {f.name: Sketch(partial(_redraw, f), f"{f.caption} {KEY}") for f in ledger._figures}


def _redraw(redrawn: RedrawnFigure, figure: Figure) -> None:
    labels = list(dict.fromkeys(c.label for chart in redrawn.charts for c in chart.curves))
    for chart, axes in zip(redrawn.charts, drawing.grid(figure, len(redrawn.charts)), strict=True):
        for curve in chart.curves:
            colour = drawing.PALETTE[labels.index(curve.label)]
            axes.fill_between(chart.x, curve.low, curve.high, color=colour, alpha=0.2, linewidth=0)
            axes.plot(chart.x, curve.ode, color=colour, linewidth=1.1, label=curve.label)
            axes.plot(chart.x, curve.mean, ":", color=colour, linewidth=1.7)
        axes.plot([], [], color="black", linewidth=1.1, label="equations")
        axes.plot([], [], ":", color="black", linewidth=1.7, label="ensemble mean")
        axes.set(xlabel=chart.x_label, ylabel=chart.y_label, xlim=(chart.x[0], chart.x[-1]))
        drawing.title(axes, chart.title)
        drawing.as_amounts(axes.yaxis)
        drawing.from_zero(axes, axes.dataLim.y1)
    drawing.legend(figure, 7)
