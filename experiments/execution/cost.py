"""Forecast a run's work from its equations, and refuse what cannot finish.

Work is measured in events. The equations give their expected number: the total rate, integrated.
"""

import math
import warnings
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from dataclasses import replace

import numpy as np

from abm.batch import TooManyEvents
from abm.engines import EXACT, LEAP
from abm.memory import BYTES_PER_AGENT, BYTES_PER_STAY, usable_bytes
from experiments.execution.options import MOST_EVENTS, Options
from lifecycles.errors import BroodcastError
from lifecycles.features import unsupported
from lifecycles.format.fields import MAX_COUNT
from lifecycles.model import YOURS, Model, living_stages, whole_start
from odes.counterpart import solve
from odes.solution import Solution

# The events in one batch of replicates: a fraction of a second's work.
COMPILED_BATCH, AGENT_BATCH = 1e7, 5e4
# What the agents are given unless told otherwise: about half a minute of one core.
_AGENT_EVENTS = 4e6
# The agents do less work than this before a worker process could start.
WORTH_PROCESSES = 5e5
# An event of a model with a delay is about this much slower than a plain one.
_DELAYED_COST = 15


def events_per_replicate(solution: Solution) -> float:
    return float(solution.step_events[-1])


def exact_work(model: Model, solution: Solution) -> float:
    """One replicate's cost on the exact engine, in events of a model with no delay."""
    delayed = any(transition.after for transition in model.definition.transitions)
    return (events_per_replicate(solution) + 30) * (_DELAYED_COST if delayed else 1)


def agent_work(solution: Solution) -> float:
    """One replicate's cost on the agents, in events. Its founders and its output count too."""
    founders, output_times = float(solution.counts[0].sum()), len(solution.counts)
    return events_per_replicate(solution) + founders + output_times + 100


def affordable_agents(solution: Solution, wanted: int, fewest: int = 2) -> int:
    """As many of the wanted replicates as the agents can do quickly."""
    return min(wanted, max(fewest, int(_AGENT_EVENTS / agent_work(solution))))


def agent_workers(model: Model, solution: Solution, options: Options, replicates: int) -> int:
    """How many processes should run the agents. A run that memory cannot hold is refused."""
    living = [model.stages.index(stage) for stage in living_stages(model)]
    most_alive = float(solution.peak[living].sum())
    stays = (events_per_replicate(solution) + most_alive) * replicates if options.histories else 0
    each, shared, room = most_alive * BYTES_PER_AGENT, stays * BYTES_PER_STAY, usable_bytes()
    if each + shared > room:
        what, advice = f"{most_alive:.3g} agents", "Use `engine='exact'`, or lower `size`"
        if unsupported(model.definition, EXACT.supports):
            advice = "Lower `size`"
        if shared > each:
            what, advice = "the histories", "Lower `replicates`, `size` or `until`"
        raise BroodcastError(
            f"{what} need about {(each + shared) / 1e9:.3g} GB, and {room / 1e9:.3g} GB can be "
            f"used. {advice}."
        )
    # What a user's hooks do to their own variables would be lost in another process.
    stay_here = bool(options.agents) or agent_work(solution) * replicates < WORTH_PROCESSES
    if stay_here and options.workers is None:
        return 1
    return min(options.cores, int((room - shared) / max(each, 1)))


def refuse_runaway(solution: Solution) -> None:
    if solution.runaway:
        raise BroodcastError(
            f"the population runs away: in the equations it grows without bound, up to "
            f"{solution.runaway}. Limit its growth, or lower `until`."
        )


def refuse_too_much_work(
    model: Model,
    solution: Solution,
    options: Options,
    replicates: int,
    *,
    repeats: int = 1,
    fewest: int = 1,
) -> None:
    """Refuse replicates that cannot finish, and name settings that would let them.

    They are to be run `repeats` times over, by a method that needs at least `fewest` of them.
    """
    everyone = replicates * repeats
    if not (reason := obstacle(model, solution, options, everyone)):
        return
    engine, each = options.engine, events_per_replicate(solution)
    fits = _shorter_or_smaller(model, solution, options, everyone)
    fewer = int(round_down(options.event_limit / repeats / max(each, 1)))
    if fewer >= fewest and not obstacle(model, solution, options, fewer * repeats):
        fits.insert(0, f"`replicates={fewer}`")
    advice = [f"This would fit: {' or '.join(fits)}."] if fits else []
    unlimited = replace(options, max_events=MOST_EVENTS)
    if options.can_set("max_events") and not obstacle(model, solution, unlimited, everyone):
        advice.append(f"{'Otherwise raise' if fits else 'Raise'} `max_events`.")
    elif not fits:
        advice.append("Lower the start, the rates or `until`.")
    counted = not (options.histories or options.agents) and solution.peak.max() <= MAX_COUNT
    if options.can_set("engine") and counted and not _grows(model, solution):
        faster = EXACT if engine.has_individuals else LEAP
        if not (
            unsupported(model.definition, faster.supports)
            or obstacle(model, solution, options.on(faster), everyone)
        ):
            advice.append(f"`engine={faster.name!r}` suits large populations.")
    raise BroodcastError(f"{reason}. {' '.join(advice)}")


def obstacle(model: Model, solution: Solution, options: Options, replicates: int) -> str:
    """Why so many replicates cannot finish, or nothing."""
    engine, peak = options.engine, solution.peak.max()
    events = events_per_replicate(solution) * replicates
    if not engine.approximate and events > options.event_limit:
        growth = f"the population runs away, to {peak:.3g}, and " if _grows(model, solution) else ""
        noun = "replicate" if replicates == 1 else "replicates"
        return (
            f"{growth}the equations forecast {events:.3g} events for {replicates:,} {noun} on the "
            f"{engine.name} engine, past the limit of {options.event_limit:.3g}"
        )
    if peak > MAX_COUNT or solution.runaway:
        return (
            f"the population runs away, to {peak:.3g}, past the limit of 1e15 that can be counted "
            "exactly"
        )
    delayed = {t.source for t in model.definition.transitions if t.after and t.source}
    waiting = sum(solution.peak[model.stages.index(stage)] for stage in delayed)
    if (needed := engine.bytes_per_delayed * waiting) and needed > (room := usable_bytes()):
        return (
            f"the {engine.name} engine keeps a time for each of the {waiting:.3g} individuals in "
            f"a delayed stage. That needs {needed / 1e9:.3g} GB, and {room / 1e9:.3g} GB can "
            "be used"
        )
    return ""


def _grows(model: Model, solution: Solution) -> bool:
    return bool(solution.peak.max() > 1e6 * max(solution.counts[0].max(), model.size))


def _shorter_or_smaller(
    model: Model, solution: Solution, options: Options, replicates: int
) -> list[str]:
    """An earlier end and a smaller size, each only if the equations confirm that it would fit."""
    each, allowed = events_per_replicate(solution), options.event_limit / replicates
    if each <= allowed:
        return []
    # A pulse adds its events at an instant, so the end must come before that instant.
    until = np.interp(allowed, solution.step_events, solution.step_times) * (1 - 1e-9)
    tried = {"until": round_down(until)}
    # A start that the user has typed is in individuals, and would not shrink with the size.
    typed = any(stage.basis == YOURS for stage in model.definition.stages.values())
    if not (typed or _grows(model, solution)):
        tried["size"] = round_down(model.size * allowed / each)
    fits = []
    for setting, value in tried.items():
        # The solver's doubts about a setting that is only being tried are of no use to the reader.
        with suppress(BroodcastError), warnings.catch_warnings(action="ignore"):
            changed = (
                model.replace(until=value) if setting == "until" else model.replace(size=value)
            )
            start = whole_start(changed)
            again = solve(changed, start, np.array([0, changed.until]))
            vanishes = any(whole_start(model)) and not any(start)
            if not (vanishes or obstacle(changed, again, options, replicates)):
                fits.append(f"`{setting}={value:g}`")
    return fits


class EventBudget:
    """The events that a command may still simulate."""

    def __init__(self, limit: int) -> None:
        self.limit, self.spent = limit, 0

    @property
    def left(self) -> int:
        return self.limit - self.spent

    def spend(self, events: int) -> None:
        self.spent += events
        if self.spent > self.limit:
            raise TooManyEvents


@contextmanager
def event_budget(options: Options, so_far: Callable[[], str] = str) -> Iterator[EventBudget]:
    """A budget of the options' limit. Passing it, here or in an engine, is explained.

    `so_far` may give a phrase that says how much of the work was done.
    """
    try:
        yield EventBudget(options.event_limit)
    except TooManyEvents:
        surprise = ", though the equations forecast fewer. Some replicates may run away"
        raise BroodcastError(
            f"the run passed the limit of {options.event_limit:.3g} events{so_far()}"
            f"{'' if options.engine.approximate else surprise}. Lower `until` or `replicates`, or "
            "raise `max_events`."
        ) from None


def round_down(value: float) -> float:
    """To two digits, so that what is suggested does fit."""
    if value <= 0:
        return 0.0
    unit = 10.0 ** (math.floor(math.log10(value)) - 1)
    return math.floor(value / unit) * unit
