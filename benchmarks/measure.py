"""What every benchmark reports, and how it times things on a machine that others may be using."""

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


def seconds(*jobs: Callable[[], object]) -> list[float]:
    """Each job's median time. The jobs take turns, so a busy spell slows them alike."""
    taken: list[list[float]] = [[] for _ in jobs]
    for _ in range(ROUNDS):
        for job, times in zip(jobs, taken, strict=True):
            began = time.perf_counter()
            job()
            times.append(time.perf_counter() - began)
    return [median(times) for times in taken]
