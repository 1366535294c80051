"""The figures of `yield`."""

from functools import partial

from matplotlib.figure import Figure

from broodcast.output import drawing
from broodcast.output.drawing import BLUE, VERMILION, Sketch, as_plain_logs
from experiments.field.elasticity import Regression

_MOST_PANELS = 12


def sketches(found: Regression, _stages: object) -> dict[str, Sketch]:
    panels = f", in the last {_MOST_PANELS} windows" if len(found.windows) > _MOST_PANELS else ""
    return {
        "elasticity": Sketch(
            partial(_elasticity, found),
            "The elasticity of honey production to the number of colonies in each window, with 95% "
            "intervals. At 1, production is in proportion to the colonies.",
        ),
        "production": Sketch(
            partial(_production, found),
            "Production against colonies in the file's own units, as recorded and as "
            f"fitted{panels}.",
        ),
    }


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
        as_plain_logs(axes.xaxis)
        as_plain_logs(axes.yaxis)
    drawing.legend(figure, 2)
