"""Each control's chance of letting the mites pass a limit, on its best dates."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from types import MappingProxyType

import numpy as np

from experiments.execution import waiting
from experiments.execution.cost import refuse_runaway
from experiments.execution.options import Options
from experiments.extinction.by_ensemble import by_ensemble, seconds_each, summarise
from experiments.extinction.question import Answer, Question
from experiments.treatment.colony import ON_BEES
from experiments.treatment.dates import Calendar, Control, Dates, Span
from lifecycles.arrays import Floats, read_only
from lifecycles.model import Model, whole_start
from lifecycles.passage import Passage
from odes.solver import solve

# By default each plan gets as many replicates as this work allows, within these bounds.
_WORK, _FEWEST, _MOST = 1e9, 200, 2_000
# Each of the shortlisted dates is tried on this share of them.
_PILOT = 1 / 4
_TASK = "running replicates of each plan"


@dataclass(frozen=True)
class Plan:
    name: str
    # Of passing the limit, with its 95% interval.
    probability: float
    low: float
    high: float
    # From when to when the control is in the hive, in days from today.
    dates: tuple[Span, ...]
    # What to set in the colony's model, to run this plan.
    parameters: Mapping[str, float]
    # Of the mites on bees, in the equations.
    peak: float
    mean: float
    # By day: those mites, and the chance of having passed the limit, with its interval.
    mites: Floats
    curve: Floats
    curve_low: Floats
    curve_high: Floats


def rank_plans(
    today: Model, choices: Sequence[Control], limit: float, options: Options
) -> tuple[tuple[Plan, ...], Floats, int]:
    """The plans from the safest, the days of their curves, and the replicates behind each.

    `today` is the colony from today, untreated.
    """
    options.progress.expect(_TASK, None)
    calendars = [Calendar(today, control) for control in choices]
    time = calendars[0].time
    ode = solve(today, whole_start(today), time)
    refuse_runaway(ode)
    # To pass the limit is for the negative of the count to drop to that of the next whole number.
    passage = Passage(f"-({' + '.join(ON_BEES)})", -(math.floor(limit) + 1))
    # The untreated equations forecast the work of every plan, and overstate it.
    question = Question(today, passage, time, ode, False)
    affordable = int(np.clip(round(_WORK / question.exact_work, -2), _FEWEST, _MOST))
    replicates = options.replicates or affordable
    options = replace(options, replicates=replicates)
    shortlists = [calendar.shortlist(options.progress) for calendar in calendars]
    pilot = _pilot(options)
    trials = sum(len(dates) for dates in shortlists if len(dates) > 1)
    done, total = 0, len(choices) * replicates + trials * (pilot.replicates or 0)
    quicker = waiting.quicker_settings(today, ode, options, replicates)
    options.progress.expect(_TASK, total * seconds_each(question, options, replicates), quicker)

    def chance(control: Control, dates: Dates, sampling: Options) -> Answer:
        nonlocal done
        options.progress(_TASK, done, total)
        done += sampling.replicates or 0
        return _chance(question, control.on(dates), sampling.unreported())

    plans = []
    for control, calendar, shortlist in zip(choices, calendars, shortlists, strict=True):
        dates = shortlist[0]
        if len(shortlist) > 1:
            scores = {
                d: (chance(control, d, pilot).curve[-1], calendar.mites(d).mean())
                for d in shortlist
            }
            dates = min(shortlist, key=scores.__getitem__)
        plans.append(_plan(control, calendar, dates, chance(control, dates, options)))
    plans.sort(key=lambda plan: (plan.probability, plan.mean))
    return tuple(plans), read_only(time), replicates


def _plan(control: Control, calendar: Calendar, dates: Dates, answer: Answer) -> Plan:
    mites, curves = calendar.mites(dates), (answer.curve, answer.low, answer.high)
    probability, low, high = (float(curve[-1]) for curve in curves)
    return Plan(
        control.name,
        probability,
        low,
        high,
        calendar.spans(dates),
        MappingProxyType(control.on(dates)),
        float(mites.max()),
        float(mites.mean()),
        *map(read_only, (mites, *curves)),
    )


def _pilot(options: Options) -> Options:
    """Dates are tried on replicates of their own, whose luck would flatter the winner."""
    seed = int(np.random.SeedSequence(options.seed, spawn_key=(6,)).generate_state(1)[0])
    replicates = max(_FEWEST // 2, int(_PILOT * (options.replicates or 0)))
    return replace(options, seed=seed, replicates=replicates)


def _chance(question: Question, settings: Mapping[str, float], options: Options) -> Answer:
    model = question.model.replace(parameters=settings)
    if question.passage.margin_reader(model)(whole_start(model)) <= 0:
        return replace(summarise(question.times, np.zeros(1)), low=np.ones(len(question.times)))
    return by_ensemble(replace(question, model=model), options)
