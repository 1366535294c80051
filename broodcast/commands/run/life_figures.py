"""The figures of life histories."""

import textwrap
from functools import partial

import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from broodcast.commands.run.life_findings import commonest
from broodcast.output import drawing
from broodcast.output.drawing import BLUE, PALETTE, Sketch
from experiments.life_tables import Lives
from lifecycles.model import Model

_DASHES = ("-", "--", "-.", ":", (0, (5, 1, 1, 1, 1, 1)))
_SPREAD = "the median, and the middle 50% and 90%"


def sketches(lives: Lives, model: Model) -> dict[str, Sketch]:
    whose = "the founders" if lives.of_founders else "those born during the run"
    found = {}
    if len(lives.lifespans):
        caption = f"The share of {whose} that live to each age (Kaplan and Meier's estimate)."
        found["lifespans"] = Sketch(partial(_survival, lives, model), caption)
    if len(lives.changes):
        caption = f"The age at each change of stage: {_SPREAD}."
        found["stage-changes"] = Sketch(partial(_changes, lives, model), caption)
    if len(lives.deaths):
        caption = f"The share of {whose} that each cause kills, and their ages: {_SPREAD}."
        found["deaths"] = Sketch(partial(_deaths, lives, model), caption)
    return found


def _survival(lives: Lives, model: Model, figure: Figure) -> None:
    [axes] = drawing.grid(figure, 1)
    origin = "began in" if lives.of_founders else "born in"
    largest = lives.lifespans.nlargest(len(PALETTE), "individuals").sort_index()
    for row, colour, dash in zip(largest.to_dict("records"), PALETTE, _DASHES, strict=False):
        curve = lives.survival[lives.survival["born_in"] == row["born_in"]]
        label = f"{origin} {textwrap.shorten(row['born_in'], 20)} ({row['individuals']:,})"
        axes.plot(curve["age"], curve["survival"], color=colour, linestyle=dash, label=label)
    drawing.from_zero(axes, 1)
    drawing.as_percent(axes.yaxis)
    axes.set_ylabel("still alive")
    _age_axis(axes, model)
    drawing.legend(figure, 3)


def _changes(lives: Lives, model: Model, figure: Figure) -> None:
    shown = commonest(lives.changes)
    figure.set_size_inches(5.6, 0.9 + 0.32 * len(shown))
    axes = figure.add_subplot()
    _spreads(axes, shown, model)
    _name_rows(axes, shown, shown["from"] + " to " + shown["to"])


def _deaths(lives: Lives, model: Model, figure: Figure) -> None:
    shown = commonest(lives.deaths)
    figure.set_size_inches(drawing.PAGE_WIDTH, 0.9 + 0.32 * len(shown))
    shares, ages = figure.subplots(1, 2, sharey=True)
    shares.barh(range(len(shown)), shown["share"], height=0.55, color=BLUE)
    shares.set_xlabel("share of lives")
    drawing.as_percent(shares.xaxis)
    _spreads(ages, shown, model)
    _name_rows(shares, shown, shown["cause"] + ", in " + shown["stage"])


def _spreads(axes: Axes, table: pd.DataFrame, model: Model) -> None:
    rows = range(len(table))
    axes.hlines(rows, table["q05"], table["q95"], color=BLUE, linewidth=1)
    axes.hlines(rows, table["q25"], table["q75"], color=BLUE, linewidth=7, alpha=0.5)
    axes.plot(table["median"], rows, "o", color="black", markersize=4, clip_on=False)
    _age_axis(axes, model)


def _name_rows(axes: Axes, table: pd.DataFrame, names: pd.Series) -> None:
    if table["born_in"].nunique() > 1:
        names = names + " (began in " + table["born_in"] + ")"
    labels = [textwrap.fill(name, 34, max_lines=2, placeholder="...") for name in names]
    axes.set_yticks(range(len(table)), labels)
    axes.set_ylim(len(table) - 0.5, -0.5)


def _age_axis(axes: Axes, model: Model) -> None:
    axes.set_xlabel(drawing.in_time_units("age", model))
    axes.set_xlim(left=0)
