"""Choose a method, and put its answer beside that of the equations."""

from collections.abc import Mapping
from dataclasses import dataclass, field, replace

import numpy as np

from abm.master.chain import Unsuitable
from abm.streams import choose_seed
from experiments.execution.engines import STOCHASTIC, tolerance_for
from experiments.execution.progress import Progress
from experiments.execution.workers import choose_workers
from experiments.extinction.by_ensemble import by_ensemble
from experiments.extinction.by_master import MOST_WORK, by_master
from experiments.extinction.by_splitting import by_splitting, splitting_cost
from experiments.extinction.question import Answer, Effort, Question, ask
from experiments.extinction.safety import notes_on_safety
from experiments.output_grid import output_times
from lifecycles.arrays import Floats, read_only
from lifecycles.errors import BroodcastError, located, unknown
from lifecycles.format.typed_numbers import read_number, read_whole
from lifecycles.kinetics import Kinetics
from lifecycles.mesa_model import MesaModel
from lifecycles.model import Model, agents_only, living_stages, require_counts, whole_start
from lifecycles.passage import Passage
from odes.counterpart import has_equations

METHODS = ("auto", "ensemble", "master", "splitting")
# What `auto` will spend: some seconds on the master equation, and half a minute on splitting.
_QUICK_WORK, _QUICK_SPLITTING = 8e9, 1.5e10
_FEW_FALLS = 10


@dataclass(frozen=True, eq=False, repr=False)
class Assessment:
    model: Model
    # None for all the living stages together.
    of: str | None
    below: float
    method: str
    # Why that method, if it was not named.
    reason: str
    # None where nothing was sampled.
    engine: str | None
    seed: int | None
    replicates: int | None
    repeats: int | None
    precision: float | None
    # The chance of having fallen by each time, and the ends of its interval.
    time: Floats
    curve: Floats
    curve_low: Floats
    curve_high: Floats
    # None where survivors, or the method, leave it unknown.
    mean_time: float | None
    median_time: float | None
    # From an ensemble: when each replicate fell, or infinity if it had not by the end.
    times: Floats | None
    # From the master equation.
    states: int | None
    truncation_error: float | None
    quasi_stationary: Mapping[str, Floats] | None
    # The least that `of` gets in the equations, or NaN if there are none. Then when they reach the
    # level, if they do.
    ode_lowest: float
    ode_time: float | None
    notes: tuple[str, ...]
    # None unless the engine leaps.
    tolerance: float | None = field(default=None, kw_only=True)

    @property
    def probability(self) -> float:
        """Of falling by the model's end. If none was seen this is 0, and `high` is the answer."""
        return float(self.curve[-1])

    @property
    def low(self) -> float:
        return float(self.curve_low[-1])

    @property
    def high(self) -> float:
        return float(self.curve_high[-1])


def choose_effort(
    engine: str | None,
    replicates: int | None,
    seed: int | None,
    workers: int | None,
    max_events: float | None,
    progress: Progress,
    precision: float | None = None,
    tolerance: float | None = None,
) -> Effort:
    if engine == "ode":
        raise BroodcastError(
            "the equations have no chance in them. Use `engine='exact'` or agents."
        )
    if engine is not None and engine not in STOCHASTIC:
        raise BroodcastError(unknown("engine", engine, STOCHASTIC))
    if replicates is not None:
        replicates = read_whole("`replicates`", replicates, least=1)
    if precision is not None:
        with located("`precision`"):
            if not 0 < (precision := read_number(precision)) < 1:
                raise BroodcastError(f"is an interval's width, between 0 and 1, not {precision:g}")
    seed, workers = choose_seed(seed), choose_workers(workers)
    effort = Effort(seed, workers, progress, engine or "exact", replicates, precision, max_events)
    return replace(effort, named=engine is not None, tolerance=tolerance_for(engine, tolerance))


def assess(
    model: Model, passage: Passage, method: str, every: float, effort: Effort, sampled: bool
) -> Assessment:
    """`sampled` says that the user has set an option that only sampling has."""
    if method not in METHODS:
        raise BroodcastError(unknown("method", method, METHODS))
    if method in ("master", "splitting"):
        require_counts(
            model, f"`method={method!r}`", "Use `method='ensemble'`, on the agents engine."
        )
        if effort.engine != "exact":
            raise BroodcastError(f"`engine={effort.engine!r}` goes only with `method='ensemble'`")
    effort = effort.suited_to(model)
    question = ask(model, passage, every)
    read = passage.reader(model)
    if has_fallen_at_the_start(model, passage):
        certain = np.ones(len(question.times))
        answer = Answer(method.replace("auto", "master"), certain, certain, certain, mean_time=0.0)
        reason = (
            f"it starts at {read(whole_start(model)):g}, which is already at or below the level"
        )
    elif why := agents_only(model):
        answer, reason = by_ensemble(question, effort), why * (method == "auto")
    elif passage.of is None and _never_shrinks(model):
        nil = np.zeros(len(question.times))
        answer = Answer(method.replace("auto", "master"), nil, nil, nil)
        reason = "no transition lowers the population"
    elif method == "auto":
        answer, reason = _automatic(question, effort, sampled)
    else:
        answer, reason = _named(question, effort, method)

    path = np.array([read(counts) for counts in question.ode.counts.tolist()])
    margins = map(passage.margin_reader(model), question.ode.counts.tolist())
    reached = question.times[[margin <= 0 and not question.underflows for margin in margins]]
    if not has_equations(model):
        path, reached = np.array([np.nan]), reached[:0]
    shown = np.isin(question.times, output_times(model, every, 0, 1))
    return Assessment(
        model=model,
        of=passage.of,
        below=passage.below,
        method=answer.method,
        reason=reason,
        engine=effort.engine if answer.replicates else None,
        tolerance=effort.tolerance if answer.replicates else None,
        seed=effort.seed if answer.replicates else None,
        replicates=answer.replicates,
        repeats=answer.repeats,
        precision=effort.precision,
        time=read_only(question.times[shown]),
        curve=read_only(answer.curve[shown]),
        curve_low=read_only(answer.low[shown]),
        curve_high=read_only(answer.high[shown]),
        mean_time=answer.mean_time,
        median_time=_median(question.times, answer),
        times=None if answer.falls is None else read_only(answer.falls),
        states=answer.states,
        truncation_error=answer.truncation_error,
        quasi_stationary=answer.quasi_stationary,
        ode_lowest=float(np.fmin.reduce(path)),
        ode_time=float(reached[0]) if len(reached) else None,
        notes=(*answer.notes, *(notes_on_safety([question.passage]) if answer.replicates else ())),
    )


def has_fallen_at_the_start(model: Model, passage: Passage) -> bool:
    """A pulse at time 0 comes first, and may lift it."""
    if isinstance(model, MesaModel):  # Its start may be random.
        return False
    lifted = any(pulse.first == 0 for pulse in Kinetics(model).pulses)
    return not lifted and passage.margin_reader(model)(whole_start(model)) <= 0


def _never_shrinks(model: Model) -> bool:
    living = [model.stages.index(stage) for stage in living_stages(model)]
    kinetics = Kinetics(model)
    changes = (
        sum(way.stoichiometry.get(stage, 0) for stage in living) for way in kinetics.all_channels
    )
    return not kinetics.pulses and all(change >= 0 for change in changes)


def try_master(question: Question, most_work: float, *, with_long_run: bool) -> Answer | str:
    """Its answer if that is tight, and else the reason why not."""
    if question.passage.safe < np.inf:
        return "the population can grow without bound"
    try:
        answer = by_master(question, most_work, with_long_run=with_long_run)
    except BroodcastError as obstacle:
        return str(obstacle) if isinstance(obstacle, Unsuitable) else "a rare state is invalid"
    width = answer.high[-1] - answer.low[-1]
    return answer if width <= 1e-3 * answer.curve[-1] + 1e-250 else "its truncation is too loose"


def _automatic(question: Question, effort: Effort, sampled: bool) -> tuple[Answer, str]:
    if sampled:
        return by_ensemble(question, effort), "the replicates or the engine were given"
    exact = try_master(question, _QUICK_WORK, with_long_run=True)
    if isinstance(exact, Answer):
        return exact, "it has few enough states, and no sampling error"
    answer, reason = by_ensemble(question, effort), f"the master equation does not suit: {exact}"
    assert answer.falls is not None
    falls = int((answer.falls < np.inf).sum())
    if falls >= _FEW_FALLS or effort.precision:
        return answer, reason
    if splitting_cost(question) > _QUICK_SPLITTING:
        note = "For a smaller risk than this ensemble can see, try `method='splitting'`."
    elif rare := by_splitting(question, effort):
        return rare, f"{reason}, and {falls} of {answer.replicates:,} replicates fell"
    else:
        note = "Splitting saw no fall either, so the risk is likely to be far below this bound."
    return replace(answer, notes=(note,)), reason


def _named(question: Question, effort: Effort, method: str) -> tuple[Answer, str]:
    if method == "master":
        try:
            return by_master(question, MOST_WORK), ""
        except Unsuitable as obstacle:
            raise BroodcastError(
                f"the master equation does not suit this model, because {obstacle}. Use "
                "`method='ensemble'`, or `method='splitting'` for a small risk."
            ) from None
    if method == "ensemble":
        return by_ensemble(question, effort), ""
    if rare := by_splitting(question, effort):
        return rare, ""
    bound = by_ensemble(question, replace(effort, precision=None))
    return bound, "splitting saw no fall, and has no bound of its own"


def _median(times: Floats, answer: Answer) -> float | None:
    if answer.curve[-1] < 0.5:
        return None
    if answer.falls is not None:
        return float(np.quantile(answer.falls, 0.5, method="inverted_cdf"))
    past = int((answer.curve >= 0.5).argmax())
    near = slice(max(past - 1, 0), past + 1)
    return float(np.interp(0.5, answer.curve[near], times[near]))
