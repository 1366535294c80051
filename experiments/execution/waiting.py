"""Forecast how long work will take on this machine, and name settings that would be quicker.

None of it changes a result. An engine is timed by a trial only if someone is shown the progress.
"""

import time
from collections.abc import Sequence
from contextlib import suppress

import numpy as np

from abm.batch import TooManyEvents
from abm.engines import EXACT, LEAP
from experiments.execution import cost
from experiments.execution.options import Options
from experiments.execution.progress import Progress
from lifecycles.arrays import Floats
from lifecycles.errors import BroodcastError
from lifecycles.features import unsupported
from lifecycles.mesa_model import MesaModel
from lifecycles.model import Model
from lifecycles.passage import Passage
from odes.counterpart import solve
from odes.solution import Solution, StepObserver

SOLVING = "solving the equations"

# Typical seconds for one event, of the exact engine with no delay and of the agents.
_COMPILED_EVENT, _AGENT_EVENT = 4e-9, 8e-6
# Work that should take longer than the first is timed, by a trial of about the second. A trial of
# the leap engine must finish a replicate, and is given up after the third.
_WORTH_A_TRIAL, _TRIAL_SECONDS, _LONGEST_TRIAL = 2.0, 0.15, 1.5
# Leaping pays once a replicate has this many events, among stages that reach this many.
_LEAP_EVENTS, _LEAP_COUNT = 1e6, 5_000
# An ensemble is suggested with this many times fewer replicates, down to this many.
_FEWER, _FEWEST = 10, 2


def running_task(options: Options, label: str = "") -> str:
    """What an ensemble's progress is called."""
    return f"running replicates on the {options.engine.name} engine {label}".rstrip()


def solve_shown(
    model: Model,
    start: Sequence[float],
    times: Floats,
    progress: Progress,
    watch: StepObserver | None = None,
    task: str = SOLVING,
) -> tuple[Solution, float]:
    """Solve the equations as a task of its own. Returns the seconds that it took, too."""

    def report(now: float, counts: Floats) -> None:
        progress(task, float(now), model.until)
        if watch is not None:
            watch(now, counts)

    progress.expect(task, 0, [shorter_run(model)])
    progress(task)
    began = time.perf_counter()
    solution = solve(model, start, times, report if progress.shown else watch)
    return solution, time.perf_counter() - began


def typical_seconds(model: Model, ode: Solution, options: Options) -> float:
    """One replicate's time on one core of a typical machine, if every event is simulated."""
    if options.engine.has_individuals:
        return _AGENT_EVENT * cost.agent_work(ode)
    return _COMPILED_EVENT * cost.exact_work(model, ode)


def seconds_each(
    model: Model, ode: Solution, options: Options, replicates: int, passage: Passage | None = None
) -> float:
    """One replicate's time on one core, among so many. Long work is timed by a short trial."""
    typical = typical_seconds(model, ode, options)
    # A user's code may count its own calls, so it is run only for the result.
    own_code = options.agents or (isinstance(model, MesaModel) and model.code is not None)
    # A trial creates the founders several times, and many of them take long or do not fit.
    founders = ode.counts[0].sum() if options.engine.has_individuals else 0
    cheap = not own_code and founders * _AGENT_EVENT < _TRIAL_SECONDS
    if options.progress.shown and cheap and typical * replicates > _WORTH_A_TRIAL:
        # A fault is left for the run itself to explain.
        with suppress(BroodcastError):
            if cost.obstacle(model, ode, options, 1):
                return typical
            if options.engine.has_individuals:
                cost.agent_workers(model, ode, options, 1)
            return _trial(model, ode, options, replicates, passage)
    return typical


def _trial(
    model: Model, ode: Solution, options: Options, replicates: int, passage: Passage | None
) -> float:
    simulation, engine = options.start(model, 1, passage), options.engine
    # The exact engine is at full speed only with its vector lanes full.
    some = range(1 if engine.has_individuals or engine.approximate else min(replicates, 64))

    def timed(most_events: int) -> tuple[float, bool]:
        """The seconds taken, and whether the replicates finished."""
        began = time.perf_counter()
        try:
            if passage is None:
                simulation.run(np.array([0, model.until]), some, most_events)
            else:
                simulation.first_passages(some, most_events)
        except TooManyEvents:
            return time.perf_counter() - began, False
        return time.perf_counter() - began, True

    timed(1)  # This one loads and compiles.
    setting_up, most = timed(1)[0], 10_000
    while True:
        seconds, finished = timed(most)
        if finished:
            return seconds / len(some)
        if engine.approximate and seconds > _LONGEST_TRIAL:
            return 3 * seconds
        if not engine.approximate and seconds - setting_up > _TRIAL_SECONDS:
            events = max(cost.events_per_replicate(ode), most / len(some))
            return setting_up / len(some) + (seconds - setting_up) * events / most
        most *= 4


def quicker_settings(
    model: Model, ode: Solution, options: Options, replicates: int, count: str = "replicates"
) -> list[str]:
    """What would shorten an ensemble. `count` is the option that sets its replicates."""
    settings, engine = [], options.engine
    tied = options.histories or options.agents or engine.approximate
    if options.can_set("engine") and not tied:
        large = cost.events_per_replicate(ode) > _LEAP_EVENTS and ode.peak.max() > _LEAP_COUNT
        better = LEAP if large else EXACT
        if better != engine and not unsupported(model.definition, better.supports):
            settings.append(f"`engine={better.name!r}`")
    if options.precision is not None:
        settings.append(f"`precision={min(3 * options.precision, 0.5):.2g}`")
    elif replicates >= 2 * _FEWEST:
        settings.append(f"`{count}={max(_FEWEST, int(cost.round_down(replicates / _FEWER)))}`")
    return settings or [shorter_run(model)]


def shorter_run(model: Model) -> str:
    return f"`until={cost.round_down(model.until / 4):g}`"
