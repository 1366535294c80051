"""A picture of a map, with the agents on it."""

import io
import math
from itertools import cycle

import matplotlib
from matplotlib.colors import LinearSegmentedColormap
from matplotlib.figure import Figure

from abm.replicate import Map
from broodcast.output.drawing import PALETTE
from lifecycles.model import Model

# More would hide the ground, and each other.
_MOST_DOTS = 4000
_GROUND = LinearSegmentedColormap.from_list("ground", ["#f7f9f4", "#F0E442"])


def picture(model: Model, space: Map) -> bytes:
    """As a PNG file."""
    reach, agents = space.reach, sum(map(len, space.positions.values()))
    stride = max(1, math.ceil(agents / _MOST_DOTS))
    with matplotlib.rc_context({"font.size": 9, "text.parse_math": False}):
        figure = Figure(figsize=(4.8, 4.5), dpi=150)
        axes = figure.add_axes((0.11, 0.19, 0.7, 0.747))
        ground = axes.imshow(
            space.ground,
            _GROUND,
            vmin=0,
            vmax=space.ground.max() or 1,
            origin="lower",
            extent=(-reach, reach, -reach, reach),
        )
        figure.colorbar(ground, axes.inset_axes((1.03, 0, 0.035, 1)), label=space.ground_label)
        for (stage, places), colour in zip(space.positions.items(), cycle(PALETTE)):
            label = model.definition.stages[stage].about or stage
            axes.plot(*places[::stride].T, ".", color=colour, ms=3, mew=0, label=label[:28])
        axes.plot(0, 0, "h", color="black", mec="white", ms=9)
        axes.set(xlim=(-reach, reach), ylim=(-reach, reach))
        axes.set(xlabel=f"{space.unit} east of the hive", ylabel=f"{space.unit} north")
        axes.set_title(f"one agent in {stride} is shown" if stride > 1 else "", loc="right", size=8)
        figure.legend(loc="lower center", ncols=2, frameon=False, markerscale=4, handletextpad=0)
        figure.savefig(file := io.BytesIO(), format="png", pil_kwargs={"compress_level": 1})
    return file.getvalue()
