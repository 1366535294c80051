"""A process for a page's work, so that the page stays quick and any work can be stopped.

A pool's workers share the terminal's Ctrl-C, and outlive a parent that is killed. This one has a
session of its own, and ends as soon as its input closes.
"""

import os
import pickle
import subprocess
import sys
import threading
import time
import traceback
from collections.abc import Callable, Iterator
from contextlib import suppress
from queue import Empty, SimpleQueue
from typing import IO, Any, Literal, TypeVar, cast

import cloudpickle
import psutil

from abm.memory import usable_bytes
from lifecycles.errors import BroodcastError

Answer = TypeVar("Answer")
Message = tuple[Literal["news", "answer", "error"], Any]

_MOST_BYTES = 4e9
# Empty except in a worker.
_to_parent: list[IO[bytes]] = []


class Abandoned(Exception):
    """The answer was no longer wanted."""


class Worker:
    """For one thread at a time. The process starts at the first call, and again after a stop."""

    def __init__(self) -> None:
        self._process: subprocess.Popen[bytes] | None = None
        self._answers: SimpleQueue[bytes] = SimpleQueue()

    def call(
        self,
        job: Callable[[], Answer],
        what: str,
        seconds: float,
        unwanted: Callable[[], bool],
        heard: Callable[[Any], None] = lambda _news: None,
    ) -> Answer:
        """`what` names the job in an error, and `heard` is given what it reports on the way."""
        try:
            request = cloudpickle.dumps(job)
        except (TypeError, pickle.PicklingError) as error:
            raise BroodcastError(
                f"your class, or something that it uses, cannot be sent to a process: {error}"
            ) from None
        process = self._process or self._start()
        assert process.stdin is not None
        with suppress(OSError):  # If it has died, its answers will say so.
            _write(process.stdin, request)
        try:
            messages = self._messages(process.pid, what, seconds, unwanted)
            while (message := next(messages))[0] == "news":
                heard(message[1])
        except BaseException:
            self.stop()
            raise
        if message[0] == "error":
            raise BroodcastError(message[1])
        return cast(Answer, message[1])

    def stop(self) -> None:
        process, self._process = self._process, None
        if process is not None:
            assert process.stdin is not None
            process.kill()
            process.wait()
            with suppress(OSError):
                process.stdin.close()

    def _start(self) -> subprocess.Popen[bytes]:
        self._process = subprocess.Popen(
            [sys.executable, "-P", "-c", f"from {__name__} import work; work()"],
            stdin=subprocess.PIPE,
            stdout=subprocess.PIPE,
            env=os.environ | {"PYTHONPATH": os.pathsep.join(sys.path), "MPLBACKEND": "Agg"},
            start_new_session=True,
            creationflags=getattr(subprocess, "CREATE_NEW_PROCESS_GROUP", 0),
        )
        self._answers = SimpleQueue()
        reading = (self._process.stdout, self._answers.put)
        threading.Thread(target=_read, args=reading, daemon=True).start()
        return self._process

    def _messages(
        self, pid: int, what: str, seconds: float, unwanted: Callable[[], bool]
    ) -> Iterator[Message]:
        deadline, room = time.monotonic() + seconds, min(_MOST_BYTES, usable_bytes())
        while time.monotonic() < deadline:
            with suppress(Empty):
                if not (message := self._answers.get(timeout=0.1)):
                    raise BroodcastError(f"the process for {what} died, perhaps out of memory.")
                yield pickle.loads(message)
            if unwanted():
                raise Abandoned
            with suppress(psutil.Error):
                if psutil.Process(pid).memory_info().rss > room:
                    raise BroodcastError(
                        f"{what} needed more than {room / 1e9:.2g} GB, and was stopped."
                    )
        raise BroodcastError(f"{what} took more than {seconds:g} seconds, and was stopped.")


def report(news: object) -> None:
    """For a job, to say how far it has got."""
    for pipe in _to_parent:
        _write(pipe, pickle.dumps(("news", news)))


def _write(pipe: IO[bytes], message: bytes) -> None:
    pickle.dump(message, pipe)
    pipe.flush()


def _read(pipe: IO[bytes], deliver: Callable[[bytes], None]) -> None:
    """Deliver each message, and then an empty one."""
    with pipe, suppress(EOFError, pickle.UnpicklingError):
        while True:
            deliver(pickle.load(pipe))
    deliver(b"")


def _outcome(job: bytes) -> Message:
    try:
        return "answer", pickle.loads(job)()
    except BroodcastError as error:
        return "error", str(error)
    except Exception as error:
        traceback.print_exc()
        return "error", f"{type(error).__name__}: {error}. The terminal has the traceback."


def work() -> None:
    # A model that prints, or reads its input, must not touch the pipes.
    requests, answers = os.fdopen(os.dup(0), "rb"), os.fdopen(os.dup(1), "wb")
    os.dup2(os.open(os.devnull, os.O_RDONLY), 0)
    os.dup2(2, 1)
    sys.stdout = sys.stderr
    _to_parent.append(answers)
    jobs: SimpleQueue[bytes] = SimpleQueue()

    def deliver(job: bytes) -> None:
        if not job:
            os._exit(0)
        jobs.put(job)

    threading.Thread(target=_read, args=(requests, deliver), daemon=True).start()
    with suppress(BrokenPipeError):
        while True:
            _write(answers, pickle.dumps(_outcome(jobs.get())))
    os._exit(0)
