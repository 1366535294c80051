"""Whole commands: how soon they answer, how soon they stop, and the memory that they hold."""

import os
import signal
import subprocess
import sys
import tempfile
import time
from collections.abc import Iterator
from functools import partial

from benchmarks.measure import Measurement, seconds

_COMMAND = [sys.executable, "-m", "broodcast"]
# A process inherits its parent's peak memory, so a small one starts the command and reports.
_PEAK = (
    "import resource, subprocess, sys;"
    "subprocess.run(sys.argv[1:], check=True, capture_output=True);"
    "print(resource.getrusage(resource.RUSAGE_CHILDREN).ru_maxrss)"
)


def measurements() -> Iterator[Measurement]:
    [asking] = seconds(partial(run, "--help"))
    yield Measurement("--help: seconds", asking, 0.5, False)
    with tempfile.TemporaryDirectory() as folder:
        saved = _megabytes("run", "casebearer", "--replicates", "10000", "--out", folder)
    yield Measurement("10,000 casebearer replicates, saved: MB", saved, 500, False)
    many = _megabytes("run", "honey", "--replicates", "1e6")
    yield Measurement("a million honey replicates, summaries only: MB", many, 500, False)
    for engine, work in (("exact", "--size 1e6"), ("agents", "--replicates 50000")):
        taken = _time_to_stop(f"run honey --engine {engine} {work}")
        yield Measurement(f"Ctrl-C on the {engine} engine: seconds", taken, 2, False)


def run(arguments: str, **environment: str) -> None:
    command = [*_COMMAND, *arguments.split()]
    subprocess.run(command, check=True, capture_output=True, env=os.environ | environment)


def _megabytes(*arguments: str) -> float:
    peak = int(subprocess.check_output([sys.executable, "-c", _PEAK, *_COMMAND, *arguments]))
    return peak * (1 if sys.platform == "darwin" else 1024) / 1e6


def _time_to_stop(arguments: str) -> float:
    with subprocess.Popen(
        [*_COMMAND, *arguments.split()], stderr=subprocess.PIPE, start_new_session=True
    ) as process:
        assert process.stderr is not None
        next(line for line in process.stderr if line.startswith(b"Running replicates"))
        began = time.perf_counter()
        os.killpg(process.pid, signal.SIGINT)
        process.stderr.read()
    return time.perf_counter() - began
