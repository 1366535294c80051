"""What all figures share: a journal's page width, and colours safe for the colour-blind."""

import math
import textwrap
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import matplotlib
from matplotlib.axes import Axes
from matplotlib.axis import Axis
from matplotlib.figure import Figure
from matplotlib.ticker import FuncFormatter, MaxNLocator, NullFormatter

from broodcast.output import drawing
from broodcast.output.blocks import amount
from lifecycles.errors import BroodcastError, unknown
from lifecycles.features import counterpart_note
from lifecycles.model import Model

# Okabe and Ito's palette.
PALETTE = BLUE, VERMILION, GREEN, PURPLE, ORANGE = (
    "#0072B2",
    "#D55E00",
    "#009E73",
    "#CC79A7",
    "#E69F00",
)
EQUATIONS: dict[str, Any] = {"color": "black", "linewidth": 1.4, "zorder": 5, "label": "equations"}
PAGE_WIDTH = 7.2
_STYLE: Any = {
    "font.size": 8.5,
    "axes.titlesize": 9,
    "axes.spines.top": False,
    "axes.spines.right": False,
    "legend.frameon": False,
    "svg.hashsalt": "broodcast",
    # A user's $ or _ is text.
    "text.parse_math": False,
    "text.usetex": False,
}


@dataclass(frozen=True)
class Sketch:
    draw: Callable[[Figure], None]
    caption: str


def draw_with_pyplot(sketches: dict[str, Sketch], name: str | None) -> Figure:
    from matplotlib import pyplot

    if not sketches:
        raise BroodcastError("this result has no figure")
    if name is not None and name not in sketches:
        raise BroodcastError(unknown("figure", name, sketches))
    # The first figure starts a notebook's backend, whose settings the context would undo.
    figure = pyplot.figure(layout="constrained")
    with matplotlib.rc_context(_STYLE):
        sketches[name or next(iter(sketches))].draw(figure)
    return figure


def write_figure(sketch: Sketch, stem: Path) -> bytes:
    """Write a PNG and an SVG, and return the SVG."""
    with matplotlib.rc_context(_STYLE):
        figure = Figure(layout="constrained")
        sketch.draw(figure)
        figure.savefig(stem.with_suffix(".png"), dpi=300)
        figure.savefig(stem.with_suffix(".svg"), metadata={"Date": None})
    return stem.with_suffix(".svg").read_bytes()


def grid(figure: Figure, panels: int) -> list[Axes]:
    columns = 2 if panels == 4 else min(panels, 3)
    rows = math.ceil(panels / columns)
    height = 0.4 + (2.3 if columns > 2 else 2.7) * rows
    figure.set_size_inches(PAGE_WIDTH if columns > 1 else 5.6, height)
    return [figure.add_subplot(rows, columns, number + 1) for number in range(panels)]


def title(axes: Axes, text: str) -> None:
    layout = axes.get_gridspec()
    width = (56, 38, 23)[layout.ncols - 1 if layout else 0]
    axes.set_title(textwrap.fill(text, width, max_lines=2, placeholder="..."), loc="left")


def stage_panels(figure: Figure, model: Model, stages: Sequence[str]) -> Iterator[tuple[str, Axes]]:
    """A panel for each stage or output, which is labelled once the caller has drawn in it."""
    for name, axes in zip(stages, grid(figure, len(stages)), strict=True):
        yield name, axes
        about = model.definition.stages[name].about if name in model.stages else ""
        title(axes, f"{name}: {about}" if about else name)
        axes.set_ylabel(unit_of(model, name))
        as_amounts(axes.yaxis)
        if axes.get_autoscaley_on():
            from_zero(axes, axes.dataLim.y1)


def unit_of(model: Model, name: str) -> str:
    if (stage := model.definition.stages.get(name)) is None:
        return "individuals"
    return textwrap.shorten(stage.unit, 30) or ("portions" if stage.stock else "individuals")


def parameter_label(model: Model, name: str) -> str:
    unit = textwrap.shorten(model.definition.parameters[name].unit, 25)
    return f"{name} ({unit})" if unit else name


def from_zero(axes: Axes, top: float) -> None:
    top = top if top > 0 else 1
    axes.set_ylim(-0.02 * top, 1.05 * top)


def as_amounts(axis: Axis) -> None:
    axis.set_major_formatter(FuncFormatter(lambda value, _: amount(value)))
    axis.set_major_locator(MaxNLocator(6, steps=[1, 2, 5, 10]))


def as_values(axis: Axis, most: int) -> None:
    """For a parameter: few ticks, each with its whole value and no shared offset."""
    axis.set_major_formatter(FuncFormatter(lambda value, _: f"{value:.8g}"))
    axis.set_major_locator(MaxNLocator(most, steps=[1, 2, 5, 10]))


def as_percent(axis: Axis) -> None:
    axis.set_major_formatter(FuncFormatter(lambda share, _: f"{100 * share:.3g}%"))


def equations_style(model: Model) -> dict[str, Any]:
    """The label says when the equations are not the limit of a large population."""
    rough = counterpart_note(model.definition)
    return EQUATIONS | {"label": "equations, with means"} if rough else EQUATIONS


def in_time_units(what: str, model: Model) -> str:
    unit = model.definition.time_unit
    plural = (
        "s" if unit in ("second", "minute", "hour", "day", "week", "month", "year", "step") else ""
    )
    return f"{what} ({textwrap.shorten(unit, 25)}{plural})" if unit else what


def time_axis(axes: Axes, model: Model) -> None:
    axes.set_xlabel(in_time_units("time", model))
    axes.set_xlim(0, model.until)


def legend(figure: Figure, columns: int) -> None:
    """One legend under all the panels, with each label once."""
    found = {
        label: handle
        for axes in figure.axes
        for handle, label in zip(*axes.get_legend_handles_labels(), strict=True)
    }
    if found:
        figure.legend(
            found.values(), found, loc="outside lower center", ncols=columns, columnspacing=1.4
        )


def as_plain_logs(axis: Axis) -> None:
    """The usual labels of a logarithmic axis are mathematical text, which is switched off."""
    low, high = axis.get_view_interval()
    if high < 10 * low:
        drawing.as_amounts(axis)
    axis.set_major_formatter(lambda value, _: amount(value))
    axis.set_minor_formatter(NullFormatter())
