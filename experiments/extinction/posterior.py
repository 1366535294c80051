"""A risk that allows for what a fit leaves unknown: find it again for each of many draws."""

from collections.abc import Iterator, Sequence
from contextlib import suppress
from dataclasses import replace

import numpy as np
from scipy.special import betainc

from experiments.execution import cost
from experiments.execution.progress import silent
from experiments.extinction.by_ensemble import by_ensemble, exact_cost
from experiments.extinction.drawn import Posterior
from experiments.extinction.question import Effort, Question, ask
from experiments.extinction.risk import Assessment, assess, has_fallen_at_the_start, try_master
from experiments.extinction.safety import with_safe_margin
from experiments.fitting.draws import plausible
from experiments.fitting.inference import Inference
from experiments.summary import wilson
from lifecycles.arrays import Floats, read_only
from lifecycles.errors import BroodcastError, quoted
from lifecycles.faults import check_constants
from lifecycles.kinetics import Kinetics
from lifecycles.model import Model, agents_only
from lifecycles.passage import Passage
from odes.batch.compiled import with_values

DRAWS = 200
# For each draw: the work of the master equation under auto and when it is named, and the events.
_QUICK_WORK, _MOST_WORK, _EVENTS = 5e7, 5e9, 1e7
_FEWEST, _FEW, _MOST, _FEWEST_AGENTS = 20, 50, 1_000, 4


def assess_over(
    fit: Inference, model: Model, passage: Passage, method: str, every: float, effort: Effort
) -> tuple[Assessment, Posterior]:
    """The curve is the mean over the draws, and its interval holds 95% of their risks."""
    if method == "splitting" or effort.precision:
        raise BroodcastError("`posterior` goes with neither `method='splitting'` nor `precision`")
    _require_the_same(model, fit)
    names, sampled = tuple(fit.parameters), effort.named or effort.replicates is not None
    centre = with_values(model, {name: p.estimate for name, p in fit.parameters.items()})
    drawn = list(_valid(centre, names, plausible(fit, DRAWS, effort.seed)))
    effort, question = effort.suited_to(model), ask(centre, passage, every)
    curves = None
    if method == "master" or (method == "auto" and not (sampled or agents_only(model))):
        work = _MOST_WORK if method == "master" else _QUICK_WORK
        curves = _by_master(question, drawn, work, effort)
        if curves is None and method == "master":
            raise BroodcastError(
                f"the master equation cannot be solved {len(drawn)} times for this model. Use "
                "`method='ensemble'`."
            )
    settled = method if method != "auto" else "ensemble" if curves is None else "master"
    # Whoever asks for few replicates gets no more than their sum at the estimates.
    few = effort.replicates and effort.engine != "agents" and effort.replicates <= _FEW
    once = replace(effort, replicates=len(drawn) * (effort.replicates or 0) if few else None)
    alone = assess(centre, passage, settled, every, once, sampled)
    shown, replicates = np.isin(question.times, alone.time), None
    if curves is None:
        replicates = effort.replicates or _replicates(question, effort)
        curves = _by_ensembles(question, passage, drawn, replace(effort, replicates=replicates))
    mean = curves.mean(axis=0)
    low, high = spread(curves[:, shown], replicates)
    past = int((mean >= 0.5).argmax())
    near = slice(max(past - 1, 0), past + 1)
    error = float(curves[:, -1].std(ddof=1)) / len(drawn) ** 0.5
    return replace(
        alone,
        model=centre,
        method=settled,
        reason="",
        engine=effort.engine if replicates else None,
        tolerance=effort.tolerance if replicates else None,
        seed=effort.seed,
        replicates=replicates,
        curve=read_only(mean[shown]),
        curve_low=read_only(np.minimum(low, mean[shown])),
        curve_high=read_only(np.maximum(high, mean[shown])),
        mean_time=None,
        median_time=float(np.interp(0.5, mean[near], question.times[near]))
        if mean[-1] >= 0.5
        else None,
        times=None,
        states=None,
        truncation_error=None,
        quasi_stationary=None,
        notes=tuple(_notes_on_changes(model, fit)),
    ), Posterior(names, fit.method, len(drawn), error, alone.probability)


def spread(shares: Floats, replicates: int | None) -> Floats:
    """The middle 95% of the draws' true risks, from their shares of replicates by draw and time.

    The shares scatter more than the risks, by the luck of the replicates. So a beta law is fitted
    to the risks by its moments, and each draw's risk is taken from its posterior under that law.
    """
    if replicates is None:
        return np.quantile(shares, [0.025, 0.975], axis=0)
    draws, mean, scatter = len(shares), shares.mean(axis=0), shares.var(axis=0, ddof=1)
    luck = (shares * (1 - shares)).mean(axis=0) / max(replicates - 1, 1)
    most = np.maximum(mean * (1 - mean), 1e-300)
    variance = np.clip(scatter - luck, 0, None) + scatter / draws
    weight = np.clip(most / np.maximum(variance, 1e-300) - 1, 1e-3, 1e9)
    fell = mean * weight + shares * replicates + 1e-12
    held = (1 - mean) * weight + (1 - shares) * replicates + 1e-12
    levels = np.array([[0.025], [0.975]])
    below, above = np.zeros((2, len(mean))), np.ones((2, len(mean)))
    for _ in range(30):
        middle = (below + above) / 2
        short = betainc(fell, held, middle[:, np.newaxis]).mean(axis=1) < levels
        below, above = np.where(short, middle, below), np.where(short, above, middle)
    low, high = wilson(mean, draws * replicates)
    return np.array([np.minimum(below[0], low), np.maximum(above[1], high)])


def _require_the_same(model: Model, fit: Inference) -> None:
    known = {*model.parameters, *model.stages}
    if model.name != fit.model.name or not known >= set(fit.parameters):
        raise BroodcastError(
            f"`posterior` is a fit of {', '.join(fit.parameters)} in {quoted(fit.model.name)}, "
            f"which does not go with this model, {quoted(model.name)}"
        )


def _notes_on_changes(model: Model, fit: Inference) -> Iterator[str]:
    now, then = ({"size": m.size, **m.parameters, **m.initial} for m in (model, fit.model))
    changed = [n for n in now if n in then and now[n] != then[n] and n not in fit.parameters]
    if changed:
        values = ", ".join(f"{name} = {now[name]:g}, not {then[name]:g}" for name in changed[:8])
        yield f"This is not the population that was fitted. It has {values}."


def _valid(model: Model, names: Sequence[str], draws: Floats) -> Iterator[Model]:
    """A normal law may reach past what is possible, such as a chance of 1."""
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


def _by_master(
    question: Question, drawn: Sequence[Model], work: float, effort: Effort
) -> Floats | None:
    curves = np.ones((len(drawn), len(question.times)))
    for number, model in enumerate(drawn):
        effort.progress("draws", number, len(drawn))
        if not has_fallen_at_the_start(model, question.passage):
            answer = try_master(replace(question, model=model), work, with_long_run=False)
            if isinstance(answer, str):
                return None
            curves[number] = answer.curve
    return curves


def _replicates(question: Question, effort: Effort) -> int:
    if effort.engine == "agents":
        quick = cost.affordable_agents(question.ode, _MOST * DRAWS)
        return max(_FEWEST_AGENTS, quick // DRAWS)
    return int(np.clip(round(_EVENTS / exact_cost(question), -1), _FEWEST, _MOST))


def _by_ensembles(
    question: Question, passage: Passage, drawn: Sequence[Model], effort: Effort
) -> Floats:
    """Each draw has replicates of its own. The equations at the estimates forecast the work."""
    most = cost.most_events(effort.engine, effort.max_events)
    everyone = len(drawn) * (effort.replicates or 1)
    cost.refuse_too_much_work(question.model, question.ode, effort.engine, everyone, most)
    seeds = np.random.SeedSequence(effort.seed, spawn_key=(8,)).generate_state(
        len(drawn), np.uint64
    )
    curves = np.ones((len(drawn), len(question.times)))
    for number, (model, seed) in enumerate(zip(drawn, seeds.tolist(), strict=True)):
        effort.progress("draws", number, len(drawn))
        if not has_fallen_at_the_start(model, passage):
            own = with_safe_margin(model, passage) if question.passage.safe < np.inf else passage
            asked = replace(question, model=model, passage=own)
            curves[number] = by_ensemble(asked, replace(effort, seed=seed, progress=silent)).curve
    return curves
