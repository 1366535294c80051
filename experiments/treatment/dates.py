"""The dates on which each control may be used, and the few that the equations favour."""

import math
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from functools import cache
from itertools import combinations, product

import numpy as np

from experiments.execution.progress import Progress
from experiments.treatment.colony import ON_BEES, YEAR
from lifecycles.arrays import Floats
from lifecycles.errors import BroodcastError
from lifecycles.expressions.to_python import to_python
from lifecycles.format.scope import Scope
from lifecycles.model import Model
from odes.batch.compiled import Compiled, with_values
from odes.solver import solve

Dates = tuple[int, ...]
Span = tuple[float, float]

# Pairs of dates are first tried this many days apart.
_COARSE = 10
# Colonies drift apart, so a late peak is more dangerous than an early one of the same height. The
# mites on a day are weighted by exp(caution * sqrt(years from today)), for each of these.
_CAUTIONS = (0.0, 0.25, 0.5, 1.0, 2.0)
_FRAMES = 3


@dataclass(frozen=True)
class Control:
    name: str
    # The parameters that switch it on, and those that date it.
    settings: Mapping[str, float]
    dated: tuple[str, ...] = ()

    def on(self, dates: Dates) -> dict[str, float]:
        return {**self.settings, **dict(zip(self.dated, map(float, dates), strict=True))}


def controls(model: Model) -> tuple[Control, ...]:
    values = model.parameters
    frames = values["frames"] or _FRAMES
    if frames % 1 or not 0 < values["frame_days"] <= values["frame_every"] <= YEAR / frames:
        raise BroodcastError(
            "frames must be a whole number that fits in a year, frame_every days apart, and "
            "frame_days must be positive and no more than frame_every"
        )
    if not 0 < values["acaricide_days"] <= YEAR / 3:
        raise BroodcastError(f"acaricide_days must be above 0 and at most {YEAR // 3}")
    return (
        Control("no treatment", {}),
        Control("trap frames", {"frames": frames}, ("frame_first",)),
        Control("acaricide", {"acaricide": 1.0}, ("acaricide_first", "acaricide_second")),
    )


class Calendar:
    """One control in one colony. Dates are whole days from today."""

    def __init__(self, colony: Model, control: Control) -> None:
        self._control, self._colony = control, colony.replace(parameters=control.settings)
        self.time = np.append(np.arange(math.ceil(colony.until)), colony.until)
        self._on_bees = np.isin(colony.stages, ON_BEES)
        scope = Scope(colony.definition)
        brood = to_python([scope.time, *scope.counts], [scope.names["g"]])
        start = list(colony.initial.values())
        self._brood = [brood(day + 0.5, *start)[0] > 0 for day in range(len(self.time) + YEAR)]
        self._days = min(YEAR, len(self.time) - 1)
        # A jump between whole days is left to the control of the error. At a looser tolerance the
        # cells are overdrawn as they empty, and the work falls to the far slower general solver.
        self._compiled = Compiled(
            self._colony, control.dated, self.time, tolerance=1e-8, gridded=True
        )

    def mites(self, dates: Dates) -> Floats:
        """On bees, each day, in the equations."""
        if (counts := self._compiled(dates)) is None:
            model = with_values(self._colony, self._control.on(dates))
            counts = solve(model, list(model.initial.values()), self.time).counts
        return np.asarray(counts @ self._on_bees)

    def spans(self, dates: Dates) -> tuple[Span, ...]:
        """From when to when it is in the hive. A frame is of use only while there is brood."""
        values, until = self._colony.parameters, self._colony.until
        framing = "frames" in self._control.settings
        offsets = np.arange(values["frames"]) * values["frame_every"] if framing else [0.0]
        length = values["frame_days" if framing else "acaricide_days"]
        spans = []
        for begin in sorted(map(sum, product(dates, offsets, range(0, len(self.time), YEAR)))):
            days = range(int(begin), math.ceil(begin + length)) if begin < until else ()
            if used := [day for day in days if self._brood[day] or not framing]:
                spans.append((float(max(begin, used[0])), float(min(begin + length, used[-1] + 1))))
        return tuple(spans)

    def shortlist(self, progress: Progress) -> list[Dates]:
        """The best dates by each score. With none that can be used, one that is past the end."""
        candidates = list(self._candidates())
        if len(candidates) < 2:
            return candidates or [(len(self.time),) * len(self._control.dated)]
        scores = cache(self._scores)
        for done, dates in enumerate(candidates):
            progress(f"trying dates for {self._control.name}", done, len(candidates))
            scores(dates)
        best = []
        for which in range(len(_CAUTIONS) + 1):
            around: Sequence[Dates] = candidates
            chosen = None
            while chosen != (chosen := min(around, key=lambda dates: scores(dates)[which])):
                steps = product((0, -1, 1, -4, 4), repeat=len(chosen))
                moved = (tuple(map(sum, zip(chosen, step, strict=True))) for step in steps)
                around = list(filter(self._allowed, moved))
            best.append(chosen)
        return list(dict.fromkeys(best))

    def _scores(self, dates: Dates) -> tuple[float, ...]:
        """The mean, and then weighted peaks, between which the mean breaks a tie."""
        mites, years = self.mites(dates), self.time / YEAR
        peaks = (float((mites * np.exp(caution * years**0.5)).max()) for caution in _CAUTIONS)
        return float(mites.mean()), *(peak + 1e-3 * float(mites.mean()) for peak in peaks)

    def _candidates(self) -> Iterator[Dates]:
        if len(self._control.dated) < 2:
            return filter(self._allowed, combinations(range(self._days), len(self._control.dated)))
        length = math.ceil(self._colony.parameters["acaricide_days"])
        firsts = range(0, self._days, _COARSE)
        seconds = range(length, self._days + length, _COARSE)
        return filter(self._allowed, product(firsts, seconds))

    def _allowed(self, dates: Dates) -> bool:
        if not all(0 <= day < YEAR for day in dates) or (dates and dates[0] >= self._days):
            return False
        if len(dates) == 2:
            length = self._colony.parameters["acaricide_days"]
            return length <= dates[1] - dates[0] <= YEAR - length
        return all(self._brood[day] for day in dates)
