"""The quantities that a check can name as its `measure`.

Each is computed from the model's transitions. It is given the solved model, the check, and one
entry of the check's `of`, which is an expression unless its docstring says otherwise.
"""

import math
from collections.abc import Callable, Iterator
from functools import lru_cache

import numpy as np

from experiments.execution.options import Options
from experiments.extinction.by_ensemble import by_ensemble
from experiments.extinction.by_master import MOST_WORK, by_master
from experiments.extinction.question import Question, ask
from experiments.ledger.schema import Check
from experiments.ledger.solved_model import SolvedModel, evaluator, solution, value
from experiments.plan import output_times
from lifecycles.errors import BroodcastError
from lifecycles.expressions.to_python import to_python
from lifecycles.kinetics import Kinetics
from lifecycles.model import Model
from lifecycles.passage import choose_passage
from odes.terms import Terms, Vector

_SAMPLES, _PEAK_POINTS = 400, 24_000
_RISK_REPLICATES = 10_000


def expression(solved: SolvedModel, check: Check, of: str) -> float:
    """The value of `of`, which reads parameters and thresholds."""
    return value(solved.model, of)


def changed_inputs(solved: SolvedModel, check: Check, of: str) -> float:
    """The number of parameters and starts in `values` that the model does not have."""
    model = solved.model
    found = [(value(model, name), value(model, str(v))) for name, v in check.values.items()]
    return sum(not np.isclose(ours, theirs, rtol=1e-12, atol=0) for ours, theirs in found)


def equilibrium(solved: SolvedModel, check: Check, of: str) -> float:
    """The value of `of` at the equilibrium that `phase`, `absent` and `rank` pick."""
    return value(solved.model, of, solved.equilibrium(check.phase, check.absent, check.rank).state)


def equilibria(solved: SolvedModel, check: Check, of: str) -> float:
    """The number of equilibria in `phase`."""
    return sum(e.phase == check.phase for e in solved.portrait.equilibria)


def eigenvalue(solved: SolvedModel, check: Check, of: str) -> float:
    """An eigenvalue's real part at the picked equilibrium. `of` is its rank: 1 is the largest."""
    return (
        solved.equilibrium(check.phase, check.absent, check.rank).eigenvalues[int(of or 1) - 1].real
    )


def bifurcation(solved: SolvedModel, check: Check, of: str) -> float:
    """The parameter's value at the only bifurcation in `vary`. `of` may name its kind."""
    found = [b for b in solved.bifurcations(check.vary) if of in ("", b.kind)]
    if len(found) != 1:
        raise BroodcastError(f"the equations have {len(found)} bifurcations in that range")
    return found[0].value


def path(solved: SolvedModel, check: Check, of: str) -> float:
    """The value of `of` in the equations at the whole time `at`, or else at the end."""
    return _value_on_path(solved.model, check, of)


def excess(solved: SolvedModel, check: Check, of: str) -> float:
    """The percentage by which the changes in `against` raise the measure `path`."""
    other = _value_on_path(check.against.applied(solved.model), check, of)
    return 100 * (other / _value_on_path(solved.model, check, of) - 1)


def persists(solved: SolvedModel, check: Check, of: str) -> float:
    """1 if `of` is worth an individual or more at the end, and else 0."""
    return float(_value_on_path(solved.model, check, of) * solved.model.size >= 1)


def peak(solved: SolvedModel, check: Check, of: str) -> float:
    """The maximum of `of` in the equations, from the time `at` on."""
    return float(_dense_path(solved.model, check, of)[1].max())


def trough(solved: SolvedModel, check: Check, of: str) -> float:
    """The minimum of `of` in the equations, from the time `at` on."""
    return float(_dense_path(solved.model, check, of)[1].min())


def peak_time(solved: SolvedModel, check: Check, of: str) -> float:
    """The time of the measure `peak`."""
    times, values = _dense_path(solved.model, check, of)
    return float(times[values.argmax()])


def minimiser(solved: SolvedModel, check: Check, of: str) -> float:
    """The whole value in the range of `vary` that makes `of` least at the end."""
    name, low, high = check.vary
    return min(
        range(int(low), int(high) + 1),
        key=lambda tried: _value_on_path(solved.model.replace(parameters={name: tried}), check, of),
    )


def slides(solved: SolvedModel, check: Check, of: str) -> float:
    """The number of times that the solution slides along a switching surface (Filippov 1988)."""
    switches = solution(solved.model, [solved.model.until]).switches
    return sum(switch.kind == "sliding" for switch in switches)


def risk(solved: SolvedModel, check: Check, of: str) -> float:
    """The chance that `of` falls to zero by the end, from the master equation."""
    return float(by_master(_question(solved, of), MOST_WORK, with_long_run=False).curve[-1])


def mean_time(solved: SolvedModel, check: Check, of: str) -> float:
    """The mean first-passage time of `of` to zero, from the master equation."""
    found = by_master(_question(solved, of), MOST_WORK).mean_time
    if found is None:
        raise BroodcastError("the master equation gives no mean time")
    return found


def sampled_risk(solved: SolvedModel, of: str) -> tuple[float, float]:
    """The chance that `of` falls to zero by the end, from an ensemble, and its standard error."""
    options = Options(solved.seed, replicates=_RISK_REPLICATES, workers=1)
    share = float(by_ensemble(_question(solved, of), options).curve[-1])
    return share, math.sqrt(share * (1 - share) / _RISK_REPLICATES)


def _question(solved: SolvedModel, of: str) -> Question:
    return ask(solved.model, choose_passage(solved.model, of, 0))


def derivative_error(solved: SolvedModel, check: Check, of: str) -> float:
    """The largest relative gap between our derivative and the printed one, at random states.

    `of` names the study's function.
    """
    model, random, gaps = solved.model, np.random.default_rng(solved.seed), []
    derivative, scale = _derivative(model), max(model.initial.values()) / model.size
    for _ in range(_SAMPLES):
        time = random.uniform(0, model.until)
        state = scale * 10 ** random.uniform(-2, 1, len(model.stages))
        ours, turnover = derivative(time, state)
        theirs = getattr(solved.study, of)(time, state.tolist(), model.parameters)
        gaps.append(np.abs(ours - theirs) / turnover)
    return float(np.max(gaps))


def path_error(solved: SolvedModel, check: Check, of: str) -> float:
    """The largest gap between our path and the printed equations', relative to each stage's peak.

    It serves for delay equations and maps. `of` names the study's function.
    """
    model = solved.model
    ours = solution(model, np.arange(model.until + 1)).counts / model.size
    theirs = getattr(solved.study, of or "path")(ours[0], int(model.until), model.parameters)
    return float(
        (np.abs(ours[:, : theirs.shape[1]] - theirs) / theirs.max(axis=0).clip(1e-9)).max()
    )


def outward_points(solved: SolvedModel, check: Check, of: str) -> float:
    """The number of random points on a region's boundary at which the equations lead out of it.

    No stage in the region is negative, and each sum of stages in `values` is at most its bound.
    """
    derivative, found = _derivative(solved.model), 0
    for state, outwards in _boundary_points(solved, check):
        change, turnover = derivative(0, state)
        found += not outwards @ change <= 1e-12 * np.abs(outwards) @ turnover
    return found


def _boundary_points(solved: SolvedModel, check: Check) -> Iterator[tuple[Vector, Vector]]:
    """Points with their outward normals. Many are on edges, where a tight bound is tightest."""
    model, random = solved.model, np.random.default_rng(solved.seed)
    count, scale = len(model.stages), max(model.initial.values()) / model.size
    sums = [
        (evaluator(model, total)(np.eye(count) * model.size), value(model, bound))
        for total, bound in check.values.items()
    ]
    for _ in range(_SAMPLES):
        state = scale * 10 ** random.uniform(-3, 3, count) * (random.random(count) < 0.7)
        full = []
        for weights, bound in sums:
            if total := weights @ state:
                share = min(1, random.uniform(0, 2))
                state[weights > 0] *= share * bound / total
                full += [weights] if share == 1 else []
        yield from ((state, normal) for normal in [*full, *-np.eye(count)[state == 0]])


def _derivative(model: Model) -> Callable[[float, Vector], tuple[Vector, Vector]]:
    """A function that gives each stage's derivative, and the sum of its flows in and out.

    It has no guard for an empty stage, since the printed equations have none.
    """
    kinetics = Kinetics(model)
    terms = Terms(kinetics)
    formula = to_python([kinetics.time, *kinetics.counts], terms.flows)

    def derivative(time: float, state: Vector) -> tuple[Vector, Vector]:
        flows = np.array(formula(time, *(state * model.size).tolist())) / model.size
        return terms.stoichiometry @ flows, np.abs(terms.stoichiometry) @ np.abs(flows)

    return derivative


def _value_on_path(model: Model, check: Check, of: str) -> float:
    time = value(model, check.at[0]) if check.at[0] else model.until
    return float(evaluator(model, of)(_at_whole_times(model)[time]))


@lru_cache(maxsize=4)
def _at_whole_times(model: Model) -> dict[float, Vector]:
    times = output_times(model, 1)
    return dict(zip(times.tolist(), solution(model, times).counts, strict=True))


def _dense_path(model: Model, check: Check, of: str) -> tuple[Vector, Vector]:
    """Closely spaced times from `at`, or else from the start, and the values of `of` at them."""
    times = np.linspace(value(model, check.at[0] or "0"), model.until, _PEAK_POINTS)
    return times, evaluator(model, of)(solution(model, times).counts)


MEASURES: dict[str, Callable[[SolvedModel, Check, str], float]] = {
    measure.__name__: measure
    for measure in (
        *(expression, changed_inputs, derivative_error, path_error, outward_points),
        *(equilibrium, equilibria, eigenvalue, bifurcation),
        *(path, excess, persists, peak, trough, peak_time, minimiser, slides),
        *(risk, mean_time),
    )
}
