"""The counterpart of a model that is a Mesa class: its counts after each step."""

import math
from collections.abc import Iterator, Mapping, Sequence
from contextlib import suppress
from importlib import import_module
from itertools import count, repeat

import numpy as np

from lifecycles.errors import BroodcastError, quoted
from lifecycles.mesa_model import PROGRAMS, Equations, MesaModel, Numbers, Steps, steps_by
from lifecycles.user_code import blaming
from odes.integrator import LSODA_LOCK
from odes.solution import Solution, StepObserver, TerminalEvent
from odes.terms import Vector

MOST_STEPS = 10_000_000
_UNBOUNDED = 1e100
# A step costs about as much as this many agents do, before any of them.
_STEP_COST = 20


def has_counterpart(model: MesaModel) -> bool:
    if model.code is None:
        return model.program in PROGRAMS
    return bool(model.code.equations or model.code.steps)


def solve_by_steps(
    model: MesaModel, start: Sequence[float], times: Vector, watch: StepObserver | None = None
) -> Solution:
    """Counts are held between steps. With no counterpart they stay at the start, as a forecast."""
    wanted = steps_by(times)
    if wanted[-1] > MOST_STEPS:
        raise BroodcastError(f"{wanted[-1]:.3g} steps are past the limit of {MOST_STEPS:,}")
    path = np.full((wanted[-1] + 1, len(start)), np.nan)
    path[0], done, runaway = start, 0, None
    following = _following(model, dict(zip(model.stages, start, strict=True)))
    with LSODA_LOCK, suppress(TerminalEvent):
        while done < wanted[-1]:
            with blaming(f"the counterpart, in step {done + 1},"):
                counts = _by_stage(model, next(following, None))
            if np.abs(counts).max() > _UNBOUNDED:
                runaway = f"{np.abs(counts).max():.3g} at step {done + 1}"
                break
            path[done := done + 1] = counts
            if watch:
                watch(done, counts)
    known = path[: done + 1]
    besides = _STEP_COST + (model.code.uncounted if model.code else 0)
    events = np.append(0, np.cumsum(np.abs(known[:-1]).sum(axis=1) + besides))
    return Solution(path[wanted], np.arange(done + 1.0), events, known.max(axis=0), runaway, ())


def _following(model: MesaModel, start: Numbers) -> Iterator[Numbers]:
    steps: Steps | None
    if model.code is not None:
        if model.code.equations:
            return _integrate(model, model.code.equations, start)
        steps = model.code.steps
    elif model.program in PROGRAMS:
        steps = import_module(f".programs.{model.program}", __package__).steps_of(model)
    else:
        raise model.no_code()
    with blaming("the counterpart"):
        return iter(steps(start, model.settings)) if steps else repeat(start)


def _integrate(model: MesaModel, equations: Equations, start: Numbers) -> Iterator[Numbers]:
    """No step of the solver is longer than one of the model's, so none jumps over a season."""
    from scipy.integrate import LSODA  # It imports most of SciPy.

    stages, settings = model.stages, model.settings

    def velocity(time: float, state: Vector) -> Vector:
        counts = dict(zip(stages, state.clip(0).tolist(), strict=True))
        change = _by_stage(model, equations(time, counts, settings))
        return np.where((state <= 0) & (change < 0), 0, change)

    first = np.array(list(start.values()), float)
    solver = LSODA(velocity, 0, first, model.until + 1, max_step=1, rtol=1e-10, atol=1e-14)
    for time in count(1):
        for tries in count():
            if solver.t >= time or solver.y.max() > _UNBOUNDED:
                break
            if solver.step() or tries > 100_000:
                raise BroodcastError(f"the equations cannot be solved beyond t = {solver.t:.6g}")
        state = solver.dense_output()(time) if solver.t >= time else solver.y
        yield dict(zip(stages, state.clip(0), strict=True))


def _by_stage(model: MesaModel, found: Numbers | None) -> Vector:
    if found is None:
        raise BroodcastError("it gave nothing. It must go on for as long as it is asked")
    if not isinstance(found, Mapping):
        raise BroodcastError(f"it gave a {type(found).__name__}, and not a dict by stage")
    for stage in model.stages:
        if stage not in found or math.isnan(found[stage]):
            raise BroodcastError(f"it gave no number for {quoted(stage)}")
    return np.array([found[stage] for stage in model.stages], float)
