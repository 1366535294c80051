"""Where a cluster stops scaling: the work in a job, over what handing it out costs."""

import subprocess
import sys
import tempfile
import time
from collections.abc import Callable, Iterator, Sequence
from contextlib import ExitStack
from functools import partial
from pathlib import Path

import numpy as np
import psutil
from distributed import Client

import broodcast as bc
from benchmarks.measure import Loss, Table, figure
from lifecycles.arrays import Floats

_QUIET = ("--host=127.0.0.1", "--dashboard-address=127.0.0.1:0", "--no-dashboard")
_REST = 15
_KHOURY = bc.load("khoury-2011")
_WORK: dict[str, Callable[..., object]] = {
    "run honey": partial(bc.run, "honey", replicates=200_000, keep_paths=False),
    "run khoury-2011": partial(bc.run, _KHOURY, replicates=4096, keep_paths=False),
    "run khoury-2011, size 10": partial(
        bc.run, _KHOURY.replace(size=10), replicates=2048, keep_paths=False
    ),
    "risk honey": partial(bc.risk, "honey", replicates=200_000),
    "sweep honey": partial(bc.sweep, "honey", vary={"size": (50, 150, 100)}),
}


def measurements() -> Iterator[Table]:
    with ExitStack() as stack:
        meeting = Path(stack.enter_context(tempfile.TemporaryDirectory()), "scheduler.json")
        scheduler = _start(stack, meeting, "scheduler", "--port=0")
        worker = _start(stack, meeting, "worker", "--nthreads=1", "--no-nanny")
        client = stack.enter_context(Client(scheduler_file=str(meeting), set_as_default=False))
        client.wait_for_workers(1)
        parties = (worker, scheduler, psutil.Process())
        bc.risk("honey", replicates=64, scheduler=client)
        resting, rest = _spent(parties, partial(time.sleep, _REST))
        rows: list[list[str | Loss]] = []
        for name, work in _WORK.items():
            gross, taken = _spent(parties, partial(work, seed=1, scheduler=client))
            # Dask keeps house by the clock, and that does not grow with the number of jobs.
            spent = gross - resting * taken / rest
            rows.append([name, *map(figure, spent), figure(spent[0] / max(spent[1:]))])
    head = ["Work", "Worker, s", "Scheduler, s", "Client, s", "Cores that can be kept busy"]
    yield Table("Processor time on a cluster", head, rows)


def _start(stack: ExitStack, meeting: Path, *arguments: str) -> psutil.Process:
    command = [sys.executable, "-m", "dask", *arguments, f"--scheduler-file={meeting}", *_QUIET]
    process = stack.enter_context(subprocess.Popen(command, stderr=subprocess.DEVNULL))
    stack.callback(process.kill)
    return psutil.Process(process.pid)


def _spent(parties: Sequence[psutil.Process], work: Callable[[], object]) -> tuple[Floats, float]:
    """Each party's processor time, and the time on the clock."""

    def busy() -> Floats:
        return np.array([sum(party.cpu_times()[:2]) for party in parties])

    before, began = busy(), time.perf_counter()
    work()
    return busy() - before, time.perf_counter() - began
