"""The figures of a comparison."""

import math
from collections.abc import Sequence
from functools import partial

import numpy as np
from matplotlib.figure import Figure
from matplotlib.ticker import (
    FuncFormatter,
    LogLocator,
    NullFormatter,
)

from broodcast.commands.compare.result import Comparison
from broodcast.commands.run.figures import (
    and_equations,
    drawn_times,
    engine_label,
    extinction_sketch,
    line_style,
    paths_sketch,
    shown_stages,
    stages_left_out,
    time_panels,
)
from broodcast.output.blocks import amount
from broodcast.output.drawing import (
    Sketch,
    equations_style,
    legend,
)
from experiments.convergence import Convergence
from experiments.ensemble import Ensemble


def sketches(found: Comparison, stages: Sequence[str] | None) -> dict[str, Sketch]:
    ensembles, convergence = found._ensembles, found.convergence
    # The last of the ensembles is that of the engine that was run at each size.
    main = ensembles[-1]
    shown = shown_stages(main.model, stages)
    drawn = {
        "means": Sketch(
            partial(_means, ensembles[::-1], shown),
            f"Each engine's mean with its 95% interval{and_equations(main)}"
            + stages_left_out(main.model, shown),
        ),
        **{f"paths-{runs.engine}": paths_sketch(runs, shown) for runs in ensembles},
        **extinction_sketch(ensembles[::-1]),
    }
    if not math.isnan(convergence.slope):
        whose = "agents'" if found.exact is None else "exact engine's"
        centre = "the equations" if main.ode else "their mean"
        caption = f"The distance of the {whose} paths from {centre} as the population grows."
        drawn["convergence"] = Sketch(
            partial(_convergence, convergence, line_style(main)[0]), caption
        )
    return drawn


def _means(ensembles: Sequence[Ensemble], stages: Sequence[str], figure: Figure) -> None:
    at = drawn_times(ensembles[0])
    time = ensembles[0].time[at]
    for stage, axes in time_panels(figure, ensembles[0].model, stages):
        if ode := ensembles[0].ode:
            axes.plot(time, ode[stage][at], **equations_style(ensembles[0].model))
        for runs in ensembles:
            mean, colour = runs.mean[stage][at], line_style(runs)[0]
            margin = _student(runs.replicates) * runs.sd[stage][at] / math.sqrt(runs.replicates)
            axes.plot(
                time,
                mean,
                line_style(runs)[1],
                color=colour,
                linewidth=1.8,
                label=engine_label(runs),
            )
            axes.fill_between(
                time, mean - margin, mean + margin, color=colour, alpha=0.2, linewidth=0
            )


def _student(replicates: int) -> float:
    from scipy.special import stdtrit

    return float(stdtrit(replicates - 1, 0.975))


def _convergence(convergence: Convergence, colour: str, figure: Figure) -> None:
    figure.set_size_inches(5.6, 3.2)
    axes, sizes = figure.add_subplot(), np.array(convergence.sizes)
    label = f"measured: slope {convergence.slope:.2f}"
    axes.loglog(sizes, convergence.error, "o-", color=colour, label=label)
    expected = convergence.error[-1] * np.sqrt(sizes[-1] / sizes)
    axes.loglog(sizes, expected, "--", color="black", linewidth=1, label="slope -0.5")
    axes.set_xticks(sizes)
    axes.yaxis.set_major_locator(
        LogLocator(subs=(1, 2, 5) if np.ptp(np.log10(convergence.error)) < 3 else (1,))
    )
    for axis in (axes.xaxis, axes.yaxis):
        axis.set_major_formatter(FuncFormatter(lambda value, _: amount(value)))
        axis.set_minor_formatter(NullFormatter())
    axes.set_xlabel("size (individuals in one unit of the equations)")
    axes.set_ylabel("root mean square distance\n(the equations' units)")
    legend(figure, 2)
