"""A risk for each of many draws from a fit, and the spread of those risks."""

from collections.abc import Iterator, Sequence
from contextlib import suppress
from dataclasses import replace

import numpy as np
from scipy.special import betainc

from experiments.execution import cost, waiting
from experiments.execution.options import Options
from experiments.execution.progress import silent
from experiments.extinction.by_ensemble import by_ensemble
from experiments.extinction.escape import with_escape_level
from experiments.extinction.question import Question
from experiments.extinction.risk import starts_at_the_level, try_master
from experiments.summary import wilson
from lifecycles.arrays import Floats
from lifecycles.errors import BroodcastError
from lifecycles.faults import check_constants
from lifecycles.kinetics import Kinetics
from lifecycles.model import Model, agents_only
from lifecycles.passage import Passage
from odes.batch.compiled import with_values

DRAWS = 200
# For each draw: the events, and the bounds on the replicates.
_EVENTS, _FEWEST, _MOST, _FEWEST_AGENTS = 1e7, 20, 1_000, 4


def spread(shares: Floats, replicates: int | None) -> Floats:
    """The middle 95% of the draws' true risks, from their shares of replicates by draw and time.

    The shares scatter more than the risks, by the luck of the replicates. So a beta distribution
    is fitted to the risks by its moments, and each draw's risk is taken from its posterior under
    that prior (empirical Bayes).
    """
    if replicates is None:
        return np.quantile(shares, [0.025, 0.975], axis=0)
    draws, mean, scatter = len(shares), shares.mean(axis=0), shares.var(axis=0, ddof=1)
    luck = (shares * (1 - shares)).mean(axis=0) / max(replicates - 1, 1)
    most = np.maximum(mean * (1 - mean), 1e-300)
    variance = np.clip(scatter - luck, 0, None) + scatter / draws
    weight = np.clip(most / np.maximum(variance, 1e-300) - 1, 1e-3, 1e9)
    reached = mean * weight + shares * replicates + 1e-12
    escaped = (1 - mean) * weight + (1 - shares) * replicates + 1e-12
    levels = np.array([[0.025], [0.975]])
    below, above = np.zeros((2, len(mean))), np.ones((2, len(mean)))
    for _ in range(30):
        middle = (below + above) / 2
        short = betainc(reached, escaped, middle[:, np.newaxis]).mean(axis=1) < levels
        below, above = np.where(short, middle, below), np.where(short, above, middle)
    low, high = wilson(mean, draws * replicates)
    return np.array([np.minimum(below[0], low), np.maximum(above[1], high)])


def valid_draws(model: Model, names: Sequence[str], draws: Floats) -> Iterator[Model]:
    """The model at each valid draw. A normal draw may be impossible, as a chance of 1.1 is."""
    kept = 0
    for values in draws.tolist():
        with suppress(BroodcastError):
            changed = with_values(model, dict(zip(names, values, strict=True)))
            if not agents_only(changed):
                check_constants(Kinetics(changed), list(changed.initial.values()))
            kept += 1
            yield changed
    if kept < len(draws) / 2:
        raise BroodcastError("`posterior`: most of the fit's draws are not valid in this model")


def curves_by_master(
    question: Question, drawn: Sequence[Model], work: float, options: Options
) -> Floats | None:
    curves = np.ones((len(drawn), len(question.times)))
    for number, model in enumerate(drawn):
        options.progress("solving the master equation for each draw", number, len(drawn))
        if not starts_at_the_level(model, question.passage):
            answer = try_master(replace(question, model=model), work, with_long_run=False)
            if isinstance(answer, str):
                return None
            curves[number] = answer.curve
    return curves


def replicates_for_each(question: Question, options: Options) -> int:
    if options.engine.has_individuals:
        quick = cost.affordable_agents(question.ode, _MOST * DRAWS)
        return max(_FEWEST_AGENTS, quick // DRAWS)
    return int(np.clip(round(_EVENTS / question.exact_work, -1), _FEWEST, _MOST))


def curves_by_ensembles(
    question: Question, passage: Passage, drawn: Sequence[Model], options: Options
) -> Floats:
    """Each draw has replicates of its own. The equations at the estimates forecast the work."""
    model, replicates = question.model, options.replicates or 1
    cost.refuse_too_much_work(model, question.ode, options, replicates, repeats=len(drawn))
    task, everyone = "running replicates for each draw", replicates * len(drawn)
    alone = waiting.seconds_each(model, question.ode, options, everyone, question.passage)
    quicker = waiting.quicker_settings(model, question.ode, options, replicates)
    options.progress.expect(task, alone * everyone, quicker)
    seeds = np.random.SeedSequence(options.seed, spawn_key=(8,)).generate_state(
        len(drawn), np.uint64
    )
    curves = np.ones((len(drawn), len(question.times)))
    for number, (model, seed) in enumerate(zip(drawn, seeds.tolist(), strict=True)):
        options.progress(task, number, len(drawn))
        if not starts_at_the_level(model, passage):
            own = with_escape_level(model, passage) if question.passage.safe < np.inf else passage
            asked = replace(question, model=model, passage=own)
            curves[number] = by_ensemble(asked, replace(options, seed=seed, progress=silent)).curve
    return curves
