"""The exact engine beside rebop, on one core, with daily output."""

from collections.abc import Iterator, Mapping
from functools import partial

import numpy as np
import rebop
from numpy.typing import NDArray

import broodcast as bc
from benchmarks.measure import Measurement, seconds

# A number is a mass-action constant, rebop's fast path. Text is an expression.
Reaction = tuple[float | str, list[str], list[str]]

_OURS, _THEIRS = 2048, 64


def _casebearer(p: Mapping[str, float]) -> list[Reaction]:
    return [
        (f"{p['b']} * A * (1 - E / {p['k_E']})", [], ["E"]),
        (p["s_E"], ["E"], ["LO"]),
        (p["s_LO"], ["LO"], ["LI", "damage", "damage", "damage"]),
        (p["s_LI"], ["LI"], ["P"]),
        (p["s_P"], ["P"], ["A"]),
        *((p[f"mu_{stage}"], [stage], []) for stage in ("E", "LO", "LI", "P", "A")),
    ]


def _khoury(p: Mapping[str, float]) -> list[Reaction]:
    # Recruitment stays positive from this start, so rebop is spared the reverse reaction.
    return [
        (f"{p['L']} * (H + F) / ({p['w']} + H + F)", [], ["H"]),
        (f"H * ({p['alpha']} - {p['sigma']} * F / (H + F))", ["H"], ["F"]),
        (p["m"], ["F"], []),
    ]


def measurements() -> Iterator[Measurement]:
    for name, reactions in (("casebearer", _casebearer), ("khoury-2011", _khoury)):
        model, system = bc.load(name), rebop.Gillespie()
        for reaction in reactions(model.parameters):
            system.add_reaction(*reaction)
        ours = partial(bc.run, model, replicates=_OURS, seed=1, workers=1)
        theirs = partial(_rebop_ends, system, model)
        runs = ours()
        _check_means(runs, theirs())
        our_time, their_time = seconds(ours, theirs)
        our_cost, their_cost = (
            1e9 * t * _OURS / runs.events for t in (our_time / _OURS, their_time / _THEIRS)
        )
        detail = f"{our_cost:.1f} ns an event against {their_cost:.0f}"
        yield Measurement(f"{name}: times rebop's speed", their_cost / our_cost, 20, True, detail)


def _rebop_ends(system: rebop.Gillespie, model: bc.Model) -> NDArray[np.float64]:
    start = {stage: int(count) for stage, count in model.initial.items()}
    days = int(model.until)
    paths = (system.run(start, tmax=days, nb_steps=days, rng=seed) for seed in range(_THEIRS))
    return np.array([[path[stage].values[-1] for stage in start] for path in paths], float)


def _check_means(runs: bc.Runs, ends: NDArray[np.float64]) -> None:
    for stage, theirs in zip(runs.model.stages, ends.mean(axis=0), strict=True):
        error = runs.sd[stage][-1] * np.sqrt(1 / _OURS + 1 / _THEIRS)
        if abs(runs.mean[stage][-1] - theirs) > 4 * error:
            raise SystemExit(f"{runs.model.name}: rebop's mean of {stage} is not ours")
