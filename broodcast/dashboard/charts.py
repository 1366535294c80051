"""The charts, as ECharts options. The browser draws them, so a frame costs the server little."""

import math
from typing import Any

import numpy as np
import solara

from broodcast.dashboard.ensemble import Estimate
from broodcast.dashboard.live import MOST_POINTS, Course
from broodcast.output.drawing import BLUE
from lifecycles.arrays import Floats
from lifecycles.model import Model

Option = dict[str, Any]

_LINE: Option = {"type": "line", "showSymbol": False, "emphasis": {"disabled": True}}


@solara.component_vue("chart.vue", vuetify=False)  # type: ignore[untyped-decorator]
def Chart(about: str, fixed: Option, growing: list[Option]) -> None:
    """`growing` holds the series that change at each frame. Each needs an id."""


def stage_axes(model: Model, stage: int, equations: Course | None) -> Option:
    series = []
    if equations is not None:
        points = _points(equations.time, equations.counts[:, stage])
        series = [_line("equations", points, "#222", 1.5) | {"z": 3}]
    return _axes(model) | {"series": series}


def stage_agents(stage: int, agents: Course | None) -> list[Option]:
    points = [] if agents is None else _points(agents.time, agents.counts[:, stage])
    tip = {"type": "scatter", "id": "now", "data": points[-1:], "color": BLUE, "symbolSize": 8}
    return [_line("agents", points, BLUE, 2), tip | {"z": 4, "tooltip": {"show": False}}]


def risk_curve(model: Model, found: Estimate) -> Option:
    # Out along the top and back along the bottom, so that its area is the interval.
    outline = [*_points(found.time, found.high), *_points(found.time, found.low)[::-1]]
    band = _line("interval", outline, BLUE, 0)
    band |= {"areaStyle": {"opacity": 0.2}, "tooltip": {"show": False}}
    curve = _line("chance", _points(found.time, found.curve), BLUE, 2)
    axes = _axes(model)
    del axes["yAxis"]["boundaryGap"]  # No chance is above 1.
    return axes | {"series": [band, curve]}


def _axes(model: Model) -> Option:
    return {
        "animation": False,
        "grid": {"left": 8, "right": 18, "top": 12, "bottom": 24, "containLabel": True},
        "xAxis": {
            "min": 0,
            "max": model.until,
            "name": model.definition.time_unit[:25] or "time",
            "nameLocation": "middle",
            "nameGap": 26,
            "splitLine": {"show": False},
            "axisLabel": {"hideOverlap": True},
        },
        "yAxis": {
            "min": 0,
            "boundaryGap": [0, "8%"],
            "splitNumber": 4,
            "splitLine": {"lineStyle": {"color": "#eceff1"}},
        },
    }


def _line(name: str, points: list[list[float]], colour: str, width: float) -> Option:
    style = {"color": colour, "lineStyle": {"width": width}}
    return _LINE | style | {"id": name, "name": name, "data": points}


def _points(time: Floats, values: Floats) -> list[list[float]]:
    """Evenly thinned if there are many, with the last one kept."""
    kept = np.unique(
        [*range(0, len(time), math.ceil(len(time) / (MOST_POINTS + 1))), len(time) - 1]
    )
    pairs = np.column_stack([time, values])[kept]
    return [[float(f"{x:.8g}"), float(f"{y:.8g}")] for x, y in pairs if np.isfinite(y)]
