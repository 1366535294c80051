"""How long a first run takes to compile, and how soon a later one answers."""

import os
import subprocess
import sys
import tempfile
from collections.abc import Iterator
from functools import partial

from benchmarks.measure import Measurement, seconds

# By engine, the most seconds that an empty cache may add.
_COMPILING = {"exact": 2.5, "leap": 4}


def measurements() -> Iterator[Measurement]:
    for engine, target in _COMPILING.items():
        with tempfile.TemporaryDirectory() as full:
            _run(engine, full)
            cold, warm = seconds(partial(_run_cold, engine), partial(_run, engine, full))
        detail = f"{cold:.2f} s against {warm:.2f} s"
        what = f"run honey, {engine}: seconds added by an empty cache"
        yield Measurement(what, cold - warm, target, False, detail)
        if engine == "exact":
            yield Measurement("run honey, with a full cache: seconds", warm, 1.2, False)


def _run(engine: str, cache: str) -> None:
    command = [sys.executable, "-m", "broodcast", "run", "honey", "--engine", engine]
    environment = os.environ | {"BROODCAST_CACHE": cache}
    subprocess.run(command, check=True, capture_output=True, env=environment)


def _run_cold(engine: str) -> None:
    with tempfile.TemporaryDirectory() as empty:
        _run(engine, empty)


if __name__ == "__main__":
    for found in measurements():
        print(f"{found.what:56}{found.value:6.2f}  (at most {found.target})  {found.detail}")
