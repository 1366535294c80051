"""Run each command with its defaults on each catalogue model, and time what it says meanwhile.

A command that outlasts the limit is stopped, so only its silences and not its estimate are judged.
For chosen commands and another limit: `python -m benchmarks.waiting SECONDS "allee honey" ...`.
"""

import re
import subprocess
import sys
import threading
import time
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from itertools import pairwise

import broodcast
from benchmarks.measure import Loss, Measurement, Table

_COMMANDS = ("run", "compare", "risk", "allee", "analyse")
_LIMIT_SECONDS, _PATIENCE = 300.0, 10.0
_ESTIMATE = re.compile(r"about ([\d,]+) (second|minute|hour|day|year)s? left\.")
_SECONDS = {"second": 1, "minute": 60, "hour": 3600, "day": 86_400, "year": 31_536_000}


@dataclass(frozen=True)
class Wait:
    command: str
    seconds: float
    finished: bool
    # Each line of standard error, with its time.
    lines: Sequence[tuple[float, str]]

    @property
    def longest_silence(self) -> float:
        times = [0, *(when for when, _ in self.lines), self.seconds]
        return max(later - earlier for earlier, later in pairwise(times))

    @property
    def estimate(self) -> float | None:
        """The whole time, by the last estimate of the first ten seconds, or else by the first."""
        said = [
            (when, when + int(found[1].replace(",", "")) * _SECONDS[found[2]])
            for when, line in self.lines
            if (found := _ESTIMATE.search(line))
        ]
        early = [whole for when, whole in said if when <= _PATIENCE]
        return early[-1] if early else said[0][1] if said else None

    @property
    def error(self) -> float | None:
        """The factor by which the estimate missed, where that can be known."""
        if self.estimate is None or not (self.finished or self.estimate < self.seconds):
            return None
        return max(self.estimate / self.seconds, self.seconds / self.estimate)

    def row(self) -> list[str | Loss]:
        taken = f"{self.seconds:.0f}" if self.finished else f"over {self.seconds:.0f}"
        estimate = "none" if self.estimate is None else f"{self.estimate:.0f}"
        return [self.command, taken, estimate, f"{self.longest_silence:.1f}"]


def wait_for(command: str, limit: float) -> Wait:
    arguments = [sys.executable, "-m", "broodcast", *command.split(), "--seed=1"]
    began = time.perf_counter()
    with subprocess.Popen(
        arguments, stdout=subprocess.DEVNULL, stderr=subprocess.PIPE, text=True
    ) as process:
        assert process.stderr is not None
        stopper = threading.Timer(limit, process.terminate)
        stopper.start()
        lines = [(time.perf_counter() - began, line.rstrip()) for line in process.stderr]
        stopper.cancel()
    seconds = time.perf_counter() - began
    return Wait(command, seconds, seconds < limit, lines)


def measurements() -> Iterator[Measurement | Table]:
    commands = [f"{command} {model}" for command in _COMMANDS for model in broodcast.models()]
    waits = [wait_for(command, _LIMIT_SECONDS) for command in commands]
    long = [wait for wait in waits if wait.seconds > _PATIENCE]
    head = ["Command", "Seconds", "Estimate", "Longest silence"]
    yield Table("Commands that take over ten seconds", head, [wait.row() for wait in long])
    silence = max(wait.longest_silence for wait in waits)
    yield Measurement("the longest silence: seconds", silence, _PATIENCE, False)
    yield Measurement("long commands with no estimate", sum(not w.estimate for w in long), 0, False)
    yield Measurement("the worst estimate: factor", max(w.error or 1 for w in long), 3, False)


if __name__ == "__main__":
    for typed in sys.argv[2:]:
        found = wait_for(typed, float(sys.argv[1]))
        print(
            " | ".join(map(str, found.row())),
            *(f"{t:7.1f}  {line}" for t, line in found.lines),
            sep="\n",
        )
