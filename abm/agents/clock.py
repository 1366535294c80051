"""When the next event happens, and which it is, in plain Python. `abm.thinning` has the method."""

import math
from bisect import bisect_right
from collections.abc import Callable, Sequence
from functools import lru_cache
from math import log
from random import Random

from abm.batch import TooManyEvents
from abm.thinning import (
    CLOCK_STALLS,
    DOUBTS_TO_REOPEN,
    INSTANT,
    MOST_EXPECTED_DOUBTS,
    MOST_INSTANTS_IN_A_ROW,
    Thinning,
)
from lifecycles.kinetics import ROUNDING, Kinetics
from lifecycles.loading import from_toml
from lifecycles.model import Model
from lifecycles.schema import MAX_COUNT
from lifecycles.to_python import to_python


class Formulas:
    """A model's thinning formulas as Python functions, shared by all its replicates."""

    def __init__(self, model: Model) -> None:
        self.kinetics = kinetics = Kinetics(model)
        self.thinning = thinning = Thinning(kinetics)
        time, counts, bounds = kinetics.time, kinetics.counts, thinning.bounds
        self.propose = to_python([*counts, *bounds], [*thinning.running_sure, thinning.ceiling])
        self.resolve = to_python(
            [time, *counts, *bounds], [thinning.actual_total, *thinning.beyond_sure]
        )
        self.means = to_python([time, *counts], [mean for _, _, mean in thinning.litters])
        self.window = to_python(
            [time, thinning.window_end, *counts], [thinning.looseness, *thinning.window_bounds]
        )


@lru_cache(maxsize=8)
def formulas_for(model_file: str) -> Formulas:
    return Formulas(from_toml(model_file))


class Clock:
    """Draws events for `counts`, which its owner changes."""

    def __init__(self, formulas: Formulas, counts: list[float], random: Random) -> None:
        self.now, self.events, self.most_events = 0.0, 0, math.inf
        self._formulas, self._counts, self._random = formulas, counts, random.random
        self._bounds: list[float] = []
        self._timed = bool(formulas.thinning.bounds)
        self._end, self._span, self._doubts, self._instants = math.inf, 1.0, 0, 0
        self._reopen = self._timed
        # A candidate that fell after the last stop is kept, so stops leave no trace on a path.
        self._kept: tuple[float, float, tuple[float, ...]] | None = None

    def forget(self) -> None:
        """Drop the kept candidate, because the counts have changed since it was drawn."""
        self._kept = None

    def run(self, until: float, actions: Sequence[Callable[[float], None]]) -> None:
        """Move to `until`, calling each event's channel's action with the time."""
        propose, counts, bounds, random = (
            self._formulas.propose,
            self._counts,
            self._bounds,
            self._random,
        )
        channels, now = len(actions), self.now
        while now < until:
            if self._kept is None:
                if self._reopen:
                    self._open_window()
                sure = propose(*counts, *bounds)
                ceiling = sure[-1]
                if ceiling > 0.0 and ceiling * now <= CLOCK_STALLS:
                    now, pick = now - log(1.0 - random()) / ceiling, random() * ceiling
                elif ceiling == 0.0:
                    now, pick = math.inf, 0.0
                else:
                    self._recover(ceiling)
                    continue
            else:
                (now, pick, sure), self._kept = self._kept, None
            if now > until and self._end >= until:
                self.now, self._kept = until, (now, pick, sure)
                return
            if now > self._end:
                self.now = now = self._end
                self._reopen = True
                continue
            self.now = now
            channel = bisect_right(sure, pick)
            if channel < channels or (channel := self._resolve(pick - sure[-2])) < channels:
                actions[channel](now)
                self.events += 1
                if self.events > self.most_events:
                    raise TooManyEvents

    def litter_means(self, channel: int) -> list[tuple[int, float]]:
        """The stage and mean size of each litter that the channel would bear now."""
        thinning, means = self._formulas.thinning, self._formulas.means(self.now, *self._counts)
        litters = []
        for litter, (parent, stage, _) in enumerate(thinning.litters):
            if parent == channel:
                if not -ROUNDING <= means[litter] <= MAX_COUNT:
                    raise thinning.litter_fault(litter, means[litter], self.now, self._counts)
                litters.append((stage, max(means[litter], 0.0)))
        return litters

    def _recover(self, ceiling: float) -> None:
        """A ceiling that is NaN may only need a shorter window. Anything else is a fault."""
        if ceiling > 0:
            raise self._formulas.thinning.runaway(self.now, self._counts)
        if not self._timed:
            raise self._formulas.thinning.fault(self.now, self._counts)
        self._reopen = True

    def _resolve(self, excess: float) -> int:
        """The channel that a doubtful pick falls in, or one past the last if it is rejected."""
        total, *beyond_sure = self._formulas.resolve(self.now, *self._counts, *self._bounds)
        if math.isnan(total):
            raise self._formulas.thinning.fault(self.now, self._counts)
        self._doubts += 1
        self._reopen = self._timed and self._doubts >= DOUBTS_TO_REOPEN
        for channel, share in enumerate(beyond_sure):
            excess -= share
            if excess < 0:
                return channel
        return len(beyond_sure)

    def _open_window(self) -> None:
        now = self.now
        span, instant = min(2 * self._span, now + 1), INSTANT * (now + 1)
        while True:
            end = now + span if span > instant else now
            looseness, *self._bounds[:] = self._formulas.window(now, end, *self._counts)
            if span <= instant or looseness * span <= MOST_EXPECTED_DOUBTS:
                break
            span /= 2
        self._instants = self._instants + 1 if span <= instant else 0
        if math.isnan(looseness) or self._instants > MOST_INSTANTS_IN_A_ROW:
            raise self._formulas.thinning.fault(now, self._counts)
        self._span = max(span, instant)
        self._end, self._doubts, self._reopen = now + self._span, 0, False
