"""The event loop: the direct method (Gillespie 1977), with thinning (Lewis and Shedler 1979).

With constant propensities this is the direct method as published. One uniform number gives the
waiting time from the total propensity, and a second picks the reaction channel from the cumulative
propensities. It departs from that in four ways:

- Where propensities vary with time, candidates arrive at an upper bound on their total, and are
  thinned with a squeeze. `abm.thinning` derives the bounds, and the exact engine uses them too.
- A delay or a pulse that is due before the candidate happens first, and the candidate is drawn
  again, as in the rejection method for delays (Bratsun, Volfson, Tsimring and Hasty 2005).
- Hazards that differ among individuals are not among the channels. `hazards` follows them, and
  their candidates interrupt the loop as delays do.
- A large model picks a group of channels first, and then a channel in it. See `abm.groups`.
"""

from bisect import bisect_right
from collections.abc import Callable, Sequence
from itertools import accumulate
from math import inf, isnan, log
from random import Random

from abm.agents.events import Events
from abm.agents.formulas import Formulas
from abm.agents.roster import Roster
from abm.batch import TooManyEvents
from abm.groups import Groups
from abm.thinning import (
    CLOCK_STALLS,
    INSTANT,
    MOST_EXPECTED_SQUEEZE_FAILURES,
    MOST_INSTANTS_IN_A_ROW,
    SQUEEZE_FAILURES_TO_REOPEN,
)
from lifecycles.faults import runaway

# Its time, its uniform mark below the upper bound, and the cumulative lower bounds.
_Candidate = tuple[float, float, tuple[float, ...]]


class DirectMethod:
    """One replicate's clock. It draws events from the roster's counts, and fires them."""

    def __init__(self, formulas: Formulas, roster: Roster, events: Events, random: Random) -> None:
        self.now, self.events, self.most_events = 0.0, 0, inf
        # Where the current run stops. A hook may bring it forward.
        self.until = 0.0
        # If set, a run ends as soon as this is true of the counts: at a first passage.
        self.is_absorbed: Callable[[Sequence[float]], bool] | None = None
        self._formulas, self._roster, self._events, self._random = formulas, roster, events, random
        self._grouped = formulas.groups and _GroupedPropensities(formulas, formulas.groups)
        # A candidate that lay after the last stop is kept, so that stops leave no trace on a path.
        self._pending: _Candidate | None = None

        # The window of time, and the bounds on the forcings that hold inside it.
        self._time_varying = self._needs_window = bool(formulas.thinning.bounds)
        self._window_end, self._window_length = inf, 1.0
        self._forcing_bounds: list[float] = []
        self._squeeze_failures = self._instants = 0

    def invalidate(self) -> None:
        """Drop all that was computed from the counts. Call it when they are changed outside."""
        self._pending = None
        if self._grouped:
            self._grouped.invalidate()

    def run(self, until: float) -> None:
        """Move to `until`, through all that happens up to then and at that time."""
        formulas, roster, grouped = self._formulas, self._roster, self._grouped
        counts, schedule, hazards = roster.counts, roster.schedule, roster.schedule.hazards
        propensity_bounds, forcing_bounds = formulas.propensity_bounds, self._forcing_bounds
        outside_brackets, brackets, checked_at = formulas.outside_brackets, hazards.brackets, -1
        actions, individual_actions = self._events.actions, self._events.individual_actions
        random, is_absorbed = self._random.random, self.is_absorbed
        channels, now, self.until = len(actions), self.now, until
        while True:
            if self.events > self.most_events:
                raise TooManyEvents(state=(now, list(counts)))
            if hazards.expired or (
                brackets and checked_at != self.events and outside_brackets(*counts, *brackets)[0]
            ):
                hazards.update_brackets(now, counts, roster.members)
                schedule.update_due()
            checked_at = self.events

            if schedule.due <= now:
                self.invalidate()
                if schedule.delay_or_pulse_due <= now:
                    self.events += self._events.fire_scheduled(now)
                else:
                    self.events += hazards.fire(now, counts, individual_actions)
                    candidate, scheduled = hazards.due(), schedule.delay_or_pulse_due
                    schedule.due = candidate if candidate < scheduled else scheduled
                continue
            if now >= self.until or (is_absorbed and is_absorbed(counts)):
                return

            # Draw a candidate. Gillespie's a0 is `upper_bound`, and his r2 * a0 is `mark`.
            if self._pending is None:
                if self._needs_window:
                    self._open_window()
                if grouped:
                    cumulative = grouped.cumulative_totals(counts)
                else:
                    cumulative = propensity_bounds(*counts, *forcing_bounds)
                upper_bound = cumulative[-1]
                if upper_bound > 0.0 and upper_bound * now <= CLOCK_STALLS:
                    now, mark = now - log(1.0 - random()) / upper_bound, random() * upper_bound
                elif upper_bound == 0.0:
                    now, mark = inf, 0.0
                else:
                    self._reject_bound(upper_bound)
                    continue
            else:
                (now, mark, cumulative), self._pending = self._pending, None

            # It stands only if the run, the window and the schedule all let the clock reach it.
            if now > self.until and self._window_end >= self.until and schedule.due > self.until:
                self.now, self._pending = self.until, (now, mark, cumulative)
                return
            if now > self._window_end or now > schedule.due:
                self.now = now = min(self._window_end, schedule.due)
                self._needs_window = now == self._window_end
                continue
            self.now = now

            # Choose its channel. One past the last means that the candidate is rejected.
            if grouped:
                channel = grouped.channel(cumulative, mark)
            elif (channel := bisect_right(cumulative, mark)) >= channels:
                channel = self._after_squeeze_failure(mark - cumulative[-2])
            if channel < channels:
                actions[channel](now)
                self.events += 1

    def _reject_bound(self, upper_bound: float) -> None:
        """Ask for a new window, since a bound that is NaN may only need a shorter one, or raise."""
        if upper_bound > 0:
            raise runaway(self._formulas.kinetics.model, self.now, self._roster.counts)
        if not self._time_varying:
            raise self._formulas.thinning.fault(self.now, self._roster.counts)
        self._needs_window = True

    def _after_squeeze_failure(self, mark: float) -> int:
        """The channel for a mark this far above the lower bounds, or one past the last."""
        counts = self._roster.counts
        total, *excesses = self._formulas.excess_propensities(
            self.now, *counts, *self._forcing_bounds
        )
        if isnan(total):
            raise self._formulas.thinning.fault(self.now, counts)
        self._squeeze_failures += 1
        self._needs_window = (
            self._time_varying and self._squeeze_failures >= SQUEEZE_FAILURES_TO_REOPEN
        )
        for channel, excess in enumerate(excesses):
            mark -= excess
            if mark < 0:
                return channel
        return len(excesses)

    def _open_window(self) -> None:
        """Try twice the last window's length, and halve it until it has few squeeze failures."""
        now, counts = self.now, self._roster.counts
        length, instant = min(2 * self._window_length, now + 1), INSTANT * (now + 1)
        while True:
            end = now + length if length > instant else now
            failure_rate, *self._forcing_bounds[:] = self._formulas.window(now, end, *counts)
            if length <= instant or failure_rate * length <= MOST_EXPECTED_SQUEEZE_FAILURES:
                break
            length /= 2
        self._instants = self._instants + 1 if length <= instant else 0
        if isnan(failure_rate) or self._instants > MOST_INSTANTS_IN_A_ROW:
            raise self._formulas.thinning.fault(now, counts)
        self._window_length = max(length, instant)
        self._window_end = now + self._window_length
        self._squeeze_failures, self._needs_window = 0, False


class _GroupedPropensities:
    """Each group's cumulative propensities, kept until an event changes a count that it reads."""

    def __init__(self, formulas: Formulas, groups: Groups) -> None:
        self._formulas = formulas
        self._channels, self._dependents = groups.channels, groups.touched
        self._cumulative: list[tuple[float, ...]] = [()] * len(groups.channels)
        self._totals = [0.0] * len(groups.channels)
        self._stale: Sequence[int] = ()
        self.invalidate()

    def invalidate(self) -> None:
        self._stale = range(len(self._totals))

    def cumulative_totals(self, counts: Sequence[float]) -> tuple[float, ...]:
        """The cumulative sums of the groups' totals. The last is NaN if a propensity is invalid."""
        for group in self._stale:
            select, formula = self._formulas.group_propensities[group]
            self._cumulative[group] = cumulative = formula(*select(counts))
            self._totals[group] = cumulative[-1]
        self._stale = ()
        return tuple(accumulate(self._totals))

    def channel(self, totals: Sequence[float], mark: float) -> int:
        """The channel that is to fire, or one past the last if rounding put the mark in none."""
        group = bisect_right(totals, mark)
        if group == len(totals):
            return len(self._dependents)
        place = bisect_right(self._cumulative[group], mark - totals[group - 1] if group else mark)
        if place >= len(channels := self._channels[group]):
            return len(self._dependents)
        self._stale = self._dependents[channels[place]]
        return channels[place]
