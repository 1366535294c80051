"""The varroa model, restarted today with one colony's mites, and controls that can be dated."""

import re
from typing import Any

import numpy as np
from scipy.optimize import brentq

from abm.engines import EXACT
from lifecycles.errors import BroodcastError, quoted
from lifecycles.format.validation import validate
from lifecycles.model import Model, require_individuals, require_support
from odes.batch.family import Paths

YEAR = 365
ON_BEES = ("fertile", "spent")
# What the plans set, in days from today.
CHOSEN = ("acaricide", "acaricide_from", "acaricide_first", "acaricide_second", "frame_first")
_PARAMETERS = (*CHOSEN, "acaricide_days", "frames", "frame_every", "frame_days")
_LET = ("g", "framed", "treated")
# Neither control has begun before today, and each comes round again after a year.
_CONTROLS = {
    "framed": "t >= frame_first and (t - frame_first) % 365 < frames * frame_every"
    " and (t - frame_first) % 365 % frame_every < frame_days and g > 0",
    "treated": "acaricide and ("
    "t >= acaricide_first and (t - acaricide_first) % 365 < acaricide_days"
    " or t >= acaricide_second and (t - acaricide_second) % 365 < acaricide_days)",
}
UNTREATED = {"frames": 0.0, "acaricide": 0.0}


def require_varroa(model: Model) -> None:
    definition = model.definition
    lacking = [name for name in _PARAMETERS if name not in definition.parameters]
    lacking += [name for name in _LET if name not in definition.let]
    lacking += [name for name in ON_BEES if name not in definition.stages]
    if lacking:
        raise BroodcastError(
            f"treat needs varroa or an edited copy of it, and {quoted(model.name)} has no "
            f"{', '.join(lacking[:3])}. The show command prints a copy of varroa with `toml`"
        )
    require_individuals(model)
    require_support(
        model, EXACT.supports, "treat", "Use a copy of varroa whose mites are all alike."
    )
    if any(transition.at for transition in definition.transitions):
        raise BroodcastError("treat cannot move a transition with 'at' to another day of the year")


def colony(model: Model, mites: int, day: int, until: float) -> Model:
    """Untreated. Its time 0 is that day of the season."""
    start = _start(model.replace(parameters=UNTREATED), mites, day)
    contents: dict[str, Any] = model.definition.model_dump(by_alias=True, exclude_defaults=True)

    def later(entry: Any) -> Any:
        if isinstance(entry, dict):
            return {key: item if key == "name" else later(item) for key, item in entry.items()}
        return (
            re.sub(r"(?<![\w.])t(?!\w)", f"(t + {day})", entry) if isinstance(entry, str) else entry
        )

    contents["let"] = later(contents["let"]) | _CONTROLS
    contents["transitions"] = list(map(later, contents["transitions"]))
    contents["about"] = f"One colony from day {day} of its season. Times are days from then."
    for name in ("frame_first", "acaricide_first", "acaricide_second"):
        contents["parameters"][name] |= {"about": "days from the start, which each plan sets"}
    del contents["parameters"]["acaricide_from"]
    contents.pop("presets", None)
    moved = Model(validate(contents))
    return moved.replace(parameters=UNTREATED, initial=start, until=until)


def _start(model: Model, mites: int, day: int) -> dict[str, float]:
    """The equations on that day of their second year, from as many founders as give the count.

    In the first year the founders, which are all fertile, would make a mite on day 0 twice as
    dangerous as one on the day before.
    """
    empty = model.replace(initial=dict.fromkeys(model.stages, 0.0), until=YEAR + day)
    paths = Paths(empty, ["fertile"], np.array([float(empty.until)]))
    on_bees = np.isin(model.stages, ON_BEES)

    def reached(scale: float) -> Any:
        [[counts]] = paths(np.array([[mites * np.exp(scale)]]))
        return counts

    def excess(scale: float) -> float:
        return float(np.log(reached(scale)[on_bees].sum() / mites + 1e-300))

    if not excess(-30) < 0 < excess(20):
        raise BroodcastError(
            f"with these values the mites grow or die so fast that no colony has {mites:,} on bees "
            f"on day {day} of its second year, which is where treat starts from. Check `parameters`"
        )
    counts = reached(brentq(excess, -30, 20, xtol=1e-6))
    start = dict(zip(model.stages, np.rint(counts).tolist(), strict=True))
    # Rounding must not leave a few mites with none that can breed.
    spent = min(start["spent"], mites - 1.0)
    return start | {"fertile": mites - spent, "spent": spent}
