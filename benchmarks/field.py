"""From a file of catches to the dates to spray, the first time and after that."""

import json
import os
import subprocess
import sys
import tempfile
import time
from collections.abc import Iterator
from functools import partial
from pathlib import Path
from statistics import median

from benchmarks.measure import Measurement, seconds

_CATCHES = """date,catch
2014-04-11,4
2014-04-18,45
2014-04-25,118
2014-05-02,20
2014-05-09,3
"""
_TARGET = 10


def measurements() -> Iterator[Measurement]:
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        (folder / "traps.csv").write_text(_CATCHES, "utf-8")
        cold = median(_spray(folder, f"cache-{attempt}") for attempt in range(3))
        [warm] = seconds(partial(_spray, folder, "cache-0"))
    yield Measurement("spray --traps, with an empty cache: seconds", cold, _TARGET, False)
    yield Measurement("spray --traps, again: seconds", warm, _TARGET, False)


def _spray(folder: Path, cache: str) -> float:
    command = [sys.executable, "-m", "broodcast", "spray", "--traps", str(folder / "traps.csv")]
    began = time.perf_counter()
    printed = subprocess.check_output(
        [*command, "--json"], env=os.environ | {"BROODCAST_CACHE": str(folder / cache)}
    )
    taken = time.perf_counter() - began
    if (dates := json.loads(printed)["dates"]) != ["2014-04-23", "2014-04-28"]:
        raise AssertionError(f"spray gave the dates {dates}")
    return taken
