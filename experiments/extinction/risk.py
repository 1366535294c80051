"""Choose the method for a risk of extinction or quasi-extinction, and answer by it."""

from dataclasses import replace

import numpy as np

from abm.engines import EXACT
from abm.master.chain import Unsuitable
from experiments.execution.options import Options
from experiments.execution.progress import Progress, silent
from experiments.extinction.by_ensemble import by_ensemble
from experiments.extinction.by_master import MOST_WORK, by_master
from experiments.extinction.by_master import SUPPORTS as MASTER_SUPPORTS
from experiments.extinction.by_splitting import SUPPORTS as SPLITTING_SUPPORTS
from experiments.extinction.by_splitting import by_splitting, splitting_cost
from experiments.extinction.question import Answer, Question
from lifecycles.errors import BroodcastError, unknown
from lifecycles.features import unsupported
from lifecycles.kinetics import Kinetics
from lifecycles.mesa_model import MesaModel
from lifecycles.model import Model, living_stages, require_support, whole_start
from lifecycles.passage import Passage

METHODS = ("auto", "ensemble", "master", "splitting")
# What `auto` will spend: some seconds on the master equation, and half a minute on splitting.
_QUICK_WORK, _QUICK_SPLITTING = 8e9, 1.5e10
_FEW_PASSAGES = 10


def answer_by(method: str, question: Question, options: Options) -> tuple[Answer, str]:
    """The answer, and why its method was chosen if it is not the one that was named."""
    model, passage = question.model, question.passage
    if starts_at_the_level(model, passage):
        start, certain = passage.reader(model)(whole_start(model)), np.ones(len(question.times))
        answer = Answer(method.replace("auto", "master"), certain, certain, certain, mean_time=0.0)
        return answer, f"it starts at {start:g}, which is already at or below the level"
    if why := unsupported(model.definition, EXACT.supports):
        return by_ensemble(question, options), why if method == "auto" else ""
    if passage.of is None and _never_shrinks(model):
        nil = np.zeros(len(question.times))
        answer = Answer(method.replace("auto", "master"), nil, nil, nil)
        return answer, "no transition lowers the population"
    return _automatic(question, options) if method == "auto" else _named(question, options, method)


def check_method(method: str, model: Model, options: Options) -> None:
    """Refuse a method that is unknown, or that cannot run this model on this engine."""
    if method not in METHODS:
        raise BroodcastError(unknown("method", method, METHODS))
    if method in ("master", "splitting"):
        supported = MASTER_SUPPORTS if method == "master" else SPLITTING_SUPPORTS
        require_support(model, supported, f"`method={method!r}`", "Use `method='ensemble'`.")
        if options.engine != EXACT:
            raise BroodcastError(
                f"`engine={options.engine.name!r}` goes only with `method='ensemble'`"
            )


def starts_at_the_level(model: Model, passage: Passage) -> bool:
    """A pulse at time 0 comes first, and may lift it."""
    if isinstance(model, MesaModel):  # Its start may be random.
        return False
    lifted = any(pulse.first == 0 for pulse in Kinetics(model).pulses)
    return not lifted and passage.margin_reader(model)(whole_start(model)) <= 0


def _never_shrinks(model: Model) -> bool:
    living = [model.stages.index(stage) for stage in living_stages(model)]
    kinetics = Kinetics(model)
    changes = (
        sum(channel.stoichiometry.get(stage, 0) for stage in living)
        for channel in kinetics.all_channels
    )
    return not kinetics.pulses and all(change >= 0 for change in changes)


def try_master(
    question: Question, most_work: float, *, with_long_run: bool, progress: Progress = silent
) -> Answer | str:
    """Its answer if that is tight, and else the reason why not."""
    if why := unsupported(question.model.definition, MASTER_SUPPORTS):
        return why
    if question.passage.safe < np.inf:
        return "the population can grow without bound"
    try:
        answer = by_master(question, most_work, with_long_run=with_long_run, progress=progress)
    except BroodcastError as obstacle:
        return str(obstacle) if isinstance(obstacle, Unsuitable) else "a rare state is invalid"
    width = answer.high[-1] - answer.low[-1]
    return answer if width <= 1e-3 * answer.curve[-1] + 1e-250 else "its truncation is too loose"


def _automatic(question: Question, options: Options) -> tuple[Answer, str]:
    if options.asks_for_sampling:
        return by_ensemble(question, options), "the replicates or the engine were given"
    exact = try_master(question, _QUICK_WORK, with_long_run=True, progress=options.progress)
    if isinstance(exact, Answer):
        return exact, "it has few enough states, and no sampling error"
    answer, reason = by_ensemble(question, options), f"the master equation does not suit: {exact}"
    assert answer.passage_times is not None
    passages = int((answer.passage_times < np.inf).sum())
    if passages >= _FEW_PASSAGES or options.precision:
        return answer, reason
    if unsupported(question.model.definition, SPLITTING_SUPPORTS):
        return answer, reason
    if splitting_cost(question) > _QUICK_SPLITTING:
        note = "For a smaller risk than this ensemble can see, try `method='splitting'`."
    elif rare := by_splitting(question, options):
        return rare, f"{reason}, and {passages} of {answer.replicates:,} replicates got there"
    else:
        note = "Splitting never reached the level either, so the risk is likely to be far lower."
    return replace(answer, notes=(note,)), reason


def _named(question: Question, options: Options, method: str) -> tuple[Answer, str]:
    if method == "master":
        try:
            return by_master(question, MOST_WORK, progress=options.progress), ""
        except Unsuitable as obstacle:
            raise BroodcastError(
                f"the master equation does not suit this model, because {obstacle}. Use "
                "`method='ensemble'`, or `method='splitting'` for a small risk."
            ) from None
    if method == "ensemble":
        return by_ensemble(question, options), ""
    if rare := by_splitting(question, options):
        return rare, ""
    bound = by_ensemble(question, replace(options, precision=None))
    return bound, "splitting never reached the level, and has no bound of its own"
