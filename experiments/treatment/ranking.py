"""Each control's chance of letting the mites pass a limit, on its best dates."""

import math
from collections.abc import Mapping
from dataclasses import dataclass, replace
from types import MappingProxyType

import numpy as np

from experiments.execution.cost import refuse_runaway
from experiments.execution.progress import silent
from experiments.extinction.by_ensemble import by_ensemble, exact_cost, summarise
from experiments.extinction.question import Answer, Effort, Question
from experiments.treatment.colony import CHOSEN, ON_BEES, YEAR, colony, require_varroa
from experiments.treatment.dates import Calendar, Control, Dates, Span, controls
from lifecycles.arrays import Floats, read_only
from lifecycles.errors import BroodcastError, located
from lifecycles.format.typed_numbers import read_number, read_whole
from lifecycles.model import Model, whole_start
from lifecycles.passage import Passage
from odes.solver import solve

_MOST_MITES, _MOST_DAYS = 1_000_000, 10 * YEAR
# By default each plan gets as many replicates as this work allows, within these bounds.
_WORK, _FEWEST, _MOST = 1e9, 200, 2_000
# Each of the shortlisted dates is tried on this share of them.
_PILOT = 1 / 4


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


@dataclass(frozen=True, eq=False, repr=False)
class Ranking:
    # The colony from today, untreated.
    model: Model
    mites: int
    day: int
    limit: float
    seed: int
    replicates: int
    # In days from today.
    time: Floats
    # The safest first. Among equals, that with the fewest mites on average.
    plans: tuple[Plan, ...]


def rank(model: Model, mites: int, day: int, limit: float, until: float, effort: Effort) -> Ranking:
    require_varroa(model)
    mites, day, limit, until = _checked(model, mites, day, limit, until)
    choices, today = controls(model), colony(model, mites, day, until)
    calendars = [Calendar(today, control) for control in choices]
    time = calendars[0].time
    ode = solve(today, whole_start(today), time)
    refuse_runaway(ode)
    # To pass the limit is for the negative of the count to fall to that of the next whole number.
    passage = Passage(f"-({' + '.join(ON_BEES)})", -(math.floor(limit) + 1))
    # The untreated equations forecast the work of every plan, and overstate it.
    question = Question(today, passage, time, ode, False)
    affordable = int(np.clip(round(_WORK / exact_cost(question), -2), _FEWEST, _MOST))
    effort = replace(effort, replicates=effort.replicates or affordable)
    plans = [_plan(question, *pair, effort) for pair in zip(choices, calendars, strict=True)]
    plans.sort(key=lambda plan: (plan.probability, plan.mean))
    assert effort.replicates is not None
    return Ranking(
        today, mites, day, limit, effort.seed, effort.replicates, read_only(time), tuple(plans)
    )


def _checked(
    model: Model, mites: int, day: int, limit: float, until: float
) -> tuple[int, int, float, float]:
    if (mites := read_whole("`mites`", mites, least=1)) > _MOST_MITES:
        raise BroodcastError(f"`mites` is past the limit of {_MOST_MITES:,}")
    if (day := read_whole("`day`", day, least=0)) >= YEAR:
        raise BroodcastError(f"`day` counts from 0, when the brood season opens, to {YEAR - 1}")
    with located("`limit`"):
        if not 0 < (limit := read_number(limit)) <= 1e12:
            raise BroodcastError(f"must be a positive number of mites up to 1e12, not {limit:g}")
    with located("`until`"):
        if not 1 <= (until := read_number(until)) <= _MOST_DAYS:
            raise BroodcastError(f"must be from 1 to {_MOST_DAYS:,} days, not {until:g}")
    if not 0 < model.parameters.get("season", YEAR) <= YEAR:
        raise BroodcastError(f"season must be above 0 and at most {YEAR} days")
    for name in CHOSEN:
        if model.definition.parameters[name].basis == "user":
            raise BroodcastError(f"treat chooses {name} itself. To try dates of your own, use run.")
    return mites, day, limit, until


def _plan(question: Question, control: Control, calendar: Calendar, effort: Effort) -> Plan:
    assert effort.replicates is not None
    dates = _best_dates(question, control, calendar, effort)
    answer = _chance(question, control.on(dates), effort)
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


def _best_dates(question: Question, control: Control, calendar: Calendar, effort: Effort) -> Dates:
    """On other replicates than those that are reported, whose luck would flatter the winner."""
    shortlist = calendar.shortlist(effort.progress)
    if len(shortlist) == 1:
        return shortlist[0]
    seed = int(np.random.SeedSequence(effort.seed, spawn_key=(6,)).generate_state(1)[0])
    replicates = max(_FEWEST // 2, int(_PILOT * (effort.replicates or 0)))
    pilot = replace(effort, seed=seed, replicates=replicates, progress=silent)
    tried: dict[Dates, tuple[float, float]] = {}
    for dates in shortlist:
        effort.progress(f"trials of {control.name}", len(tried), len(shortlist))
        chance = _chance(question, control.on(dates), pilot).curve[-1]
        tried[dates] = chance, calendar.mites(dates).mean()
    return min(shortlist, key=tried.__getitem__)


def _chance(question: Question, settings: Mapping[str, float], effort: Effort) -> Answer:
    model = question.model.replace(parameters=settings)
    if question.passage.margin_reader(model)(whole_start(model)) <= 0:
        return replace(summarise(question.times, np.zeros(1)), low=np.ones(len(question.times)))
    return by_ensemble(replace(question, model=model), effort)
