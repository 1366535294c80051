"""The replicate on show. `begin` and `advance` run in a page's worker, which holds one."""

import math
import time
from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np

from abm import replicate
from broodcast.dashboard.choice import with_its_start
from broodcast.dashboard.map_picture import picture
from broodcast.output.blocks import amount
from experiments.execution.cost import refuse_runaway
from experiments.plan import output_times
from lifecycles.arrays import Floats
from lifecycles.errors import BroodcastError, quoted
from lifecycles.model import Model, living_stages, whole_start
from odes.counterpart import has_equations, solve
from odes.solution import Solution

MOST_POINTS = 1200
_MOST_AGENTS, _MOST_STEPS, _MOST_EVENTS_IN_A_STEP = 250_000, 100_000, 1_000_000


@dataclass(frozen=True, eq=False)
class Course:
    time: Floats
    # By time and stage.
    counts: Floats

    def then(self, more: "Course") -> "Course":
        return Course(np.append(self.time, more.time), np.vstack([self.counts, more.counts]))


@dataclass(frozen=True, eq=False)
class Frame:
    # The steps since the last frame. None if there are no agents to show.
    steps: Course | None
    running: bool = False
    problem: str = ""
    # For a model on a map, a PNG file.
    picture: bytes = b""


@dataclass(frozen=True)
class _Shown:
    model: Model
    live: replicate.Live
    forecast: Solution


_held: list[_Shown] = []


def begin(model: Model, seed: int) -> tuple[Course | None, Frame]:
    """The equations, if there are any, and the agents at time 0."""
    while _held:
        replicate.finish(_held.pop().live)
    if model.until > _MOST_STEPS:
        raise BroodcastError(f"the page shows at most {_MOST_STEPS:,} steps. Lower `until`.")
    model, reason = with_its_start(model), model.definition.deterministic.rstrip(".")
    start = list(model.initial.values()) if reason else whole_start(model)
    times = output_times(model, _spacing(model), 0, 1)
    solution = solve(model, start, times)
    refuse_runaway(solution)
    equations = Course(times, solution.counts) if has_equations(model) else None
    try:
        if reason:
            raise BroodcastError(
                f"{quoted(model.name)} is deterministic only, so it has no agents: {reason}."
            )
        _refuse_a_crowd(model, dict(zip(model.stages, start, strict=True)))
        _held.append(_Shown(model, live := replicate.start(model, seed), solution))
    except BroodcastError as error:
        return equations, Frame(None, problem=str(error))
    return equations, _frame(_held[0], [_row(live)])


def advance(steps: int, seconds: float) -> Frame:
    """That many steps, or as many as fit in the time, and at least one."""
    [shown], deadline = _held, time.monotonic() + seconds
    rows: list[list[float]] = []
    try:
        while shown.live.running and len(rows) < steps:
            _refuse_a_crowd(shown.model, shown.live.counts)
            _refuse_a_long_step(shown)
            shown.live.step()
            rows.append(_row(shown.live))
            if time.monotonic() > deadline:
                break
    except BroodcastError as error:
        return _frame(shown, rows, str(error))
    return _frame(shown, rows)


def _spacing(model: Model) -> float:
    """Whole times, as the agents have, or else a daily pulse would part the two curves."""
    return model.until / 200 if model.until < 10 else math.ceil(model.until / MOST_POINTS)


def _row(live: replicate.Live) -> list[float]:
    return [live.now, *live.counts.values()]


def _frame(shown: _Shown, rows: list[list[float]], problem: str = "") -> Frame:
    table = np.array(rows, float).reshape(len(rows), 1 + len(shown.model.stages))
    space = replicate.map_of(shown.live)
    drawn = b"" if space is None else picture(shown.model, space)
    return Frame(Course(table[:, 0], table[:, 1:]), shown.live.running, problem, drawn)


def _refuse_a_crowd(model: Model, counts: Mapping[str, float]) -> None:
    if (agents := sum(counts[stage] for stage in living_stages(model))) > _MOST_AGENTS:
        raise BroodcastError(
            f"{amount(agents)} agents are too many to watch: the limit is {_MOST_AGENTS:,}. "
            "Lower `size`."
        )


def _refuse_a_long_step(shown: _Shown) -> None:
    forecast, now = shown.forecast, shown.live.now
    before, after = np.interp([now, now + 1], forecast.step_times, forecast.step_events)
    if after - before > _MOST_EVENTS_IN_A_STEP:
        raise BroodcastError(
            f"the next step would take about {after - before:.2g} events, and the limit is "
            f"{_MOST_EVENTS_IN_A_STEP:,}. Lower `size`, or a rate."
        )
