"""What a phase plane is drawn from: some paths, and the velocity over a grid."""

from collections.abc import Callable, Sequence

import numpy as np

from abm.engines import EXACT
from experiments.ensemble import Ensemble, simulate
from experiments.execution.engines import ODE
from experiments.execution.options import Options
from experiments.plan import make_plan
from experiments.portrait import Portrait
from lifecycles.errors import BroodcastError
from odes.periodic.period_map import PeriodMap, mapped_stages
from odes.steady.balance import Balance
from odes.terms import Vector

_PATHS, _POINTS, _MOST_EVENTS = 4, 400, 10**8


def moving_stages(portrait: Portrait) -> list[str]:
    """The stages that an equilibrium has, with the living ones first."""
    model = portrait.model
    kept = mapped_stages(model) if portrait.cycle else Balance(model, portrait.phases[0].time).kept
    return sorted(
        (model.stages[stage] for stage in kept),
        key=lambda name: model.definition.stages[name].stock,
    )


def sample_paths(portrait: Portrait, seed: int) -> Ensemble | None:
    """The equations alone if replicates would be slow or fail, and None if those fail too."""
    model, cycle = portrait.model, portrait.cycle
    # Where it can be, a pulsed model is read when its map is.
    in_step = cycle and cycle.start % cycle.period == 0 and model.until > 10 * cycle.period
    every = cycle.period if cycle and in_step else model.until / _POINTS
    options = Options(seed, replicates=_PATHS, max_events=_MOST_EVENTS)
    for engine in (EXACT, ODE):
        try:
            return simulate(make_plan(model, options.on(engine), every=every))
        except BroodcastError:
            continue
    return None


def held_state(portrait: Portrait, phase: int) -> dict[str, float]:
    """The equilibrium with the most stages present, a stable one if there is a choice."""
    found = [e for e in portrait.equilibria if e.phase == phase]
    ranked = sorted(found, key=lambda e: (sum(map(bool, e.state.values())), bool(e.stable)))
    return dict(portrait.model.initial) | dict(ranked[-1].state if ranked else {})


def velocities(
    portrait: Portrait, phase: int, stages: Sequence[str], grids: Sequence[Vector]
) -> Vector:
    """Of each of the stages, at each point of the grids. The rest are at `held_state`."""
    model, held = portrait.model, held_state(portrait, phase)
    velocity, counts = _velocity(portrait, phase), np.array(list(held.values()))
    places = [model.stages.index(stage) for stage in stages]
    result = np.empty((len(stages), *grids[0].shape))
    with np.errstate(all="ignore"):
        for index in np.ndindex(grids[0].shape):
            counts[places] = [grid[index] for grid in grids]
            result[:, *index] = velocity(counts)[places]
    return result


def _velocity(portrait: Portrait, phase: int) -> Callable[[Vector], Vector]:
    """With pulses, the mean over one period."""
    if portrait.cycle is None:
        return Balance(portrait.model, portrait.phases[phase].time).velocity
    mapped = PeriodMap(portrait.model, portrait.cycle)
    return lambda counts: (mapped(counts) - counts) / mapped.period
