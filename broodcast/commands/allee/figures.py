"""The figures of `allee`."""

from functools import partial

import numpy as np
from matplotlib.figure import Figure

from broodcast.commands.allee.result import Allee
from broodcast.commands.risk.phrases import event
from broodcast.output import drawing
from broodcast.output.blocks import amount
from broodcast.output.drawing import BLUE, PALETTE, Sketch


def sketches(allee: Allee, _stages: object) -> dict[str, Sketch]:
    caption = (
        f"The chance of escaping {event(allee)}, with its interval, and the long-run fate of the "
        "equations. At a larger size, the totals are divided by the same factor."
    )
    return {"survival": Sketch(partial(_survival, allee), caption)}


def _survival(allee: Allee, figure: Figure) -> None:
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
