"""A small risk by splitting, with an interval from independent repeats.

Each repeat is a weighted ensemble (Huber and Kim 1996), which `abm.splitting` runs. The run is cut
into legs, and the replicates are resampled at the end of each.
"""

import math
from functools import partial

import numpy as np
from scipy.special import stdtrit

from abm.batch import Batch
from experiments.execution import cost, waiting
from experiments.execution.dispatch import dispatching
from experiments.execution.engines import Simulation
from experiments.execution.options import Options
from experiments.extinction.question import Answer, Question
from experiments.summary import wilson
from lifecycles.arrays import Floats
from lifecycles.errors import BroodcastError
from lifecycles.features import Feature
from lifecycles.timing import last_moment

SUPPORTS = {Feature.FIXED_DELAYS, Feature.PULSES, Feature.RANDOM_LITTERS}
_TASK = "running repeats of splitting"
_REPEATS = 32
# By default a repeat has as many replicates as this cost allows in all, within these bounds.
_COST, _USUAL = 9e9, (1_000, 8_000)
_FEWEST_REPLICATES, _MOST_REPLICATES, _MOST_REPEATS = 50, 1_000_000, 100_000
# In a leg, an individual has about this many events. There are this many legs at least and most.
_TURNOVER, _FEWEST_LEGS, _MOST_LEGS = 0.05, 60, 400
# Tails lighter than this share of the pilot's estimate get no more effort.
_FLOOR = 0.03
# Stopping and restarting a replicate costs about as much as this many events.
_RESTART = 100


def by_splitting(question: Question, options: Options) -> Answer | None:
    """The answer, or None if a pilot repeat never reaches the level. The pilot is not counted."""
    model, legs, options = question.model, _legs(question), options.with_its_engine_fixed()
    replicates = options.replicates or _usual(question)
    if not _FEWEST_REPLICATES <= replicates <= _MOST_REPLICATES:
        raise BroodcastError(
            f"splitting needs `replicates` from {_FEWEST_REPLICATES} to {_MOST_REPLICATES:,}"
        )
    simulation = options.start(model, options.cores, question.passage)
    repeat = partial(
        _repeat, simulation, options.seed, legs, question.times, replicates, options.event_limit
    )
    layout = f"{replicates} in {len(legs)} legs"
    curves, wanted = list[Floats](), _REPEATS
    cost.refuse_too_much_work(
        model, question.ode, options, replicates, repeats=wanted, fewest=_FEWEST_REPLICATES
    )
    work = _cost_of_each(question) / _REPEATS / question.exact_work
    each = waiting.seconds_each(model, question.ode, options, wanted * replicates, question.passage)
    fewer = replicates >= 4 * _FEWEST_REPLICATES and not options.precision
    quicker = [f"`replicates={replicates // 4}`"] if fewer else []
    options.progress.expect(_TASK, (wanted / options.cores + 1) * replicates * each * work, quicker)
    with (
        dispatching(simulation.pool(), options.cores) as dispatcher,
        cost.event_budget(options) as budget,
    ):

        def report() -> None:
            options.progress(_TASK, len(curves), wanted)

        report()
        [pilot] = (one.paths for one in dispatcher.results([partial(repeat, 0, 0.0)], layout))
        if pilot[-1] == 0:
            return None
        while wanted > len(curves):
            jobs = [partial(repeat, n + 1, _FLOOR * pilot[-1]) for n in range(len(curves), wanted)]
            for done in dispatcher.results(jobs, layout):
                curves.append(done.paths)
                budget.spend(done.events)
                report()
            answer = _summarise(np.array(curves), replicates)
            if (
                options.precision
                and (ratio := (answer.high - answer.low)[-1] / options.precision) > 1
            ):
                wanted = math.ceil(min(1.1 * wanted * ratio**2, 1e30))
                if wanted > _MOST_REPEATS:
                    raise BroodcastError(
                        f"that `precision` needs about {wanted:.2g} repeats of splitting, past the "
                        f"limit of {_MOST_REPEATS:,}. The risk is about {answer.curve[-1]:.2g}."
                    )
                cost.refuse_too_much_work(
                    model,
                    question.ode,
                    options,
                    replicates,
                    repeats=wanted,
                    fewest=_FEWEST_REPLICATES,
                )
    return answer if answer.curve[-1] > 0 else None


def _repeat(
    simulation: Simulation,
    seed: int,
    legs: Floats,
    times: Floats,
    replicates: int,
    most_events: int,
    number: int,
    floor: float,
) -> Batch:
    """One repeat. Its one path is the weight that has reached the level by each time."""
    from abm.exact.engine import ExactEngine
    from abm.splitting import split

    assert isinstance(simulation.simulator, ExactEngine)
    random = np.random.default_rng(np.random.SeedSequence(seed, spawn_key=(2, number)))
    passage_times, weights, events = split(
        simulation.simulator, legs, replicates, floor, random, most_events
    )
    places = np.searchsorted(times[:-1], passage_times)
    return Batch(np.bincount(places, weights, len(times)).cumsum(dtype=float), events)


def splitting_cost(question: Question) -> float:
    return _usual(question) * _cost_of_each(question)


def _cost_of_each(question: Question) -> float:
    return _REPEATS * (question.exact_work + _RESTART * len(_legs(question)))


def _usual(question: Question) -> int:
    return int(np.clip(round(_COST / _cost_of_each(question), -3), *_USUAL))


def _legs(question: Question) -> Floats:
    """Short where individuals come and go quickly, so that no tail can dissolve within one."""
    ode, times = question.ode, question.times
    events = np.diff(np.interp(times, ode.step_times, ode.step_events))
    totals = ode.counts.sum(axis=1)
    turnover = np.append(0, (events / (totals[:-1] + 1)).cumsum())
    progress = turnover / _TURNOVER + _FEWEST_LEGS * times / times[-1]
    marks = np.linspace(0, progress[-1], min(round(progress[-1]), _MOST_LEGS) + 1)
    return np.append(np.interp(marks[1:-1], progress, times), last_moment(times[-1]))


def _summarise(curves: Floats, replicates: int) -> Answer:
    """Student's interval, on a logarithmic scale because the repeats are skewed."""
    repeats, mean = len(curves), curves.mean(axis=0)
    shares = curves / np.where(mean > 0, mean, 1)
    factor = np.exp(stdtrit(repeats - 1, 0.975) * shares.std(axis=0, ddof=1) / math.sqrt(repeats))
    # Before the earliest first passage, the bound is the one just after it.
    high = np.where(mean > 0, mean * factor, (mean * factor)[(mean > 0).argmax()])
    notes: tuple[str, ...] = ()
    if shares[:, -1].max() > repeats / 4:
        notes = (
            "One repeat carries much of the estimate, so the interval may be too narrow. Raise "
            "`replicates`.",
        )
    curve, low, high = (values.clip(0, 1) for values in (mean, mean / factor, high))
    # Where every replicate has reached the level, the repeats agree, and they are a plain ensemble.
    low = np.where(factor < 1 + 1e-9, wilson(curve, repeats * replicates)[0], low)
    return Answer("splitting", curve, low, high, replicates, repeats, notes=notes)
