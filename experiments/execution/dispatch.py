"""Give a command's jobs to this machine or to a cluster, and keep their results as they come.

The jobs and their order depend on the options and the seed alone. So a result is the same wherever
they run, and a run is resumed by taking its first results from the journal.
"""

from __future__ import annotations

from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import Executor
from contextlib import AbstractContextManager, ExitStack, contextmanager
from contextvars import ContextVar
from typing import TYPE_CHECKING, Any, TypeVar

from experiments.execution.workers import in_order

if TYPE_CHECKING:
    from experiments.execution.cluster import Cluster
    from experiments.execution.journal import Journal

Result = TypeVar("Result")

# These hold for a whole command, however deep its ensembles lie.
_CLUSTER: ContextVar[Cluster | None] = ContextVar("cluster", default=None)
_JOURNAL: ContextVar[Journal | None] = ContextVar("journal", default=None)


@contextmanager
def working_on(scheduler: object) -> Iterator[None]:
    """A Dask scheduler's address, a Dask client, or None for this machine."""
    if scheduler is None:
        yield
        return
    from experiments.execution.cluster import connected

    with connected(scheduler) as cluster, _setting(_CLUSTER, cluster):
        yield


def saving_to(journal: Journal) -> AbstractContextManager[None]:
    return _setting(_JOURNAL, journal)


class Dispatcher:
    def __init__(self, pool: Executor | None, workers: int, cluster: Cluster | None) -> None:
        self._pool, self._workers, self._cluster = pool, workers, cluster

    def results(self, jobs: Iterable[Callable[[], Result]], layout: str) -> Iterator[Result]:
        """`layout` says how the work was cut into jobs, which a resumed run must match."""
        jobs, journal = iter(jobs), _JOURNAL.get()
        if journal is None:
            yield from self._run(jobs, lambda: None)
            return
        for saved in journal.begin(layout):
            next(jobs)
            yield saved
        for result in self._run(jobs, journal.commit_if_due):
            journal.add(result)
            yield result

    def _run(
        self, jobs: Iterable[Callable[[], Result]], waiting: Callable[[], None]
    ) -> Iterator[Result]:
        if (cluster := self._cluster) is None:
            return in_order(self._pool, jobs, 4 * self._workers, waiting)

        def idle() -> None:
            cluster.check_connection()
            waiting()

        return map(cluster.checked, in_order(cluster, jobs, cluster.ahead, idle))


@contextmanager
def dispatching(
    local: AbstractContextManager[Executor | None], workers: int
) -> Iterator[Dispatcher]:
    """`local` is entered only if there is no cluster."""
    with ExitStack() as stack:
        if (cluster := _CLUSTER.get()) is not None:
            stack.callback(cluster.cancel)
        yield Dispatcher(None if cluster else stack.enter_context(local), workers, cluster)


@contextmanager
def _setting(variable: ContextVar[Any], value: object) -> Iterator[None]:
    token = variable.set(value)
    try:
        yield
    finally:
        variable.reset(token)
