"""Spread batches over threads or processes, and give their results back in order."""

import math
import os
import pickle
import signal
import sys
import warnings
from collections import deque
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import Executor, Future, ThreadPoolExecutor
from contextlib import ExitStack, contextmanager
from typing import TypeVar

from abm import cgroups
from experiments.execution.signals import handling, uninterrupted
from lifecycles.errors import BroodcastError

Result = TypeVar("Result")


def usable_workers(wanted: int | None) -> int:
    """By default, the cores that this process may use. Far more would only cost memory."""
    cores = _usable_cores()
    return cores if wanted is None else min(wanted, max(cores, 8))


def _usable_cores() -> int:
    """Linux tells them directly, which saves importing loky for a run that uses only threads."""
    if sys.platform == "linux" and "LOKY_MAX_CPU_COUNT" not in os.environ:
        return math.ceil(min(len(os.sched_getaffinity(0)), cgroups.cores()))
    import loky

    return int(loky.cpu_count())


@contextmanager
def threads(workers: int, stop: Callable[[], None]) -> Iterator[Executor]:
    pool = ThreadPoolExecutor(workers, "broodcast")
    try:
        yield pool
    finally:
        stop()
        pool.shutdown(wait=False, cancel_futures=True)


@contextmanager
def processes(workers: int) -> Iterator[Executor]:
    """Loky's, because they need no `__main__` guard, and take classes defined in a notebook."""
    import loky

    def shut_down() -> None:
        with uninterrupted():
            pool.shutdown(kill_workers=True)

    try:
        with ExitStack() as stack:
            # A worker whose launch is cut short prints a traceback. Workers inherit the ignoring
            # of Ctrl-C, and so leave it to their parent.
            with uninterrupted(), handling(signal.SIG_IGN, signal.SIGINT):
                pool = loky.ProcessPoolExecutor(workers, timeout=60)
                stack.callback(shut_down)
                pool.submit(int)
            with warnings.catch_warnings(), explaining_pickles("needs `workers=1`"):
                # Loky renews a worker that has grown, as one does by compiling. No job is lost.
                warnings.filterwarnings("ignore", "A worker (was restarted|stopped)", UserWarning)
                yield pool
    except loky.BrokenProcessPool as error:
        raise BroodcastError(
            "a worker process died, perhaps out of memory. Try `workers=1`."
        ) from error


@contextmanager
def explaining_pickles(consequence: str) -> Iterator[None]:
    try:
        yield
    except pickle.PicklingError as error:
        raise BroodcastError(
            "your class uses something that cannot be copied to another process, such as an open "
            f"file or a lock, so it {consequence}"
        ) from error


def in_order(
    pool: Executor | None,
    jobs: Iterable[Callable[[], Result]],
    ahead: int,
    waiting: Callable[[], None],
) -> Iterator[Result]:
    """Each job's result, with at most `ahead` in hand. With no pool, they run on this thread."""
    if pool is None:
        yield from (job() for job in jobs)
        return
    running: deque[Future[Result]] = deque()

    def oldest() -> Result:
        while True:
            try:
                running[0].exception(timeout=0.2)
            except TimeoutError:
                waiting()
            else:
                return running.popleft().result()

    for job in jobs:
        running.append(pool.submit(job))
        if len(running) >= ahead:
            yield oldest()
    while running:
        yield oldest()
