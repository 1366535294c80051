"""The leap engine: its speed and its error beside the exact engine.

`python -m benchmarks.leap` prints the error on every catalogue model that both engines can run.
"""

import time
from collections.abc import Iterator
from itertools import count

import numpy as np

import broodcast as bc
from abm.exact.engine import ExactEngine
from abm.leap.engine import LeapEngine
from benchmarks.measure import Measurement
from lifecycles.arrays import Floats
from lifecycles.model import agents_only

_OUTPUTS, _BATCH = 20, 64


def measurements() -> Iterator[Measurement]:
    khoury = bc.load("khoury-2011").replace(size=100)
    exact, slow = _sample(ExactEngine, khoury, 4096)
    leapt, quick = _sample(LeapEngine, khoury, 16_384)
    yield Measurement("leap over exact, khoury-2011 at size 100", slow / quick, 20, True)
    means = np.abs(leapt.mean(axis=0) / exact.mean(axis=0) - 1).max()
    yield Measurement("leap: worst gap in its means, %", 100 * means, 0.5, False)
    spreads = np.abs(leapt.std(axis=0) / exact.std(axis=0) - 1).max()
    error = f"standard error {100 * np.sqrt((1 / len(exact) + 1 / len(leapt)) / 2):.1f}%"
    yield Measurement("leap: worst gap in its deviations, %", 100 * spreads, 5, False, error)

    outbreaks, _ = _sample(LeapEngine, bc.load("foulbrood"), 32_768)
    faded = (outbreaks[:, -1, 1] == 0).mean()
    # Three standard errors, of this sample and of the reference together.
    what, detail = "leap: foulbrood fade-out, points from 45.7%", f"{100 * faded:.2f}%"
    yield Measurement(what, abs(100 * faded - 45.7), 1, False, detail)


def catalogue(seconds: float = 10) -> Iterator[str]:
    """A row for each model: the speed, and the gaps that are the most standard errors wide."""
    yield "| Model | Replicates | Speed | Mean | Standard deviation |"
    yield "| --- | --- | --- | --- | --- |"
    for model in map(bc.load, bc.models()):
        if agents_only(model) or model.definition.deterministic:
            continue
        exact, slow = _sample(ExactEngine, model, 512, seconds)
        leapt, quick = _sample(LeapEngine, model, 512, seconds)
        # A count that hardly ever leaves its usual value has no usable standard error.
        varies = (exact != np.median(exact, axis=0)).sum(axis=0) > 50
        pairs = zip(_moments(exact[:, varies]), _moments(leapt[:, varies]), strict=True)
        gaps = " | ".join(_worst(*pair) for pair in pairs)
        replicates = f"{len(exact):,} and {len(leapt):,}"
        yield f"| `{model.name}` | {replicates} | {slow / quick:.2g} | {gaps} |"


def _sample(
    kind: type[ExactEngine | LeapEngine], model: bc.Model, fewest: int, seconds: float = 0
) -> tuple[Floats, float]:
    """The paths after their start, and the processor's seconds for each."""
    engine, times = kind(model, 1), np.linspace(0, model.until, _OUTPUTS + 1)
    engine.run(times, range(1), 2**62)
    began, parts = time.process_time(), []
    for first in count(0, _BATCH):
        if first >= fewest and time.process_time() - began >= seconds:
            break
        parts.append(engine.run(times, range(first, first + _BATCH), 2**62).paths[:, 1:])
    return np.concatenate(parts), (time.process_time() - began) / first


def _moments(counts: Floats) -> list[tuple[Floats, Floats]]:
    """The means and the standard deviations, each with its squared standard error."""
    mean, variance = counts.mean(axis=0), counts.var(axis=0, ddof=1)
    scatter = ((counts - mean) ** 2).var(axis=0) / (4 * variance)
    return [(mean, variance / len(counts)), (np.sqrt(variance), scatter / len(counts))]


def _worst(exact: tuple[Floats, Floats], leapt: tuple[Floats, Floats]) -> str:
    gaps, errors = leapt[0] - exact[0], np.sqrt(leapt[1] + exact[1])
    at = np.abs(gaps / errors).argmax()
    return f"{100 * gaps[at] / exact[0][at]:+.2f}% ± {100 * errors[at] / exact[0][at]:.2f}"


if __name__ == "__main__":
    for row in catalogue():
        print(row, flush=True)
