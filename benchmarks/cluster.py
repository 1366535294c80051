"""Where a cluster stops scaling: the work in a job, over what handing it out costs."""

import subprocess
import sys
import tempfile
from collections.abc import Callable, Iterator
from contextlib import ExitStack
from pathlib import Path

import psutil
from distributed import Client

import broodcast as bc
from benchmarks.measure import Loss, Table, figure

_QUIET = ("--host=127.0.0.1", "--dashboard-address=127.0.0.1:0", "--no-dashboard")
_WORK: dict[str, Callable[..., object]] = {
    "run honey": lambda **o: bc.run("honey", replicates=200_000, keep_paths=False, **o),
    "run khoury-2011": lambda **o: bc.run("khoury-2011", replicates=2048, keep_paths=False, **o),
    "risk honey": lambda **o: bc.risk("honey", replicates=200_000, **o),
    "sweep honey": lambda **o: bc.sweep("honey", vary={"size": (50, 150, 100)}, **o),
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
        rows: list[list[str | Loss]] = []
        for name, work in _WORK.items():
            before = [_busy(party) for party in parties]
            work(seed=1, scheduler=client)
            spent = [_busy(party) - start for party, start in zip(parties, before, strict=True)]
            rows.append([name, *map(figure, spent), figure(spent[0] / max(spent[1:]))])
    head = ["Work", "Worker, s", "Scheduler, s", "Client, s", "Cores that can be kept busy"]
    yield Table("Processor time on a cluster", head, rows)


def _start(stack: ExitStack, meeting: Path, *arguments: str) -> psutil.Process:
    command = [sys.executable, "-m", "dask", *arguments, f"--scheduler-file={meeting}", *_QUIET]
    process = stack.enter_context(subprocess.Popen(command, stderr=subprocess.DEVNULL))
    stack.callback(process.kill)
    return psutil.Process(process.pid)


def _busy(process: psutil.Process) -> float:
    times = process.cpu_times()
    return times.user + times.system
