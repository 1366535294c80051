"""The whole colony over five years, and what more hives add to the cost of an event."""

import time
from collections.abc import Iterator
from functools import partial

import numpy as np

import broodcast as bc
from abm.agents.engine import AgentsEngine
from abm.exact.engine import ExactEngine
from abm.leap.engine import LeapEngine
from benchmarks.measure import Measurement, processor_seconds

# The days and replicates that each engine runs of an apiary.
_WORK = {"exact": (30, 64), "agents": (10, 1), "leap": (40, 16)}


def measurements() -> Iterator[Measurement]:
    for engine, (until, replicates) in _WORK.items():
        two, twenty = _event_costs(engine, until, replicates)
        unit = "a draw" if engine == "leap" else "an event"
        detail = f"{1e9 * two:,.0f} and {1e9 * twenty:,.0f} ns"
        yield Measurement(f"{engine}: {unit} with 20 hives over 2", twenty / two, 3, False, detail)
    for preset in (None, "varroa", "varroa-treated", "all-threats"):
        colony = bc.load("colony", preset=preset)
        bc.run(colony.replace(until=1), engine="leap", replicates=1)
        began = time.perf_counter()
        bc.run(colony, engine="leap", replicates=1000, seed=1, workers=2, keep_paths=False)
        what = f"1,000 five-year colonies, {preset or 'no threat'}, seconds"
        yield Measurement(what, time.perf_counter() - began, 60, False)


def _event_costs(engine: str, until: float, replicates: int) -> list[float]:
    times, jobs = np.arange(until + 1.0), []
    for hives in (2, 20):
        model = bc.load("apiary").replace(parameters={"hives": hives}, until=until)
        if engine == "agents":
            run = AgentsEngine(model, times, 1, {}, False).run
        else:
            run = partial((ExactEngine if engine == "exact" else LeapEngine)(model, 1).run, times)
        jobs.append(partial(run, range(replicates), 2**62))
    events = [job().events for job in jobs]
    return [taken / n for taken, n in zip(processor_seconds(*jobs), events, strict=True)]
