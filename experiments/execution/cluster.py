"""Run jobs on the workers of a Dask scheduler."""

from __future__ import annotations

import logging
import pickle
import warnings
from collections.abc import Callable, Iterator
from concurrent.futures import CancelledError, Executor, Future
from contextlib import ExitStack, contextmanager, suppress
from typing import Any

from experiments.execution.installations import (
    Installation,
    describing,
    here,
    only_on,
    require_alike,
)
from experiments.execution.workers import explaining_pickles
from lifecycles.errors import BroodcastError, quoted, require_extra

_CONNECT_SECONDS = 10
# Jobs in hand for each of the cluster's threads, and at least, since workers may yet join.
_AHEAD, _LEAST_AHEAD = 4, 32
_LOGS = ("distributed", "tornado", "asyncio")


class Cluster(Executor):
    """Jobs travel as bytes, so only the workers need Broodcast, and the scheduler does not."""

    def __init__(self, client: Any) -> None:
        self._client, self._installation = client, here()
        self._executor = client.get_executor(pure=False)
        self._open: set[Future[Any]] = set()
        # A worker that joins later, or that fails to answer, is checked by each job that it takes.
        for found in client.run(describing(), on_error="ignore").values():
            require_alike(self._installation, Installation(*found))
        if not client.nthreads():
            warnings.warn("the scheduler has no workers yet. Waiting for one.", stacklevel=1)

    @property
    def ahead(self) -> int:
        return max(_LEAST_AHEAD, _AHEAD * int(sum(self._client.nthreads().values())))

    def submit(self, job: Callable[[], Any], /) -> Future[Any]:  # type: ignore[override]
        import cloudpickle

        with explaining_pickles("cannot be sent to the cluster"):
            try:
                payload = cloudpickle.dumps(job)
            except TypeError as error:
                raise pickle.PicklingError(error) from error
        future: Future[Any] = self._executor.submit(only_on(self._installation, payload))
        self._open.add(future)
        future.add_done_callback(self._open.discard)
        return future

    def checked(self, result: Any) -> Any:
        if isinstance(result, LookupError):
            require_alike(self._installation, Installation(*result.args))
        return result

    def cancel(self) -> None:
        for future in list(self._open):
            future.cancel()

    def check_connection(self) -> None:
        if self._client.status != "running":
            raise ConnectionError


@contextmanager
def connected(scheduler: object) -> Iterator[Cluster]:
    """To an address, or through a client of the user's own, which is left open."""
    require_extra("cluster", "distributed", "`scheduler`")
    from distributed import Client, KilledWorker
    from distributed.versions import VersionMismatchWarning

    if not isinstance(scheduler, Client) and not (isinstance(scheduler, str) and scheduler.strip()):
        raise BroodcastError(
            f"`scheduler` takes an address such as tcp://127.0.0.1:8786, or in Python a Dask "
            f"client, not {quoted(scheduler)}"
        )
    with ExitStack() as stack:
        # Dask's table of differing versions would only bury the refusal of a worker.
        with warnings.catch_warnings(record=True) as cautions:
            warnings.simplefilter("always", VersionMismatchWarning)
            client = scheduler if isinstance(scheduler, Client) else _connect(scheduler, stack)
        try:
            cluster = Cluster(client)
            for caution in cautions:
                warnings.warn(caution.message, stacklevel=1)
            yield cluster
        except KilledWorker as error:
            raise BroodcastError(
                "several workers in turn died on the same job, perhaps out of memory"
            ) from error
        except (CancelledError, Exception) as error:
            if isinstance(error, BroodcastError) or not _is_lost(client, error):
                raise
            raise BroodcastError("the connection to the scheduler was lost") from error


def _connect(address: str, stack: ExitStack) -> Any:
    from distributed import Client

    # What Dask logs of a failure is said again, in one line. It gives some of the inner logs
    # levels of their own, which their parents' do not override.
    inner = [name for name in list(logging.root.manager.loggerDict) if name.startswith(_LOGS)]
    for name in {*_LOGS, *inner}:
        log = logging.getLogger(name)
        stack.callback(log.setLevel, log.level)
        log.setLevel(logging.CRITICAL + 1)
    try:
        client = Client(address.strip(), timeout=_CONNECT_SECONDS, set_as_default=False)
    except (OSError, ValueError, RuntimeError) as error:
        raise BroodcastError(
            f"cannot reach a Dask scheduler at {quoted(address)}: {error}. An address is such as "
            "tcp://127.0.0.1:8786."
        ) from None

    def close() -> None:
        with suppress(OSError, RuntimeError):
            client.close(timeout=2)

    stack.callback(close)
    return client


def _is_lost(client: Any, error: BaseException) -> bool:
    from distributed.comm import CommClosedError

    broken = (CancelledError, CommClosedError, ConnectionError)
    return client.status != "running" or isinstance(error, broken)
