"""What a phase plane is drawn from: some paths, and the velocity over a grid."""

from collections.abc import Sequence

import numpy as np

from experiments.analysis import Portrait
from experiments.ensemble import Ensemble, silent, simulate
from experiments.plan import make_plan
from lifecycles.errors import BroodcastError
from lifecycles.model import Model
from odes.steady.balance import Balance
from odes.terms import Vector

_PATHS, _POINTS, _MOST_EVENTS = 4, 400, 1e8


def moving_stages(portrait: Portrait) -> list[str]:
    """The stages that an equilibrium has, with the living ones first."""
    model = portrait.model
    kept = (model.stages[stage] for stage in Balance(model, portrait.phases[0].time).kept)
    return sorted(kept, key=lambda name: model.definition.stages[name].stock)


def sample_paths(model: Model, seed: int) -> Ensemble | None:
    """The equations alone if replicates would be slow or fail, and None if those fail too."""
    for engine in ("exact", "ode"):
        try:
            plan = make_plan(
                model,
                engine=engine,
                replicates=_PATHS,
                seed=seed,
                every=model.until / _POINTS,
                max_events=_MOST_EVENTS,
            )
            return simulate(plan, silent)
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
    balance, counts = Balance(model, portrait.phases[phase].time), np.array(list(held.values()))
    places = [model.stages.index(stage) for stage in stages]
    result = np.empty((len(stages), *grids[0].shape))
    with np.errstate(all="ignore"):
        for index in np.ndindex(grids[0].shape):
            counts[places] = [grid[index] for grid in grids]
            result[:, *index] = balance.velocity(counts)[places]
    return result
