"""How far stochastic paths lie from the equations, and how that distance shrinks with system size.

For a density-dependent process it goes as size to the power -1/2 (Kurtz 1971).
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from experiments.ensemble import Ensemble, simulate
from experiments.execution.cost import agent_work, exact_work
from experiments.execution.waiting import SOLVING
from experiments.plan import Plan, make_plan
from lifecycles.errors import BroodcastError, located
from lifecycles.mesa_model import has_a_size

# Each size gets as many replicates as this many events allow, within these bounds.
_EVENTS_PER_SIZE, _FEWEST, _MOST = 5e8, 8, 256
# An event of the agents counts as this many.
_AGENT_COST = 150


@dataclass(frozen=True)
class Gap:
    """The largest difference between an ensemble's mean and the equations, in individuals."""

    time: float
    difference: float
    standard_error: float


@dataclass(frozen=True)
class Convergence:
    sizes: tuple[float, ...]
    # The root mean square over replicates, output times and stages, in the equations' units.
    error: tuple[float, ...]
    replicates: tuple[int, ...]
    # Kept with the result, since a fit's last digits depend on the version of NumPy.
    slope: float


def fit_slope(sizes: Sequence[float], errors: Sequence[float]) -> float:
    """Of log error on log size, by least squares. NaN if there is none, or one is zero."""
    if min(errors, default=0) <= 0:
        return math.nan
    return float(np.polyfit(np.log(sizes), np.log(errors), 1)[0])


def largest_gap(ensemble: Ensemble, stage: str) -> Gap:
    differences = ensemble.mean[stage] - ensemble.ode[stage]
    at = int(np.abs(differences).argmax())
    error = ensemble.sd[stage][at] / math.sqrt(ensemble.replicates)
    return Gap(float(ensemble.time[at]), float(differences[at]), float(error))


def mean_distance(ensemble: Ensemble) -> float:
    """Of the ensemble's mean from the equations: a root mean square in their units."""
    gaps = [ensemble.mean[s] - ensemble.ode[s] for s in ensemble.model.stages if ensemble.ode]
    return math.sqrt(np.mean(np.square(gaps))) / ensemble.model.size if gaps else math.nan


def path_distance(ensemble: Ensemble) -> float:
    """The same for single paths. Its square is the mean's square plus the variance.

    With no equations, it is their spread about their own mean.
    """
    variance = np.mean(np.square(np.nan_to_num([ensemble.sd[s] for s in ensemble.model.stages])))
    if not ensemble.ode:
        return math.sqrt(variance) / ensemble.model.size
    variance *= (1 - 1 / ensemble.replicates) / ensemble.model.size**2
    return math.sqrt(mean_distance(ensemble) ** 2 + variance)


def choose_sizes(plan: Plan, sizes: Sequence[float] | None) -> list[float]:
    """By default 1, 10 and 100 times the model's size, or less if that would be slow.

    The agents' are 1, 4 and 16 times, or less. A Mesa class that takes no size has none.
    """
    if sizes is None:
        if not has_a_size(plan.model):
            return []
        on_agents = plan.options.engine.has_individuals
        least, largest, ratio = (1 / 4, 16.0, 4) if on_agents else (1.0, 100.0, 10)
        while largest > least and largest * _FEWEST * _work(plan) > _EVENTS_PER_SIZE:
            largest /= ratio
        return [plan.model.size * largest / step for step in (ratio**2, ratio, 1)]
    with located("`sizes`"):
        chosen = sorted({plan.model.replace(size=size).size for size in sizes})
        if len(chosen) < 2:
            raise BroodcastError("a slope needs at least two different sizes, as in 1000,10000")
    return chosen


def replicates_at(plan: Plan, size: float) -> int:
    each = max(_work(plan) * size / plan.model.size, 1)
    wanted = min(_MOST, max(_FEWEST, int(_EVENTS_PER_SIZE / each) // 8 * 8))
    if plan.options.engine.has_individuals:
        return min(wanted, max(_FEWEST, plan.replicates))
    return min(wanted, plan.replicates)


def _work(plan: Plan) -> float:
    """One replicate's, in plain events of the exact engine."""
    if plan.options.engine.has_individuals:
        return _AGENT_COST * agent_work(plan.ode)
    return exact_work(plan.model, plan.ode)


def plan_sizes(own: Plan, sizes: Sequence[float] | None) -> list[Plan]:
    """A plan for each of the sizes, on the same engine."""
    chosen, progress, plans = choose_sizes(own, sizes), own.options.progress, []
    # Until their own equations are solved, the sizes are forecast from the model's.
    pace = own.seconds / own.replicates / own.model.size
    later = {size: pace * size * replicates_at(own, size) + own.ode_seconds for size in chosen}
    for size in chosen:
        progress.expect("the other sizes", sum(later.values()))
        with located(f"at size {size:g} of `sizes`"):
            options = replace(own.options.unreported(), replicates=replicates_at(own, size))
            model, label = own.model.replace(size=size), f"at size {size:g}"
            progress(f"{SOLVING} {label}")
            plan = make_plan(model, options, every=own.every, keep_paths=False, label=label)
        plans.append(replace(plan, options=replace(plan.options, progress=progress)))
        progress.expect(plan.task, later.pop(size) - own.ode_seconds)
    progress.expect("the other sizes", 0)
    return plans


def measure_convergence(plans: Sequence[Plan]) -> Convergence:
    sizes = tuple(plan.model.size for plan in plans)
    errors = tuple(path_distance(simulate(plan)) for plan in plans)
    replicates = tuple(plan.replicates for plan in plans)
    return Convergence(sizes, errors, replicates, fit_slope(sizes, errors))
