"""A risk by plain Monte Carlo: the share of replicates whose first passage comes in time.

Its interval is the score interval (Wilson 1927).
"""

import math
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import replace
from functools import partial

import numpy as np

from abm.batch import FirstPassages
from experiments.execution import cost, waiting
from experiments.execution.dispatch import dispatching
from experiments.execution.options import Options
from experiments.execution.runaways import runaway_check
from experiments.extinction.question import Answer, Question
from experiments.summary import Z_95, wilson
from lifecycles.arrays import Floats
from lifecycles.errors import BroodcastError
from lifecycles.model import agents_only
from odes.solution import Solution

# By default as many as these events allow, within these bounds.
_EVENTS, _FEWEST, _MOST = 1e9, 1_000, 10_000
_FEWEST_AGENTS, _MOST_KEPT = 16, 50_000_000


def by_ensemble(question: Question, options: Options) -> Answer:
    """The options' engine must be one that can run the model."""
    model, ode = question.model, question.ode
    wanted = options.replicates or default_replicates(question, options)
    found, task = np.zeros(0), waiting.running_task(options)
    with cost.event_budget(options) as budget, _running(question, options, wanted, task) as run:
        while wanted > len(found):
            if wanted > _MOST_KEPT:
                raise BroodcastError(
                    f"{wanted:.2g} replicates are past the limit of {_MOST_KEPT:,}. Lower "
                    "`replicates`, or ask for a wider `precision`."
                )
            cost.refuse_too_much_work(model, ode, options, wanted)
            parts, done = [found], len(found)
            if not done:
                seconds = seconds_each(question, options, wanted)
            options.progress.expect(
                task, seconds * wanted, waiting.quicker_settings(model, ode, options, wanted)
            )
            options.progress(task, done, wanted)
            for batch in run(range(len(found), wanted), budget.left):
                parts.append(batch.times)
                budget.spend(batch.events)
                done += len(batch.times)
                options.progress(task, done, wanted)
            found = np.concatenate(parts)
            wanted = _needed(found, options.precision)
    return summarise(question.times, found)


def summarise(times: Floats, passage_times: Floats) -> Answer:
    """The risk over time. All survivors are censored together, so it is a plain share."""
    ordered = np.sort(passage_times)
    curve = np.searchsorted(ordered, np.append(times[:-1], np.finfo(float).max), "right") / len(
        passage_times
    )
    mean_time = float(passage_times.mean()) if curve[-1] == 1 else None
    low, high = wilson(curve, len(passage_times))
    return Answer(
        "ensemble",
        curve,
        low,
        high,
        len(passage_times),
        passage_times=passage_times,
        mean_time=mean_time,
    )


def seconds_each(question: Question, options: Options, replicates: int) -> float:
    """What each of so many replicates adds to the wait, when they are shared among the cores."""
    model, ode = question.model, _without_output(question.ode)
    alone = waiting.seconds_each(model, ode, options, replicates, question.passage)
    return alone / min(options.cores, math.ceil(replicates / _batch_size(question, options)))


def _batch_size(question: Question, options: Options) -> int:
    if options.engine.has_individuals:
        return int(cost.AGENT_BATCH / cost.agent_work(_without_output(question.ode))) or 1
    return min(max(64, int(cost.COMPILED_BATCH / question.exact_work) // 64 * 64), 65_536)


def _agent_replicates(question: Question) -> int:
    """More than is quick, where no other engine could be asked for a narrower interval."""
    fewest = _FEWEST_AGENTS if agents_only(question.model) else 2
    return cost.affordable_agents(_without_output(question.ode), _FEWEST, fewest)


def _without_output(ode: Solution) -> Solution:
    """Replicates are not read at the times of the curve, so those are no part of their work."""
    return replace(ode, counts=ode.counts[:1])


def default_replicates(question: Question, options: Options) -> int:
    if options.engine.has_individuals:
        return _agent_replicates(question)
    affordable = int(_EVENTS / question.exact_work) // _FEWEST * _FEWEST
    return _FEWEST if options.precision else min(_MOST, max(_FEWEST, affordable))


def _needed(passage_times: Floats, precision: float | None) -> int:
    share = float((passage_times < np.inf).mean())
    low, high = map(float, wilson(share, len(passage_times)))
    if precision is None or high - low <= precision:
        return len(passage_times)
    variance = max(share * (1 - share), precision / 4)
    return math.ceil(1.05 * max(len(passage_times), variance * (2 * Z_95 / precision) ** 2))


@contextmanager
def _running(
    question: Question, options: Options, replicates: int, task: str
) -> Iterator[Callable[[range, int], Iterator[FirstPassages]]]:
    """Yields a function that runs some replicates within a number of events, batch by batch."""
    model, ode, workers = question.model, _without_output(question.ode), options.cores
    if options.engine.has_individuals:
        workers = cost.agent_workers(model, ode, options, replicates)
        # A sweep or a search starts many small ensembles, each of which would start processes.
        if replicates * cost.agent_work(ode) < cost.WORTH_PROCESSES:
            workers = 1
    simulation = options.start(model, workers, question.passage)
    size = _batch_size(question, options)

    def slower(seconds: float) -> None:
        options.progress.expect(task, seconds * max(1, replicates / size / workers))

    forecast = min(size, replicates) * cost.events_per_replicate(ode)
    check = runaway_check(model, options, forecast, question.passage, slower)

    def run(numbers: range, most_events: int) -> Iterator[FirstPassages]:
        jobs = (
            partial(
                check,
                partial(simulation.first_passages, range(i, min(i + size, numbers.stop))),
                most_events,
            )
            for i in numbers[::size]
        )
        return dispatcher.results(jobs, f"{numbers} by {size}")

    with dispatching(simulation.pool(), workers) as dispatcher:
        yield run
