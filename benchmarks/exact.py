"""The exact engine beside its peers, on one core, with the same models and output times."""

import math
from collections.abc import Callable, Iterator
from functools import partial
from statistics import geometric_mean

import numpy as np

import broodcast as bc
from abm.exact.engine import ExactEngine
from benchmarks import floor
from benchmarks.agreement import agree
from benchmarks.cases import CASES, Case, ramp
from benchmarks.measure import Loss, Measurement, Table, figure, processor_seconds
from benchmarks.peers import PEERS, Simulator, Unable
from lifecycles.arrays import Floats

_HEADLINE = ("casebearer", "khoury-2011", "foulbrood", "honey")
# A peer's timed call has about this many events, and its means have at least this many replicates.
_PEER_EVENTS, _FEWEST = 4e6, 16


class _Ours:
    def __init__(self, model: bc.Model, replicates: int) -> None:
        self._engine, self._times = ExactEngine(model, 1), np.arange(model.until + 1.0)
        sample = self._engine.run(self._times, range(max(replicates, 64)), 2**62)
        self.paths, self.events = sample.paths, sample.events / len(sample.paths)

    def simulate(self, replicates: int, first: int = 0) -> Floats:
        return self._engine.run(self._times, range(first, first + replicates), 2**62).paths


def measurements() -> Iterator[Measurement | Table]:
    frozen = {name for name in PEERS if _freezes_rates(name)}
    rows, ratios, slowdowns, leads = [], {}, {}, {}
    for name, make in CASES.items():
        ours, steady, peers = _costs(make(), frozen)
        timed = [cost for cost in peers.values() if isinstance(cost, float)]
        if timed:
            leads[name] = min(timed) / ours
        if name in _HEADLINE and isinstance(rebop := peers["rebop"], float):
            ratios[name] = rebop / ours
        if steady is not None:
            slowdowns[name] = ours / steady
        rows.append([name, figure(ours), *(_cell(cost, ours) for cost in peers.values())])
    rows.append(["The random numbers alone", figure(floor.nanoseconds()), *[""] * len(PEERS)])
    yield Table("Nanoseconds an event", ["Case", "Broodcast", *PEERS], rows)
    for name in _HEADLINE:
        yield Measurement(f"{name}: times rebop's speed", ratios.get(name, math.nan), 20, True)
    mean = geometric_mean(ratios.values()) if len(ratios) == len(_HEADLINE) else math.nan
    yield Measurement("their geometric mean", mean, 35, True)
    closest = min(leads, key=leads.__getitem__)
    yield Measurement("least lead over the fastest peer", leads[closest], 1, True, closest)
    for name, slowdown in slowdowns.items():
        yield Measurement(f"{name}: cost over constant rates", slowdown, 2, False)


def _cell(cost: float | str, ours: float) -> str | Loss:
    if isinstance(cost, str):
        return cost
    return Loss(figure(cost)) if cost < ours else figure(cost)


def _freezes_rates(peer: str) -> bool:
    """Whether it takes a rate that varies with time, and gets the wrong answer."""
    case = ramp()
    try:
        return not agree(_Ours(case.model, case.replicates).paths, PEERS[peer](case)(256, 0))
    except Unable:
        return False


def _costs(case: Case, frozen: set[str]) -> tuple[float, float | None, dict[str, float | str]]:
    """Nanoseconds an event: ours, ours at constant rates, and each peer's or why it has none."""
    ours = _Ours(case.model, case.replicates)
    few = max(1, round(_PEER_EVENTS / ours.events))
    # Each job with its events. Single replicates take one call each.
    jobs: dict[str, tuple[Callable[[], object], float]] = {}
    alone = case.replicates == 1
    if alone:
        jobs["ours"] = (lambda: [ours.simulate(1, i) for i in range(few)], few * ours.events)
    else:
        jobs["ours"] = (partial(ours.simulate, case.replicates), case.replicates * ours.events)
    if case.steady is not None:
        steady = _Ours(case.steady, case.replicates)
        jobs["steady"] = partial(steady.simulate, case.replicates), case.replicates * steady.events
    reasons = {}
    for name in PEERS:
        try:
            simulate = _checked_peer(name, case, ours.paths, max(few, _FEWEST), frozen)
        except Unable as why:
            reasons[name] = str(why)
            continue
        calls = min(few, 64) if alone else 1
        each = 1 if alone else few
        jobs[name] = partial(_repeat, simulate, calls, each), calls * each * ours.events
    taken = processor_seconds(*(job for job, _ in jobs.values()))
    costs = {name: 1e9 * t / jobs[name][1] for name, t in zip(jobs, taken, strict=True)}
    return costs["ours"], costs.get("steady"), {p: reasons.get(p) or costs[p] for p in PEERS}


def _repeat(simulate: Simulator, calls: int, replicates: int) -> None:
    for call in range(calls):
        simulate(replicates, call)


def _checked_peer(name: str, case: Case, ours: Floats, sample: int, frozen: set[str]) -> Simulator:
    if not case.reactions:
        raise Unable("no delays")
    if case.steady is not None and name in frozen:
        raise Unable("freezes rates")
    simulate = PEERS[name](case)
    if not agree(ours, simulate(sample, 0)):
        raise Unable("other means")
    return simulate
