"""The things that a claim can be about. Each is worked out from the transitions alone."""

import math
from collections.abc import Callable, Iterator
from functools import lru_cache

import numpy as np

from experiments.execution.options import Options
from experiments.extinction.by_ensemble import by_ensemble
from experiments.extinction.by_master import MOST_WORK, by_master
from experiments.extinction.question import Question, ask
from experiments.ledger.schema import Check
from experiments.ledger.trial import Trial, reading, solution, value
from experiments.plan import output_times
from lifecycles.errors import BroodcastError
from lifecycles.expressions.to_python import to_python
from lifecycles.kinetics import Kinetics
from lifecycles.model import Model
from lifecycles.passage import choose_passage
from odes.terms import Terms, Vector

_SAMPLES, _PEAK_POINTS = 400, 24_000
_RISK_REPLICATES = 10_000


def setting(trial: Trial, check: Check, of: str) -> float:
    """An expression of the parameters and thresholds."""
    return value(trial.model, of)


def differing(trial: Trial, check: Check, of: str) -> float:
    """How many of `values`, which are parameters or starts, the model has otherwise."""
    model = trial.model
    found = [(value(model, name), value(model, str(v))) for name, v in check.values.items()]
    return sum(not np.isclose(ours, theirs, rtol=1e-12, atol=0) for ours, theirs in found)


def equilibrium(trial: Trial, check: Check, of: str) -> float:
    """At the equilibrium of `phase` in which the stages in `absent` are."""
    return value(trial.model, of, trial.equilibrium(check.phase, check.absent, check.rank).state)


def equilibria(trial: Trial, check: Check, of: str) -> float:
    return sum(e.phase == check.phase for e in trial.portrait.equilibria)


def eigenvalue(trial: Trial, check: Check, of: str) -> float:
    """A real part at that equilibrium. `of` counts from 1, which is the largest."""
    return (
        trial.equilibrium(check.phase, check.absent, check.rank).eigenvalues[int(of or 1) - 1].real
    )


def bifurcation(trial: Trial, check: Check, of: str) -> float:
    """The only one in the range of `vary`, or the only one of the kind that `of` names."""
    found = [b for b in trial.bifurcations(check.vary) if of in ("", b.kind)]
    if len(found) != 1:
        raise BroodcastError(f"the equations have {len(found)} bifurcations in that range")
    return found[0].value


def path(trial: Trial, check: Check, of: str) -> float:
    """At the whole time `at`, or else at the end."""
    return _along(trial.model, check, of)


def excess(trial: Trial, check: Check, of: str) -> float:
    """By what percentage that would be more with the changes in `against`."""
    other = _along(check.against.applied(trial.model), check, of)
    return 100 * (other / _along(trial.model, check, of) - 1)


def persists(trial: Trial, check: Check, of: str) -> float:
    """1 if `of` is worth an individual or more at the end, and else 0."""
    return float(_along(trial.model, check, of) * trial.model.size >= 1)


def peak(trial: Trial, check: Check, of: str) -> float:
    return float(_finely(trial.model, check, of)[1].max())


def trough(trial: Trial, check: Check, of: str) -> float:
    return float(_finely(trial.model, check, of)[1].min())


def peak_time(trial: Trial, check: Check, of: str) -> float:
    times, values = _finely(trial.model, check, of)
    return float(times[values.argmax()])


def best(trial: Trial, check: Check, of: str) -> float:
    """The whole value in the range of `vary` that makes `of` least at the end."""
    name, low, high = check.vary
    return min(
        range(int(low), int(high) + 1),
        key=lambda tried: _along(trial.model.replace(parameters={name: tried}), check, of),
    )


def slides(trial: Trial, check: Check, of: str) -> float:
    """How many times the solution slides along a switch."""
    switches = solution(trial.model, [trial.model.until]).switches
    return sum(switch.kind == "sliding" for switch in switches)


def risk(trial: Trial, check: Check, of: str) -> float:
    """The chance that `of` falls to zero by the end, from the master equation."""
    return float(by_master(_question(trial, of), MOST_WORK, with_long_run=False).curve[-1])


def mean_time(trial: Trial, check: Check, of: str) -> float:
    found = by_master(_question(trial, of), MOST_WORK).mean_time
    if found is None:
        raise BroodcastError("the master equation gives no mean time")
    return found


def sampled_risk(trial: Trial, of: str) -> tuple[float, float]:
    """That chance from an ensemble, with its standard error."""
    options = Options(trial.seed, replicates=_RISK_REPLICATES, workers=1)
    share = float(by_ensemble(_question(trial, of), options).curve[-1])
    return share, math.sqrt(share * (1 - share) / _RISK_REPLICATES)


def _question(trial: Trial, of: str) -> Question:
    return ask(trial.model, choose_passage(trial.model, of, 0))


def mismatch(trial: Trial, check: Check, of: str) -> float:
    """The largest relative gap between the derived velocity and the study's own, at random states.

    `of` names the study's function.
    """
    model, random, gaps = trial.model, np.random.default_rng(trial.seed), []
    velocity, scale = _velocity(model), max(model.initial.values()) / model.size
    for _ in range(_SAMPLES):
        time = random.uniform(0, model.until)
        state = scale * 10 ** random.uniform(-2, 1, len(model.stages))
        ours, turnover = velocity(time, state)
        theirs = getattr(trial.study, of)(time, state.tolist(), model.parameters)
        gaps.append(np.abs(ours - theirs) / turnover)
    return float(np.max(gaps))


def path_mismatch(trial: Trial, check: Check, of: str) -> float:
    """The same for a delay equation or a map: along a path, relative to each stage's peak."""
    model = trial.model
    ours = solution(model, np.arange(model.until + 1)).counts / model.size
    theirs = getattr(trial.study, of or "path")(ours[0], int(model.until), model.parameters)
    return float(
        (np.abs(ours[:, : theirs.shape[1]] - theirs) / theirs.max(axis=0).clip(1e-9)).max()
    )


def escapes(trial: Trial, check: Check, of: str) -> float:
    """At how many points on a region's faces the equations lead out of it.

    No stage in the region is negative, and each sum of stages in `values` is at most its bound.
    """
    velocity, found = _velocity(trial.model), 0
    for state, outwards in _faces(trial, check):
        change, turnover = velocity(0, state)
        found += not outwards @ change <= 1e-12 * np.abs(outwards) @ turnover
    return found


def _faces(trial: Trial, check: Check) -> Iterator[tuple[Vector, Vector]]:
    """Points with their outward normals. Many are on edges, where a tight bound is tightest."""
    model, random = trial.model, np.random.default_rng(trial.seed)
    count, scale = len(model.stages), max(model.initial.values()) / model.size
    sums = [
        (reading(model, total)(np.eye(count) * model.size), value(model, bound))
        for total, bound in check.values.items()
    ]
    for _ in range(_SAMPLES):
        state = scale * 10 ** random.uniform(-3, 3, count) * (random.random(count) < 0.7)
        full = []
        for weights, bound in sums:
            if total := weights @ state:
                share = min(1, random.uniform(0, 2))
                state[weights > 0] *= share * bound / total
                full += [weights] * (share == 1)
        yield from ((state, normal) for normal in [*full, *-np.eye(count)[state == 0]])


def _velocity(model: Model) -> Callable[[float, Vector], tuple[Vector, Vector]]:
    """As the transitions write it, with no guard for an empty stage, and each stage's turnover."""
    kinetics = Kinetics(model)
    terms = Terms(kinetics)
    formula = to_python([kinetics.time, *kinetics.counts], terms.flows)

    def velocity(time: float, state: Vector) -> tuple[Vector, Vector]:
        flows = np.array(formula(time, *(state * model.size).tolist())) / model.size
        return terms.stoichiometry @ flows, np.abs(terms.effects) @ np.abs(flows)

    return velocity


def _along(model: Model, check: Check, of: str) -> float:
    time = value(model, check.at[0]) if check.at[0] else model.until
    return float(reading(model, of)(_at_whole_times(model)[time]))


@lru_cache(maxsize=4)
def _at_whole_times(model: Model) -> dict[float, Vector]:
    times = output_times(model, 1)
    return dict(zip(times.tolist(), solution(model, times).counts, strict=True))


def _finely(model: Model, check: Check, of: str) -> tuple[Vector, Vector]:
    """From the time `at`, or else from the start."""
    times = np.linspace(value(model, check.at[0] or "0"), model.until, _PEAK_POINTS)
    return times, reading(model, of)(solution(model, times).counts)


MEASURES: dict[str, Callable[[Trial, Check, str], float]] = {
    measure.__name__: measure
    for measure in (
        *(setting, differing, mismatch, path_mismatch, escapes),
        *(equilibrium, equilibria, eigenvalue, bifurcation),
        *(path, excess, persists, peak, trough, peak_time, best, slides),
        *(risk, mean_time),
    )
}
