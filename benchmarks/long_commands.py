"""The commands that take minutes, run once each."""

from collections.abc import Iterator
from functools import partial

from benchmarks.commands import run
from benchmarks.measure import Measurement, seconds

_LONG = (
    ("splitting", "risk pesticide --preset fluvalinate --size 20 --method splitting", 60),
    ("a 20 by 20 sweep", "sweep honey --vary sigma=0.2:0.7:20 --vary beta=0.7:1.2:20", 60),
    ("verify", "verify", 300),
)


def measurements() -> Iterator[Measurement]:
    for what, line, target in _LONG:
        [taken] = seconds(partial(run, line), rounds=1)
        yield Measurement(f"{what}: seconds", taken, target, False)
