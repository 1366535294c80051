"""Run the button's ensemble, on a thread that does the waiting."""

import threading
from collections.abc import Callable
from dataclasses import dataclass
from functools import partial

from broodcast.dashboard.ensemble import Estimate, Request, estimate
from broodcast.dashboard.worker import Abandoned, Worker
from lifecycles.errors import BroodcastError

_MOST_SECONDS = 300


@dataclass(frozen=True, eq=False)
class Inquiry:
    request: Request
    # The replicates that are done, and those that are wanted.
    progress: tuple[int, int] = (0, 0)
    answer: Estimate | None = None
    problem: str = ""

    @property
    def working(self) -> bool:
        return self.answer is None and not self.problem


class Assessor:
    """Its methods return at once. `changed` is called, on any thread, when there is news."""

    def __init__(self, changed: Callable[[], None]) -> None:
        self.inquiry: Inquiry | None = None
        self._changed, self._worker = changed, Worker()
        self._working, self._writing = threading.Lock(), threading.Lock()

    def ask(self, request: Request) -> None:
        with self._writing:
            self.inquiry = Inquiry(request)
        threading.Thread(target=self._answer, args=(request,), daemon=True).start()
        self._changed()

    def forget(self) -> None:
        """Drop the answer, or stop the work on it."""
        with self._writing:
            self.inquiry = None
        self._changed()

    def close(self) -> None:
        with self._writing:
            self.inquiry = None
        with self._working:
            self._worker.stop()

    def _answer(self, request: Request) -> None:
        def unwanted() -> bool:
            inquiry = self.inquiry
            return inquiry is None or inquiry.request is not request

        def show(inquiry: Inquiry) -> None:
            with self._writing:
                if unwanted():
                    return
                self.inquiry = inquiry
            self._changed()

        with self._working:
            if unwanted():
                return
            try:
                answer = self._worker.call(
                    partial(estimate, request),
                    "the ensemble",
                    _MOST_SECONDS,
                    unwanted,
                    lambda progress: show(Inquiry(request, progress)),
                )
                done = Inquiry(request, answer=answer)
            except BroodcastError as error:
                done = Inquiry(request, problem=str(error))
            except Abandoned:
                return
        show(done)
