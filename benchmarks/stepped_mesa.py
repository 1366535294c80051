"""The agents beside `honey` as Mesa's tutorials would write it, with a fixed step of time."""

import math
from collections.abc import Iterator
from functools import partial
from typing import Any

import mesa
import numpy as np

import broodcast as bc
from benchmarks.agreement import agree
from benchmarks.measure import Measurement, processor_seconds
from lifecycles.arrays import Floats

_STEPS_A_WEEK, _SAMPLE, _TIMED = (1, 2, 4, 8, 16, 32), 200, 40


class Larva(mesa.Agent):  # type: ignore[misc]
    def step(self) -> None:
        hive = self.model
        if self.random.random() < hive.larva_leaves:
            self.remove()
            if self.random.random() < hive.larva_matures:
                Bee(hive)


class Bee(mesa.Agent):  # type: ignore[misc]
    def step(self) -> None:
        if self.random.random() < self.model.bee_dies:
            self.remove()


class Hive(mesa.Model):  # type: ignore[misc]
    def __init__(self, model: bc.Model, step: float, seed: int) -> None:
        super().__init__(rng=seed)
        self.p, self.size, self.dt = dict(model.parameters), model.size, step
        p, start = self.p, {stage: round(count) for stage, count in model.initial.items()}
        self.larva_leaves = -math.expm1(-(p["omega"] + p["mu_B"]) * step)
        self.larva_matures = p["omega"] / (p["omega"] + p["mu_B"])
        self.bee_dies = -math.expm1(-(p["mu_T"] + p["sigma"]) * step)
        Larva.create_agents(self, start["B"])
        Bee.create_agents(self, start["T"])
        self.honey = start["M"]

    def counts(self) -> list[int]:
        return [*(len(self.agents_by_type.get(kind, ())) for kind in (Larva, Bee)), self.honey]

    def step(self) -> None:
        p, bees, scale = self.p, self.counts()[1] / self.size, self.size * self.dt
        self.agents.shuffle_do("step")
        Larva.create_agents(self, self.rng.poisson(scale * p["beta"] * bees / (bees + p["nu"])))
        kept = math.exp(-(p["alpha"] + p["delta"] * bees) * self.dt)
        made = self.rng.poisson(scale * p["rho"] * bees / (bees + p["u"]))
        self.honey = self.rng.binomial(self.honey, kept) + made


def measurements() -> Iterator[Measurement]:
    """The peer gets the longest step at which its means cannot be told from the exact ones."""
    model = bc.load("honey")
    exact = bc.run(model, replicates=10_000, seed=1).paths
    assert exact is not None
    steps = next((n for n in _STEPS_A_WEEK if agree(exact, _stepped(model, n, _SAMPLE))), None)
    if steps is None:
        raise AssertionError("the stepped Mesa model has other means at every step tried")
    ours = partial(bc.run, model, engine="agents", seed=1, workers=1)
    paths: Any = ours(replicates=_SAMPLE).paths
    if not agree(exact, paths):
        raise AssertionError("the agents have other means than the exact engine")
    jobs = partial(ours, replicates=_TIMED), partial(_stepped, model, steps, _TIMED)
    agents, stepped = processor_seconds(*jobs)
    detail = f"{steps} steps a week"
    yield Measurement("honey: agents over a stepped Mesa model", stepped / agents, 1, True, detail)


def _stepped(model: bc.Model, steps: int, replicates: int) -> Floats:
    paths = np.empty((replicates, int(model.until) + 1, len(model.stages)))
    for seed, path in enumerate(paths):
        hive = Hive(model, 1 / steps, seed)
        path[0] = hive.counts()
        for week in range(1, len(path)):
            for _ in range(steps):
                hive.step()
            path[week] = hive.counts()
    return paths
