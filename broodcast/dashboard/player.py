"""Play, pause and step one replicate, on a thread that does the waiting."""

import math
import threading
import time
from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass, field, replace
from functools import partial
from typing import Any

from broodcast.dashboard import live
from broodcast.dashboard.choice import Choice
from broodcast.dashboard.live import Course, Frame
from broodcast.dashboard.worker import Abandoned, Worker
from lifecycles.errors import BroodcastError

# By speed, the seconds that a whole run takes, if the agents can keep up.
RUN_SECONDS = (120, 45, 15, 5, 1)
USUAL_SPEED = 2

# In seconds.
_FRAME, _MOST_TO_START, _MOST_TO_STEP = 0.1, 90, 30
# A slider that is being dragged is given time to stop.
_SETTLING = 0.12
# Work for an old choice may finish within this, which is quicker than starting a new process.
_GRACE = 3


@dataclass(frozen=True, eq=False)
class View:
    choice: Choice
    equations: Course | None = None
    agents: Course | None = None
    frame: Frame | None = None
    # If so, the rest is of the last choice, which stays on show until the next is ready.
    preparing: bool = False

    @property
    def problem(self) -> str:
        return "" if self.preparing or self.frame is None else self.frame.problem

    @property
    def can_step(self) -> bool:
        return self.preparing or bool(self.frame and self.frame.running and not self.problem)


@dataclass(frozen=True)
class _Wishes:
    choice: Choice
    playing: bool = False
    steps: int = 0
    speed: int = USUAL_SPEED
    closed: bool = False
    # When the run was last started again, or the page closed.
    since: float = field(default_factory=time.monotonic)
    restart: bool = True


class Player:
    """Its methods return at once. `changed` is called, on any thread, when there is news."""

    def __init__(self, choice: Choice, changed: Callable[[], None]) -> None:
        self.view, self._wishes = View(choice, preparing=True), _Wishes(choice)
        self._changed, self._worker, self._news = changed, Worker(), threading.Condition()
        threading.Thread(target=self._serve, daemon=True).start()

    @property
    def choice(self) -> Choice:
        return self._wishes.choice

    @property
    def playing(self) -> bool:
        return self._wishes.playing

    @property
    def speed(self) -> int:
        return self._wishes.speed

    def choose(self, choice: Choice) -> None:
        """Go back to time 0 with these settings, and play on if playing."""
        with self._news:
            self.view = replace(self.view, preparing=True)
            self._wish(choice=choice, restart=True, steps=0, since=time.monotonic())
        self._changed()

    def reset(self) -> None:
        self._wish(playing=False)
        self.choose(self.choice)

    def play(self, playing: bool) -> None:
        with self._news:
            self._wish(playing=playing and self.view.can_step, steps=0)
        self._changed()

    def step(self) -> None:
        with self._news:
            self._wish(steps=self._wishes.steps + 1)

    def set_speed(self, speed: int) -> None:
        self._wish(speed=speed)
        self._changed()

    def close(self) -> None:
        self._wish(closed=True, restart=True, since=-math.inf)

    def _wish(self, **wishes: Any) -> None:
        with self._news:
            self._wishes = replace(self._wishes, **wishes)
            self._news.notify()

    def _serve(self) -> None:
        while not self._wishes.closed:
            with self._news:
                self._news.wait_for(self._has_work)
            with suppress(Abandoned):
                if self._wishes.restart:
                    self._prepare()
                else:
                    self._advance()
        self._worker.stop()

    def _has_work(self) -> bool:
        wishes = self._wishes
        return wishes.restart or (self.view.can_step and (wishes.playing or wishes.steps > 0))

    def _prepare(self) -> None:
        while (wait := self._wishes.since + _SETTLING - time.monotonic()) > 0:
            time.sleep(wait)
        with self._news:
            if self._wishes.closed:
                return
            self._wish(restart=False)
            choice = self.choice
        try:
            job = partial(live.begin, choice.model, choice.seed)
            equations, frame = self._worker.call(job, "the start", _MOST_TO_START, self._unwanted)
        except BroodcastError as error:
            equations, frame = None, Frame(None, problem=str(error))
        self._show(View(choice, equations, frame.steps, frame))

    def _advance(self) -> None:
        began = time.monotonic()
        with self._news:
            wishes, view = self._wishes, self.view
            if wishes.restart:
                return
            self._wish(steps=max(0, wishes.steps - 1))
        assert view.agents is not None
        assert view.frame is not None
        pace = RUN_SECONDS[wishes.speed] / view.choice.model.until
        steps = max(1, round(_FRAME / pace)) if wishes.playing else 1
        try:
            job = partial(live.advance, steps, 2 * _FRAME)
            frame = self._worker.call(job, "one step", _MOST_TO_STEP, self._unwanted)
        except BroodcastError as error:
            frame = replace(view.frame, steps=None, problem=str(error))
        agents = view.agents.then(frame.steps) if frame.steps else view.agents
        self._show(replace(view, agents=agents, frame=frame))
        rest = began + min(1, pace * (len(agents.time) - len(view.agents.time))) - time.monotonic()
        with self._news:
            self._news.wait_for(lambda: self._wishes.restart or not self.playing, rest)

    def _unwanted(self) -> bool:
        return self._wishes.restart and time.monotonic() > self._wishes.since + _GRACE

    def _show(self, view: View) -> None:
        with self._news:
            if self._wishes.restart:
                return
            self.view = view
            if not view.can_step:
                self._wish(playing=False, steps=0)
        self._changed()
