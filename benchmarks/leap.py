"""The leap engine: its speed and its error beside the exact engine, and a colony over five years.

`python -m benchmarks.leap` prints the error on every catalogue model that both engines can run.
"""

import time
from collections.abc import Iterator
from itertools import count

import numpy as np

import broodcast as bc
from abm.exact.engine import ExactEngine
from abm.exact.layout import Reals
from abm.leap.engine import LeapEngine
from benchmarks.measure import Measurement
from lifecycles.loading import from_toml
from lifecycles.model import agents_only

# It has what makes a colony costly to run: seasons, three delays, food, mites that start rare, and
# a yearly treatment. Its values are made up.
COLONY = from_toml("""
name = "seasonal-colony"
until = 1825
transitions = [
  { to = "larvae", rate = "2000 * season * fed * adults / (adults + 5000)" },
  { from = "larvae", to = "pupae", after = 9 },
  { from = "larvae", each = "0.005 + 0.05 * (1 - fed)" },
  { from = "pupae", to = { hive = "1 - autumn", winter = "autumn" }, after = 12 },
  { from = "pupae", each = "0.02 * sealed / (pupae + 100)" },
  { from = "hive", to = "foragers", each = "season * max(0, 0.2 - 0.5 * foragers / adults)" },
  { from = "hive", each = 0.007 },
  { from = "foragers", each = "0.02 + 0.1 * season" },
  { from = "winter", to = "hive", each = "0.05 * season * (1 - autumn)" },
  { from = "winter", each = "0.003 + 0.02 * mites / adults" },
  { to = "food", rate = "0.1 * season * foragers * max(0, 1 - food / 60000)" },
  { from = "food", rate = "0.018 * larvae + 0.003 * adults" },
  { from = "mites", to = "sealed", each = "0.12 * larvae / (larvae + 2000)" },
  { from = "sealed", to = "mites", after = 12, offspring = { mites = "poisson(0.5)" } },
  { from = "mites", each = 0.008 },
  { to = "mites", rate = "season" },
  { from = "mites", at = 330, every = 365, chance = 0.95 },
]

[stages]
larvae = 0
pupae = 0
hive = 2000
foragers = 500
winter = 10000
food = { initial = 15000, stock = true }
mites = 20
sealed = 0

[let]
adults = "hive + foragers + winter"
fed = "food^2 / (food^2 + 500^2)"
season = "max(0, sin(2 * pi * (t % 365 - 50) / 480)) * (t % 365 < 290)"
autumn = "clip((t % 365 - 230) / 40, 0, 1)"
""")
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
    _, each = _sample(LeapEngine, COLONY, 256)
    yield Measurement("leap: 1,000 five-year colonies, core seconds", 1000 * each, 120, False)


def catalogue(seconds: float = 10) -> Iterator[str]:
    """A row for each model: the speed, and the gaps that are the most standard errors wide."""
    yield "| Model | Replicates | Speed | Mean | Standard deviation |"
    yield "| --- | --- | --- | --- | --- |"
    for model in [*map(bc.load, bc.models()), COLONY]:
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
) -> tuple[Reals, float]:
    """The paths after their start, and the processor's seconds for each."""
    engine, times = kind(model, 1), np.linspace(0, model.until, _OUTPUTS + 1)
    engine.run(times, range(1), 2**62)
    began, parts = time.process_time(), []
    for first in count(0, _BATCH):
        if first >= fewest and time.process_time() - began >= seconds:
            break
        parts.append(engine.run(times, range(first, first + _BATCH), 2**62).paths[:, 1:])
    return np.concatenate(parts), (time.process_time() - began) / first


def _moments(counts: Reals) -> list[tuple[Reals, Reals]]:
    """The means and the standard deviations, each with its squared standard error."""
    mean, variance = counts.mean(axis=0), counts.var(axis=0, ddof=1)
    scatter = ((counts - mean) ** 2).var(axis=0) / (4 * variance)
    return [(mean, variance / len(counts)), (np.sqrt(variance), scatter / len(counts))]


def _worst(exact: tuple[Reals, Reals], leapt: tuple[Reals, Reals]) -> str:
    gaps, errors = leapt[0] - exact[0], np.sqrt(leapt[1] + exact[1])
    at = np.abs(gaps / errors).argmax()
    return f"{100 * gaps[at] / exact[0][at]:+.2f}% ± {100 * errors[at] / exact[0][at]:.2f}"


if __name__ == "__main__":
    for row in catalogue():
        print(row, flush=True)
