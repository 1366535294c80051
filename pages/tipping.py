"""Measure where a colony is lost as a stress grows, in its equations and among individuals."""

import math
from collections.abc import Callable
from dataclasses import dataclass

import broodcast as bc
from experiments.extinction.allee import allee_threshold
from experiments.extinction.fate import Judge, boundary
from experiments.extinction.question import ask
from experiments.summary import wilson
from lifecycles.model import living_stages
from lifecycles.passage import Passage

RISK, LOST = 0.05, 0.01
# A stress gets each of these numbers of replicates in turn, until its risk is on one side of RISK.
BATCHES = (128, 256)


@dataclass(frozen=True)
class Tipping:
    # The total below which the equations die, at the model's own stress.
    allee: float | None
    # The kind and the value of each bifurcation in the range of the stress.
    bifurcations: tuple[tuple[str, float], ...]
    # The stress past which they die in the long run, and the bifurcation there if there is one.
    threshold: float
    kind: str | None
    # The stress past which they are lost within the run.
    lost: float
    # The risk is shown to be under RISK at the first, and over it at the second.
    safe: float
    unsafe: float


def measure(model: bc.Model, adults: str, stress: tuple[str, float, float], seed: int) -> Tipping:
    """A colony is lost when its adults fall to the share LOST of their start."""
    name, low, high = stress
    extinction = Passage(adults, 0)
    start = extinction.reader(model)(list(model.initial.values()))
    loss = Passage(adults, math.floor(LOST * start))

    def at(value: float) -> bc.Model:
        return model.replace(parameters={name: value})

    def is_lost(value: float) -> bool:
        path = ask(at(value), loss, model.until / 2000).ode.counts.tolist()
        # Equations never reach none, so they have lost their last adult at a half.
        return min(map(loss.reader(model), path)) <= max(loss.below, 0.5)

    def side(value: float) -> int:
        fell = tried = 0
        for batch, replicates in enumerate(BATCHES):
            risk = bc.risk(
                at(value), of=adults, below=loss.below, replicates=replicates, seed=seed + batch
            )
            fell, tried = fell + round(risk.probability * replicates), tried + replicates
            least, most = wilson(fell / tried, tried)
            if not least <= RISK <= most:
                return 1 if least > RISK else -1
        return 0

    judge = Judge(extinction)
    threshold = _change(lambda value: judge.dies(at(value)), low, high)
    found = bc.analyse(model, vary={name: (low, high)}).bifurcations
    # A fate near a bifurcation is slow to show, so the bifurcation's own value is the better one.
    near = ((b.value, b.kind) for b in found if math.isclose(b.value, threshold, rel_tol=5e-3))
    threshold, kind = next(near, (threshold, None))
    total, lost = sum(model.initial[s] for s in living_stages(model)), _change(is_lost, low, high)
    allee, _ = allee_threshold(model, judge, 10 * total)
    points = tuple((b.kind, b.value) for b in found)
    return Tipping(allee, points, threshold, kind, lost, *bracket(side, lost))


def _change(fate: Callable[[float], bool], low: float, high: float) -> float:
    if fate(low) or not fate(high):
        raise ValueError(f"the equations must live at {low:g} and die at {high:g}")
    return boundary(fate, low, high, False, 16)


def bracket(side: Callable[[float], int], guess: float) -> tuple[float, float]:
    """Values at which a rising `side` is -1 and 1. It is 0 where it cannot tell."""
    sides: dict[float, int] = {}
    for wanted in (-1, 1):
        for share in (0.01, 0.03, 0.09, 0.27, 0.6, 0.9):
            if wanted not in sides.values():
                value = guess * (1 + wanted * share)
                sides[value] = side(value)
        if wanted not in sides.values():
            raise ValueError(f"the risk does not cross {RISK:g} near {guess:g}")

    def ends() -> tuple[float, float]:
        unsafe = min(value for value, found in sides.items() if found == 1)
        return max(v for v, found in sides.items() if found == -1 and v < unsafe), unsafe

    for _ in range(3):
        safe, unsafe = ends()
        between = sorted(value for value in sides if safe <= value <= unsafe)
        first, second = max(between[:2], between[-2:], key=lambda pair: pair[1] - pair[0])
        sides[(first + second) / 2] = side((first + second) / 2)
    return ends()
