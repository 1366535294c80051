"""The curves of a source's figure: the equations, with an ensemble laid over them."""

from dataclasses import dataclass

import numpy as np

from experiments.ledger.schema import Panel
from experiments.ledger.solved_model import evaluator, replicates
from lifecycles.model import Model

_POINTS = 140


@dataclass(frozen=True)
class Curve:
    """One quantity in a chart. `low` and `high` hold the middle 90% of the replicates."""

    label: str
    ode: tuple[float, ...]
    mean: tuple[float, ...]
    low: tuple[float, ...]
    high: tuple[float, ...]


@dataclass(frozen=True)
class Chart:
    """The numbers of one panel."""

    title: str
    x_label: str
    y_label: str
    x: tuple[float, ...]
    curves: tuple[Curve, ...]


@dataclass(frozen=True)
class RedrawnFigure:
    """A source's figure, computed from our model."""

    name: str
    caption: str
    charts: tuple[Chart, ...]


def chart(base: Model, panel: Panel, seed: int) -> Chart:
    """A panel's curves, in individuals."""
    model = panel.applied(base)
    if panel.over is None:
        runs, unit = [replicates(model, seed, model.until / _POINTS)], model.definition.time_unit
        x, x_label, times = runs[0].time.tolist(), f"time ({unit}s)", slice(None)
    else:
        name, low, high = panel.over
        x, times = list(range(low, high + 1)), slice(-1, None)
        runs = [replicates(model.replace(parameters={name: v}), seed, model.until) for v in x]
        x_label = f"{model.definition.parameters[name].about}, {name}"
    ode = np.concatenate([np.transpose(list(r.ode.values()))[times] for r in runs])
    paths = np.concatenate([r.paths[:, times] for r in runs if r.paths is not None], axis=1)
    curves = []
    for of in panel.of:
        read = evaluator(model, of)
        values = read(paths)
        lines = np.array(
            [read(ode), values.mean(axis=0), *np.quantile(values, [0.05, 0.95], axis=0)]
        )
        curves.append(Curve(of, *map(tuple, (lines * model.size).round(3).tolist())))
    return Chart(panel.label, x_label, panel.unit, tuple(x), tuple(curves))
