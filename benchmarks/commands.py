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
# These are run once each.
_LONG = (
    ("verify", "verify", 300),
    ("splitting", "risk pesticide --preset fluvalinate --size 20 --method splitting", 60),
    ("a 20 by 20 sweep", "sweep honey --vary sigma=0.2:0.7:20 --vary beta=0.7:1.2:20", 60),
)


def measurements() -> Iterator[Measurement]:
    _run("run honey")
    asking, running = seconds(partial(_run, "--help"), partial(_run, "run honey"))
    yield Measurement("--help: seconds", asking, 0.5, False)
    yield Measurement("a second run honey: seconds", running, 3, False)
    with tempfile.TemporaryDirectory() as folder:
        arguments = [*_COMMAND, "run", "casebearer", "--replicates", "10000", "--out", folder]
        peak = int(subprocess.check_output([sys.executable, "-c", _PEAK, *arguments]))
    megabytes = peak * (1 if sys.platform == "darwin" else 1024) / 1e6
    yield Measurement("10,000 casebearer replicates, saved: MB", megabytes, 500, False)
    for engine, work in (("exact", "--size 1e6"), ("agents", "--replicates 50000")):
        taken = _time_to_stop(f"run honey --engine {engine} {work}")
        yield Measurement(f"Ctrl-C on the {engine} engine: seconds", taken, 2, False)
    for what, line, target in _LONG:
        began = time.perf_counter()
        _run(line)
        yield Measurement(f"{what}: seconds", time.perf_counter() - began, target, False)


def _run(arguments: str) -> None:
    subprocess.run([*_COMMAND, *arguments.split()], check=True, capture_output=True)


def _time_to_stop(arguments: str) -> float:
    with subprocess.Popen(
        [*_COMMAND, *arguments.split()], stderr=subprocess.PIPE, start_new_session=True
    ) as process:
        assert process.stderr is not None
        process.stderr.readline()  # The first line of progress.
        began = time.perf_counter()
        os.killpg(process.pid, signal.SIGINT)
        process.stderr.read()
    return time.perf_counter() - began
