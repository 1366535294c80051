"""What every benchmark reports, and how it times things on a machine that others may be using."""

import resource
import time
from collections.abc import Callable
from dataclasses import dataclass
from statistics import median

ROUNDS = 5


@dataclass(frozen=True)
class Measurement:
    what: str
    value: float
    target: float
    higher_is_better: bool
    detail: str = ""

    @property
    def met(self) -> bool:
        return self.value >= self.target if self.higher_is_better else self.value <= self.target


@dataclass(frozen=True)
class Loss:
    """A cell of a table in which we do worse than a peer."""

    text: str


@dataclass(frozen=True)
class Table:
    """Figures with no target of their own."""

    title: str
    head: list[str]
    rows: list[list[str | Loss]]


def figure(value: float) -> str:
    return f"{value:,.0f}" if value >= 99.95 else f"{value:.3g}"


def processor_time() -> float:
    """Of this process and those that it has waited for, since a peer may simulate in a child."""
    children = resource.getrusage(resource.RUSAGE_CHILDREN)
    return time.process_time() + children.ru_utime + children.ru_stime


def seconds(
    *jobs: Callable[[], object],
    clock: Callable[[], float] = time.perf_counter,
    rounds: int = ROUNDS,
) -> list[float]:
    """Each job's median time. The jobs take turns, so a busy spell slows them alike."""
    taken: list[list[float]] = [[] for _ in jobs]
    for _ in range(rounds):
        for job, times in zip(jobs, taken, strict=True):
            began = clock()
            job()
            times.append(clock() - began)
    return [median(times) for times in taken]


def processor_seconds(*jobs: Callable[[], object], rounds: int = 3) -> list[float]:
    """For work on one core. It varies less than the time on the clock, so it needs fewer rounds."""
    return seconds(*jobs, clock=processor_time, rounds=rounds)
