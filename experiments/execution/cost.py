"""Foresee a run's work from its equations, and refuse what cannot finish."""

import math
from collections.abc import Iterator
from contextlib import contextmanager

import numpy as np

from abm.batch import TooManyEvents
from abm.memory import BYTES_PER_AGENT, BYTES_PER_STAY, usable_bytes
from lifecycles.errors import BroodcastError
from lifecycles.format.fields import MAX_COUNT
from lifecycles.format.typed_numbers import read_whole
from lifecycles.model import Model, agents_only, living_stages
from odes.solution import Solution

MAX_EVENTS = {"exact": 10**12, "leap": 10**12, "agents": 10**9}
# What the agents are given unless told otherwise: about half a minute of one core.
_AGENT_EVENTS = 4e6
# An event of a model with a delay is about this much slower than a plain one.
_SCHEDULED_COST = 15


def most_events(engine: str, given: float | None) -> int:
    if given is None:
        return MAX_EVENTS.get(engine, 0)
    return min(read_whole("`max_events`", given, least=1), 2**62)


def overrun(engine: str, most: int, done: str = "") -> BroodcastError:
    surprise = ", though the equations forecast fewer. Some replicates may run away"
    return BroodcastError(
        f"the run passed the limit of {most:.3g} events{done}{surprise * is_forecast(engine)}. "
        "Lower `until` or `replicates`, or raise `max_events`."
    )


@contextmanager
def explaining_overrun(engine: str, most: int) -> Iterator[None]:
    try:
        yield
    except TooManyEvents:
        raise overrun(engine, most) from None


def is_forecast(engine: str) -> bool:
    """The equations count events, which say little about how many leaps will be taken."""
    return engine != "leap"


def events_per_replicate(solution: Solution) -> float:
    return float(solution.step_events[-1])


def exact_work(model: Model, solution: Solution) -> float:
    """One replicate's cost on the exact engine, in plain events."""
    delayed = any(transition.after for transition in model.definition.transitions)
    return (events_per_replicate(solution) + 30) * (_SCHEDULED_COST if delayed else 1)


def agent_work(solution: Solution) -> float:
    """One replicate's cost in events, with the cost of its founders and its output counted in."""
    return (
        events_per_replicate(solution)
        + float(solution.counts[0].sum())
        + len(solution.counts)
        + 100
    )


def affordable_agents(solution: Solution, wanted: int, fewest: int = 2) -> int:
    """As many of the wanted replicates as the agents can do quickly."""
    return min(wanted, max(fewest, int(_AGENT_EVENTS / agent_work(solution))))


def refuse_runaway(solution: Solution) -> None:
    if solution.runaway:
        raise BroodcastError(
            f"the population runs away: in the equations it grows without bound, up to "
            f"{solution.runaway}. Limit its growth, or lower `until`."
        )


def refuse_too_much_work(
    model: Model, solution: Solution, engine: str, replicates: int, most: int
) -> None:
    each, peak = events_per_replicate(solution), solution.peak.max()
    if is_forecast(engine) and each * replicates > most:
        until = np.interp(most / replicates, solution.step_events, solution.step_times)
        fits = [f"`until={_round_down(until):g}`"]
        if each <= most:
            fits.insert(0, f"`replicates={int(_round_down(most / each))}`")
        grows = peak > 1e6 * max(solution.counts[0].max(), model.size)
        if not grows:
            fits.append(f"`size={_round_down(model.size * most / (each * replicates)):g}`")
        growth = f"the population runs away, to {peak:.3g}, and " if grows else ""
        faster = ", or use `engine='exact'`" * (engine == "agents" and not agents_only(model))
        if engine == "exact" and not grows:
            faster = ". In run, risk, allee and sweep, `engine='leap'` suits large populations"
        raise BroodcastError(
            f"{growth}the equations forecast {each * replicates:.3g} events for {replicates:,} "
            f"replicate(s) on the {engine} engine, past the limit of {most:.3g}. This would fit: "
            f"{' or '.join(fits)}. Otherwise raise `max_events`{faster}."
        )
    if peak > MAX_COUNT:
        raise BroodcastError(
            f"the population runs away, to {peak:.3g}, past the limit of 1e15 that can be counted "
            "exactly. Lower `size` or `until`."
        )


def agent_workers(
    model: Model, solution: Solution, workers: int, replicates: int, histories: bool
) -> int:
    """How many of the workers memory has room for. Refuses a run that it has no room for."""
    living = [model.stages.index(stage) for stage in living_stages(model)]
    most_alive = float(solution.peak[living].sum())
    each = most_alive * BYTES_PER_AGENT
    shared = (events_per_replicate(solution) + most_alive) * replicates * BYTES_PER_STAY * histories
    room = usable_bytes()
    if each + shared > room:
        what, advice = f"{most_alive:.3g} agents", "Use `engine='exact'`, or lower `size`"
        if agents_only(model):
            advice = "Lower `size`"
        if shared > each:
            what, advice = "the histories", "Lower `replicates`, `size` or `until`"
        raise BroodcastError(
            f"{what} need about {(each + shared) / 1e9:.3g} GB, and {room / 1e9:.3g} GB can be "
            f"used. {advice}."
        )
    return min(workers, int((room - shared) / max(each, 1)))


def _round_down(value: float) -> float:
    """To two digits, so that what is suggested does fit."""
    if value <= 0:
        return 0.0
    unit = 10.0 ** (math.floor(math.log10(value)) - 1)
    return math.floor(value / unit) * unit
