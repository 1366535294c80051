"""SIGTERM ends a run that has worker processes with one line, at whatever moment it comes."""

import subprocess
import sys

import pytest

# The run is terminated just before a step of loky's, as `timeout` does it: first the process, and
# then its whole group.
PROGRAM = """
import os, signal
from loky import process_executor
from loky.backend import reduction
from broodcast.cli.app import main

home, name = {}
step = getattr(home, name)

def terminated(*arguments, **options):
    try:
        os.kill(os.getpid(), signal.SIGTERM)
    finally:
        os.killpg(0, signal.SIGTERM)
    return step(*arguments, **options)

setattr(home, name, terminated)
main()
"""
STEPS = {
    "launch": "reduction, '_mk_inheritable'",
    "work": "process_executor.Future, 'exception'",
    "shutdown": "process_executor.ProcessPoolExecutor, 'shutdown'",
}


@pytest.mark.slow
@pytest.mark.parametrize("step", STEPS)
def test_termination_is_one_line(step):
    line = "run honey --until 2 --engine agents --replicates 600 --workers 2"
    done = subprocess.run(
        [sys.executable, "-c", PROGRAM.format(STEPS[step]), *line.split()],
        capture_output=True,
        text=True,
        start_new_session=True,
        timeout=300,
    )
    said = [
        line for line in done.stderr.splitlines() if " left" not in line and "quicker" not in line
    ]
    assert (done.returncode, done.stdout, said) == (143, "", ["Stopped."])
