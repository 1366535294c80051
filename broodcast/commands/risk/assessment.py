"""Find a risk, and set it beside what the equations do."""

import numpy as np

from broodcast.commands.risk.result import Risk
from broodcast.output.spelling import as_flags
from experiments.execution.options import Options
from experiments.extinction.escape import notes_on_escape
from experiments.extinction.question import Answer, ask, median_time
from experiments.extinction.risk import answer_by, check_method
from experiments.plan import output_times
from lifecycles.arrays import Floats, read_only
from lifecycles.model import Model
from lifecycles.passage import Passage
from lifecycles.rounding import warn_of_rounding
from odes.counterpart import has_equations


def assess(model: Model, passage: Passage, method: str, every: float, options: Options) -> Risk:
    options = options.for_sampling(model)
    check_method(method, model, options)
    warn_of_rounding(model)
    options.progress.expect("finding the risk", None)
    question = ask(model, passage, every, options.progress)
    options.progress("finding the risk")
    answer, reason = answer_by(method, question, options)

    read = passage.reader(model)
    path = np.array([read(counts) for counts in question.ode.counts.tolist()])
    margins = map(passage.margin_reader(model), question.ode.counts.tolist())
    reached = question.times[[margin <= 0 and not question.underflows for margin in margins]]
    if not has_equations(model):
        path, reached = np.array([np.nan]), reached[:0]
    notes = [*answer.notes, *(notes_on_escape([question.passage]) if answer.replicates else ())]
    shown = np.isin(question.times, output_times(model, every))
    return Risk(
        model=model,
        of=passage.of,
        below=passage.below,
        method=answer.method,
        reason=reason,
        engine=options.engine.name if answer.replicates else None,
        tolerance=options.tolerance if answer.replicates else None,
        seed=options.seed if answer.replicates else None,
        replicates=answer.replicates,
        repeats=answer.repeats,
        precision=options.precision,
        time=read_only(question.times[shown]),
        curve=read_only(answer.curve[shown]),
        curve_low=read_only(answer.low[shown]),
        curve_high=read_only(answer.high[shown]),
        mean_time=answer.mean_time,
        median_time=_median(question.times, answer),
        times=None if answer.passage_times is None else read_only(answer.passage_times),
        states=answer.states,
        truncation_error=answer.truncation_error,
        quasi_stationary=answer.quasi_stationary,
        ode_lowest=float(np.fmin.reduce(path)),
        ode_time=float(reached[0]) if len(reached) else None,
        notes=tuple(map(as_flags, notes)),
    )


def _median(times: Floats, answer: Answer) -> float | None:
    if answer.passage_times is None or answer.curve[-1] < 0.5:
        return median_time(times, answer.curve)
    return float(np.quantile(answer.passage_times, 0.5, method="inverted_cdf"))
