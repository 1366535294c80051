"""Tell the user on standard error what long work is doing, how long is left, and what is quicker.

A thread of its own does the telling, so work that reports nothing for a while is not silent.
"""

from __future__ import annotations

import math
import sys
import threading
import time
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager, suppress
from contextvars import ContextVar
from dataclasses import dataclass
from typing import TYPE_CHECKING

from experiments.execution.progress import Progress, silent
from lifecycles.codegen.cache import on_compiling

if TYPE_CHECKING:
    from rich.live import Live

# Work that is over sooner than the first says nothing. A log then gets a line this often, and
# sooner if the estimate has moved by this factor.
_QUIET_SECONDS, _SECONDS_BETWEEN_LINES, _MOVED = 3.0, 8.0, 1.5
# With less time left than these, a new estimate is no news, and other settings would save little.
_WORTH_TELLING, _WORTH_CHANGING = 5.0, 20.0
# A task's forecast weighs as much as watching this share of it, or this many seconds if longer.
_FORECAST_SHARE, _FORECAST_SECONDS = 0.1, 2.0
_TICK = 0.2

_SPELL: ContextVar[Callable[[str], str]] = ContextVar("spell", default=str)


@dataclass
class _Task:
    name: str
    began: float
    done: float = 0
    total: float = 0
    # The seconds that it had taken when `done` last rose.
    taken: float = 0

    def seconds_left(self, now: float, forecast: float | None) -> float | None:
        """From the forecast at first, and more and more from the pace that has been seen."""
        share = min(self.done / self.total, 1) if self.total else 0
        if forecast:
            weight = max(_FORECAST_SECONDS, _FORECAST_SHARE * forecast)
            whole = (self.taken + weight) / (share + weight / forecast) if share else forecast
        elif share and self.taken >= 1:
            whole = self.taken / share
        else:
            return None
        # A task that is overdue is likely to go on for a part of the time that it has taken.
        elapsed = now - self.began
        return max(whole - elapsed, (1 - share) * (elapsed - self.taken) / 2)


@dataclass(frozen=True)
class Status:
    doing: str
    # For the whole command. If `more` is named, that task comes on top and has no forecast yet.
    seconds_left: float | None
    more: str = ""

    def __str__(self) -> str:
        doing = self.doing[:1].upper() + self.doing[1:]
        if self.seconds_left is None:
            return f"{doing}. The time left is not known yet."
        if self.more:
            return f"{doing}: {duration(self.seconds_left)} left before {self.more}."
        return f"{doing}: {duration(self.seconds_left)} left."


class Estimator(Progress):
    """Gathers what the work reports into a `Status`."""

    shown = True

    def __init__(self, clock: Callable[[], float] = time.monotonic) -> None:
        self._clock, self._lock = clock, threading.Lock()
        self._task = _Task("starting", clock())
        self._forecasts: dict[str, float | None] = {}
        self._quicker: dict[str, Sequence[str]] = {}

    def __call__(self, task: str, done: float = 0, total: float = 0) -> None:
        with self._lock:
            now, current = self._clock(), self._task
            if task != current.name:
                self._forecasts.pop(current.name, None)
                current = self._task = _Task(task, now)
            if done != current.done:
                current.taken = now - current.began
            current.done, current.total = done, total

    def expect(self, task: str, seconds: float | None, quicker: Sequence[str] = ()) -> None:
        with self._lock:
            self._forecasts[task] = seconds
            self._quicker[task] = self._quicker.get(task) or quicker

    @property
    def quicker(self) -> Sequence[str]:
        """The settings for the longest of the tasks that are left and have any."""
        with self._lock:
            helped = {task: s or 0 for task, s in self._forecasts.items() if self._quicker[task]}
            return self._quicker[max(helped, key=helped.__getitem__)] if helped else ()

    def status(self) -> Status:
        with self._lock:
            task, later = self._task, dict(self._forecasts)
            left = task.seconds_left(self._clock(), later.pop(task.name, None))
            doing = task.name + _how_far(task.done, task.total)
        known = sum(seconds or 0 for seconds in later.values())
        unknown = next((name for name, seconds in later.items() if seconds is None), "")
        return Status(doing, None if left is None and not known else (left or 0) + known, unknown)


def duration(seconds: float) -> str:
    """As in "about 4 minutes", with no more digits than a forecast deserves."""
    units = (("year", 365 * 86_400), ("day", 86_400), ("hour", 3600), ("minute", 60))
    unit, length = next(((u, n) for u, n in units if seconds >= 1.5 * n), ("second", 1))
    number = max(1, round(seconds / length))
    if number > 10:
        step = 5 * 10 ** int(math.log10(number / 10))
        number = round(number / step) * step
    return f"about {number:,} {unit}" if number == 1 else f"about {number:,} {unit}s"


def _how_far(done: float, total: float) -> str:
    if not total:
        return f" ({done:,} so far)" if done else ""
    if isinstance(done, int) and isinstance(total, int):
        return f" ({done:,} of {total:,})"
    return f" ({min(done / total, 0.99):.0%})"


@contextmanager
def spelling_options(spell: Callable[[str], str]) -> Iterator[None]:
    """Within this, the settings that are suggested are respelt for another front end."""
    token = _SPELL.set(spell)
    try:
        yield
    finally:
        _SPELL.reset(token)


@contextmanager
def showing_progress(wanted: bool) -> Iterator[Progress]:
    """A terminal gets a line that is redrawn, and a log a new line every few seconds."""
    if not wanted:
        yield silent
        return
    estimator, finished = Estimator(), threading.Event()
    teller = _Teller(estimator, _SPELL.get())

    def keep_telling() -> None:
        while not finished.wait(_TICK):
            teller.tell()

    thread = threading.Thread(target=keep_telling, name="progress", daemon=True)
    thread.start()
    try:
        with on_compiling(teller.compiling):
            yield estimator
    finally:
        finished.set()
        thread.join()
        teller.close()


class _Teller:
    def __init__(self, estimator: Estimator, spell: Callable[[str], str]) -> None:
        self._estimator, self._spell, self._stream = estimator, spell, sys.stderr
        self._began, self._lock = time.monotonic(), threading.Lock()
        # When the last line was written, and what it said.
        self._last: tuple[float, Status] | None = None
        self._said_compiling = self._said_quicker = False
        self._live: Live | None = None

    def compiling(self, begins: bool) -> None:
        with self._lock:
            if begins and not self._said_compiling:
                self._said_compiling = True
                self._write("Compiling for this processor. The code is kept for the next run.")

    def tell(self) -> None:
        now, status = time.monotonic(), self._estimator.status()
        if now - self._began < _QUIET_SECONDS:
            return
        with self._lock:
            if self._stream.isatty():
                self._redraw(status)
            elif self._is_news(now, status):
                self._last = now, status
                self._write(str(status))
            quicker = self._estimator.quicker
            if quicker and not self._said_quicker and (status.seconds_left or 0) > _WORTH_CHANGING:
                self._said_quicker = True
                self._write(self._spell(f"For a quicker answer, try {' or '.join(quicker)}."))

    def close(self) -> None:
        if self._live is not None:
            self._live.stop()

    def _is_news(self, now: float, status: Status) -> bool:
        if self._last is None:
            return True
        then, said = self._last
        if now - then >= _SECONDS_BETWEEN_LINES:
            return True
        if now - then < 1 or status.seconds_left is None or status.seconds_left < _WORTH_TELLING:
            return False
        # What matters is the whole wait, as it was foreseen then and as it is now.
        before, whole = (
            then - self._began + (said.seconds_left or 0),
            now - self._began + status.seconds_left,
        )
        return bool(said.more and not status.more) or not 1 / _MOVED < whole / before < _MOVED

    def _redraw(self, status: Status) -> None:
        from rich.console import Console
        from rich.live import Live
        from rich.text import Text

        if self._live is None:
            console = Console(file=self._stream)
            self._live = Live(
                console=console, auto_refresh=False, transient=True, redirect_stdout=False
            )
            self._live.start()
        self._live.update(Text(str(status)), refresh=True)

    def _write(self, line: str) -> None:
        if self._live is not None:
            self._live.console.print(line, markup=False, highlight=False)
            return
        # The work goes on even if no one is reading any more.
        with suppress(OSError, ValueError):
            print(line, file=self._stream, flush=True)
