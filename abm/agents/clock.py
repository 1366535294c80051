"""When the next event happens, and which it is, in plain Python. `abm.thinning` has the method."""

import math
from bisect import bisect_right
from collections.abc import Callable, Sequence
from math import log
from random import Random

from abm.agents.events import Events
from abm.agents.formulas import Formulas
from abm.agents.grouped_rates import GroupedRates
from abm.agents.roster import Roster
from abm.batch import TooManyEvents
from abm.thinning import (
    CLOCK_STALLS,
    INSTANT,
    MOST_EXPECTED_SQUEEZE_FAILURES,
    MOST_INSTANTS_IN_A_ROW,
    SQUEEZE_FAILURES_TO_REOPEN,
)
from lifecycles.faults import runaway


class Clock:
    """Draws events from the roster's counts, and fires them."""

    def __init__(self, formulas: Formulas, roster: Roster, events: Events, random: Random) -> None:
        self.now, self.events, self.most_events = 0.0, 0, math.inf
        self._formulas, self._counts, self._random = formulas, roster.counts, random.random
        self._schedule, self._events, self._members = roster.schedule, events, roster.members
        # If set, a run ends as soon as this says of the counts that they have fallen.
        self.has_fallen: Callable[[Sequence[float]], bool] | None = None
        self._bounds: list[float] = []
        self._timed = bool(formulas.thinning.bounds)
        self._end, self._span, self._doubts, self._instants = math.inf, 1.0, 0, 0
        self._reopen = self._timed
        # A candidate that fell after the last stop is kept, so stops leave no trace on a path.
        self._kept: tuple[float, float, tuple[float, ...]] | None = None
        self._grouped = formulas.grouped and GroupedRates(formulas.grouped, roster.counts)

    def forget(self) -> None:
        """Drop the kept candidate, because the counts have changed since it was drawn."""
        self._kept = None
        if self._grouped:
            self._grouped.spoil()

    def run(self, until: float) -> None:
        """Move to `until`, through all that happens up to then and at that time."""
        propose, counts, bounds = self._formulas.propose, self._counts, self._bounds
        random, schedule, actions = self._random, self._schedule, self._events.actions
        channels, now, has_fallen = len(actions), self.now, self.has_fallen
        hazards, members, own_actions = schedule.hazards, self._members, self._events.own_actions
        strays, boxes, reviewed = self._formulas.strays, hazards.boxes, -1
        grouped = self._grouped
        while True:
            if self.events > self.most_events:
                raise TooManyEvents
            if hazards.lapsed or (boxes and reviewed != self.events and strays(*counts, *boxes)[0]):
                hazards.review(now, counts, members)
                schedule.look_ahead()
            reviewed = self.events
            if schedule.due <= now:
                self.forget()
                if schedule.appointment <= now:
                    self.events += self._events.fire_scheduled(now)
                else:
                    self.events += hazards.fire(now, counts, own_actions)
                    own, appointment = hazards.due(), schedule.appointment
                    schedule.due = own if own < appointment else appointment
                continue
            if now >= until or (has_fallen and has_fallen(counts)):
                return
            if self._kept is None:
                if self._reopen:
                    self._open_window()
                sure = grouped.propose() if grouped else propose(*counts, *bounds)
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
            if now > until and self._end >= until and schedule.due > until:
                self.now, self._kept = until, (now, pick, sure)
                return
            if now > self._end or now > schedule.due:
                self.now = now = min(self._end, schedule.due)
                self._reopen = now == self._end
                continue
            self.now = now
            if grouped:
                channel = grouped.channel(sure, pick)
            elif (channel := bisect_right(sure, pick)) >= channels:
                channel = self._resolve(pick - sure[-2])
            if channel < channels:
                actions[channel](now)
                self.events += 1

    def _recover(self, ceiling: float) -> None:
        """A ceiling that is NaN may only need a shorter window. Anything else is a fault."""
        if ceiling > 0:
            raise runaway(self._formulas.kinetics.model, self.now, self._counts)
        if not self._timed:
            raise self._formulas.thinning.fault(self.now, self._counts)
        self._reopen = True

    def _resolve(self, excess: float) -> int:
        """The channel that a doubtful pick falls in, or one past the last if it is rejected."""
        total, *excess_over_lower = self._formulas.resolve(self.now, *self._counts, *self._bounds)
        if math.isnan(total):
            raise self._formulas.thinning.fault(self.now, self._counts)
        self._doubts += 1
        self._reopen = self._timed and self._doubts >= SQUEEZE_FAILURES_TO_REOPEN
        for channel, share in enumerate(excess_over_lower):
            excess -= share
            if excess < 0:
                return channel
        return len(excess_over_lower)

    def _open_window(self) -> None:
        now = self.now
        span, instant = min(2 * self._span, now + 1), INSTANT * (now + 1)
        while True:
            end = now + span if span > instant else now
            looseness, *self._bounds[:] = self._formulas.window(now, end, *self._counts)
            if span <= instant or looseness * span <= MOST_EXPECTED_SQUEEZE_FAILURES:
                break
            span /= 2
        self._instants = self._instants + 1 if span <= instant else 0
        if math.isnan(looseness) or self._instants > MOST_INSTANTS_IN_A_ROW:
            raise self._formulas.thinning.fault(now, self._counts)
        self._span = max(span, instant)
        self._end, self._doubts, self._reopen = now + self._span, 0, False
