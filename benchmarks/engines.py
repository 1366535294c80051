"""The engines against themselves: more workers, more replicates, and the agents' own pace."""

from collections.abc import Iterator
from functools import partial

import broodcast as bc
from benchmarks.measure import Measurement, seconds

_AGENTS = (("honey", 60, 150_000), ("casebearer", 2, 100_000), ("khoury-2011", 1, 100_000))


def measurements() -> Iterator[Measurement]:
    ensemble = partial(bc.run, "casebearer", replicates=4096, seed=1, keep_paths=False)
    one, two = seconds(partial(ensemble, workers=1), partial(ensemble, workers=2))
    yield Measurement("casebearer: two workers over one", one / two, 1.7, True)

    honey = partial(bc.run, "honey", seed=1, keep_paths=False)
    few, many = seconds(*(partial(honey, replicates=n) for n in (20_000, 200_000)), rounds=3)
    yield Measurement("honey: 200,000 replicates over 20,000", many / few, 11, False)

    for name, replicates, target in _AGENTS:
        agents = partial(bc.run, name, engine="agents", replicates=replicates, seed=1, workers=1)
        events, [taken] = agents().events, seconds(agents)
        yield Measurement(f"{name}: agents' events a second", events / taken, target, True)

    yield _compiled_delays()
    sliding = partial(bc.run, bc.load("honey-switching", preset="sliding"), engine="ode")
    [taken] = seconds(sliding)
    yield Measurement("honey-switching, sliding: seconds to solve", taken, 2, False)


def _compiled_delays() -> Measurement:
    """Whole calls, so both pay for solving the equations."""
    varroa = partial(bc.run, "varroa", seed=1, workers=1)
    jobs = partial(varroa, replicates=256), partial(varroa, engine="agents", replicates=2)
    events = [job().events for job in jobs]
    exact, agents = (1e9 * taken / n for taken, n in zip(seconds(*jobs), events, strict=True))
    detail = f"{exact:.0f} ns an event against {agents:,.0f}"
    return Measurement("varroa: exact engine over agents", agents / exact, 50, True, detail)
