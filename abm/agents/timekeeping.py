"""Keep Mesa's steps, its time and its scheduled events in line with a population's own clock.

From version 3.5, a Mesa model has a list of events, and its `time` jumps from each to the next. A
population has events of its own in between, whose hooks may schedule more. So this module takes
over the loop that runs the list, for which Mesa has no public hook. The order stays Mesa's: by time
and then by priority, with the model's step at a high priority.
"""

import math
from typing import Any

import mesa

from abm.agents.direct_method import DirectMethod
from abm.agents.lean_model import LeanModel
from lifecycles.errors import BroodcastError
from lifecycles.model import Model
from lifecycles.timing import last_moment

MESA_SCHEDULES_EVENTS = hasattr(mesa.Model, "schedule_event")
# Of events at one time, a lower number goes first. A step has that of `mesa.time.Priority.HIGH`.
STEP_PRIORITY, _ANY_PRIORITY = 1, math.inf

if MESA_SCHEDULES_EVENTS:
    from mesa.time import EventList

    class _InterruptingEventList(EventList):  # type: ignore[misc]
        """Mesa's list of events, which stops a running clock in time for each new one."""

        def __init__(self, clock: DirectMethod) -> None:
            super().__init__()
            self._clock = clock

        def add_event(self, event: Any) -> None:
            super().add_event(event)
            self._clock.until = min(self._clock.until, float(event.time))

        def first(self) -> tuple[float, float]:
            """The next event's time and priority. The time is infinite if there is none."""
            try:
                event = self.pop_event()  # `peek_ahead` would read the whole list.
            except IndexError:
                return math.inf, 0
            super().add_event(event)
            return float(event.time), event.priority


class ContinuousTimeModel(LeanModel):
    """The base of `Population` that moves it through time."""

    life_cycle: Model
    steps: int
    _clock: DirectMethod
    # Whether some stage's class has a `step` of its own.
    _agents_step = False
    _last_step_ended = 0.0

    @property
    def now(self) -> float:
        """The exact time, also inside a hook."""
        return self._clock.now

    def _start_clock(self, clock: DirectMethod) -> None:
        self._clock = clock
        if MESA_SCHEDULES_EVENTS:
            # A step covers the time before its end, so it cannot be an event at that end.
            self._default_schedule.stop()
            self._event_list = _InterruptingEventList(clock)

    def _end_of_step(self) -> float:
        return self._cut_at_until(math.floor(self.now) + 1.0)

    def _cut_at_until(self, time: float) -> float:
        until = self.life_cycle.until
        return min(time, until) if self.now < until else time

    def _advance(self, until: float, priority: float = _ANY_PRIORITY) -> None:
        """Move to `until`, and step the agents at each whole time on the way.

        Of the events that are scheduled for `until` itself, those after `priority` are left.
        """
        while self._agents_step and (whole := math.floor(self.now) + 1.0) <= until:
            self._run_clock(whole, STEP_PRIORITY)
            # `run` never calls the model's `step`, which would count this one.
            self.steps = max(self.steps, int(whole))
            for agent in list(self.agents.shuffle()):
                if getattr(agent, "alive", True):
                    agent.step()
        self._run_clock(last_moment(until) if until == self.life_cycle.until else until, priority)

    def _run_clock(self, until: float, priority: float) -> None:
        """Run the clock to `until`, with a stop for each scheduled event."""
        clock = self._clock
        if not MESA_SCHEDULES_EVENTS:
            clock.run(until)
            return
        scheduled = self._event_list
        while True:
            stop = min(until, scheduled.first()[0])
            if stop > clock.now:
                # Mesa's recorders file the state that they find under the old time.
                self.notify("time", "changed", old=clock.now, new=stop)
            clock.run(stop)
            if scheduled.first() <= min((until, priority), (clock.now, _ANY_PRIORITY)):
                scheduled.pop_event().execute()
            elif clock.until >= until:
                return

    if MESA_SCHEDULES_EVENTS:

        @property
        def _time(self) -> float:
            """Where Mesa's observable `time` keeps its value."""
            return self.now

        @_time.setter
        def _time(self, time: float) -> None:
            if not hasattr(self, "_clock") or time == self.now:
                return
            if time < self.now:
                raise BroodcastError(f"time cannot go back, from {self.now:g} to {time:g}")
            self._advance_time(time)

        def _wrapped_step(self) -> None:
            """What a call of `step()` does: as in Mesa, it runs for one unit of time."""
            if self.now == self._last_step_ended:
                self._advance_time(self._end_of_step())
            else:
                self._advance_time(self._cut_at_until(self.now + 1))

        def _advance_time(self, until: float) -> None:
            """What `run_for` and `run_until` do: every step that ends by `until`, then the rest."""
            if until <= self.now:
                super()._advance_time(until)  # It only warns.
                return
            while (end := self._end_of_step()) <= until:
                while (time := self._event_list.first()[0]) < end:
                    self._run_clock(time, _ANY_PRIORITY)
                self._do_step()
                self._last_step_ended = self.now
                self._advance(end)
            if until > self.now:
                self._advance(float(until))
