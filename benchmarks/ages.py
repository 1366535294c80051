"""The agents when hazards depend on age: their pace, its growth with size, and their memory."""

import gc
import time
from collections.abc import Iterator
from statistics import median

import mesa
import psutil

import broodcast as bc
from benchmarks.measure import ROUNDS, Measurement
from lifecycles.loading import from_toml

# Births balance deaths at one unit of the equations, since the mean lifespan is 1.
_AGEING = from_toml("""
name = "ageing"
until = 3
stages = { N = 1 }
transitions = [{ to = "N", rate = 1 }, { from = "N", each = "pi / 2 * age" }]
""")
_EVENTS = 100_000


def measurements() -> Iterator[Measurement]:
    small, large = _costs(*(_settled(_AGEING.replace(size=n), 3) for n in (5_000, 50_000)))
    yield Measurement("Weibull ages, 5,000 agents: events a second", 1 / small, 50_000, True)
    yield Measurement("Weibull ages, 50,000 agents: events a second", 1 / large, 50_000, True)
    yield Measurement("Weibull ages: event at 50,000 over 5,000", large / small, 2, False)

    healthy = bc.load("betti-2016", preset="healthy")
    # The colony settles at about 66,000 bees.
    small, large = _costs(*(_settled(healthy.replace(size=n / 66), 60) for n in (5, 50)))
    yield Measurement("betti-2016, 5,000 agents: events a second", 1 / small, 50_000, True)
    yield Measurement("betti-2016: event at 50,000 over 5,000", large / small, 2, False)
    yield _memory()


def _settled(model: bc.Model, until: float) -> bc.Population:
    population = bc.Population(model, seed=1)
    while population.now < until:
        population.step()
    return population


def _costs(*populations: bc.Population) -> list[float]:
    """The processor's median seconds for an event. The populations take turns."""
    costs: list[list[float]] = [[] for _ in populations]
    for _ in range(ROUNDS):
        for population, found in zip(populations, costs, strict=True):
            began, before = time.process_time(), population.events
            while population.events - before < _EVENTS:
                population.step()
            found.append((time.process_time() - began) / (population.events - before))
    return [median(found) for found in costs]


def _memory() -> Measurement:
    """A replicate that was kept would hold about 0.2 MB."""
    model, held = _AGEING.replace(size=200, until=1), []
    for replicates in (200, 1_000):
        bc.run(model, engine="agents", replicates=replicates, seed=1, workers=1, keep_paths=False)
        gc.collect()
        held.append(psutil.Process().memory_info().rss / 1e6)
    what, detail = "ages: MB gained over 1,000 replicates", f"Mesa {mesa.__version__}"
    return Measurement(what, held[1] - held[0], 5, False, detail)
