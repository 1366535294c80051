"""A whole fit: check what is asked, estimate, and gather what is to be reported."""

from collections.abc import Mapping, Sequence
from contextlib import nullcontext
from dataclasses import dataclass
from functools import partial
from time import process_time
from types import MappingProxyType

import numpy as np

from experiments.ensemble import ByStage
from experiments.execution.cost import refuse_runaway
from experiments.execution.progress import Progress
from experiments.execution.workers import processes
from experiments.fitting import bands, chains
from experiments.fitting.bands import Interval
from experiments.fitting.counts import Counts, countable
from experiments.fitting.curvature import correlations, curvature, unidentified
from experiments.fitting.estimation import METHODS, Estimation, estimate
from experiments.fitting.misfit import Misfit, misfit
from experiments.fitting.noise import Noise, read_noise
from experiments.fitting.problem import Problem
from experiments.fitting.unknowns import Unknowns
from lifecycles.arrays import Floats, read_only
from lifecycles.errors import BroodcastError, quoted, require_extra, unknown
from lifecycles.format.differences import counterpart_note
from lifecycles.format.typed_numbers import read_whole
from lifecycles.mesa_model import MesaModel
from lifecycles.model import Model
from odes.batch.compiled import can_compile, with_values
from odes.batch.family import Paths
from odes.counterpart import has_equations, solve

_POINTS, _DRAWS, _MOST_COUNTS = 240, 2_000, 20_000
_FEWEST_STEPS, _MOST_STEPS = 20, 200_000
# A search passes over values that take the general solver so many more steps than the user's own.
_STEPS_FACTOR, _SPARE_STEPS = 5, 5_000
# Seconds for one solution.
_SLOW = 0.1


@dataclass(frozen=True, eq=False, repr=False)
class Inference:
    # With the estimates in it.
    model: Model
    method: str
    noise: str
    # Only mcmc has a seed and a limit on its steps.
    seed: int | None
    steps: int | None
    parameters: Mapping[str, Interval]
    start: Mapping[str, float]
    priors: Mapping[str, str]
    correlation: Mapping[str, Mapping[str, float]]
    # Of normal noise in each column, if it was not given.
    noise_sd: Mapping[str, float]
    converged: bool
    mixing: chains.Mixing | None
    # The values whose intervals end at a bound that the user set.
    bounded: tuple[str, ...]
    # Groups that the counts cannot tell apart, and single values that they say little of.
    unidentified: tuple[tuple[str, ...], ...]
    # Values in another valley that fit about as well. Only a profile's intervals hold them.
    rivals: tuple[Mapping[str, float], ...]
    misfit: Misfit
    # The counts, and what the fitted model expects of each, with its standard deviation.
    counts: Counts
    expected: Floats
    expected_sd: Floats
    # The numbers that are there, by stage or total, with the ends of their bands.
    time: Floats
    path: ByStage
    path_low: ByStage
    path_high: ByStage
    equilibrium: Mapping[str, Interval]
    # From mcmc: draws of each value from the posterior, in the order of the steps.
    draws: Mapping[str, Floats] | None
    notes: tuple[str, ...]


def require_equations(model: Model) -> None:
    if isinstance(model, MesaModel) and not has_equations(model):
        if model.code is None:
            raise model.no_code()
        raise BroodcastError(
            f"fit needs equations, and the Mesa class {quoted(model.name)} has none. Give "
            "from_mesa its equations or its steps, or write its life cycle as a model file."
        )


def infer(
    model: Model,
    counts: Counts,
    *,
    free: Sequence[str] | None,
    noise: str,
    method: str,
    priors: Mapping[str, str],
    steps: int | None,
    seed: int,
    workers: int,
    progress: Progress,
) -> Inference:
    if method not in METHODS:
        raise BroodcastError(unknown("method", method, METHODS))
    steps = _checked_steps(method, steps)
    unknowns = Unknowns(model, free, priors, method)
    law = read_noise(noise, counts.columns, list(countable(model)))
    _require_enough(counts, law, len(unknowns.names))
    model = model.replace(until=max(model.until, float(counts.time.max())))
    first = with_values(model, _named(unknowns, np.zeros(len(unknowns.names))))
    # The user's own values get a message where others would be passed over.
    began = process_time()
    solution = solve(first, list(first.initial.values()), np.array([first.until]))
    seconds = process_time() - began
    refuse_runaway(solution)
    problem = Problem(first, counts, law, unknowns)
    if can_compile(first):  # The other solvers set their own limits.
        problem.paths.most_steps = _SPARE_STEPS + _STEPS_FACTOR * len(solution.step_times)
    if not problem.paths.confirm(unknowns.start) and seconds > _SLOW:
        progress = _with_pace(progress, problem.paths, seconds, method)
    own_code = isinstance(model, MesaModel) and model.code is not None
    shared = workers > 1 and not (problem.paths.quick or own_code)
    with processes(workers) if shared else nullcontext() as pool:
        problem.paths.pool = pool
        found = estimate(problem, method, seed, steps or 0, progress)
        progress("bands", 0, 0)
        shown = [name for name in unknowns.names if method == "mcmc" or name in priors]
        return _gathered(model, problem, found, method, seed, steps, shown)


def _with_pace(progress: Progress, paths: Paths, seconds: float, method: str) -> Progress:
    """Say why it is slow, and say so again after each solution, since a step may take minutes."""
    needed = "over 10,000" if method == "mcmc" else "hundreds of"
    pace = f"{needed} solutions, at about {seconds:.2g} s each"

    def report(task: str, done: int, total: int) -> None:
        paths.on_solving = partial(progress, f"{task} ({pace})", done, total)
        paths.on_solving()

    report("starts", 0, 0)
    return report


def _checked_steps(method: str, steps: int | None) -> int | None:
    if method != "mcmc":
        if steps is not None:
            raise BroodcastError("`steps` goes only with `method='mcmc'`")
        return None
    require_extra("fit", "emcee", "`method='mcmc'`")
    steps = chains.STEPS if steps is None else read_whole("`steps`", steps, least=_FEWEST_STEPS)
    if steps > _MOST_STEPS:
        raise BroodcastError(f"`steps` is past the limit of {_MOST_STEPS:,}")
    return steps


def _require_enough(counts: Counts, noise: Noise, free: int) -> None:
    if len(counts.value) > _MOST_COUNTS:
        raise BroodcastError(f"{len(counts.value):,} counts are past the limit of {_MOST_COUNTS:,}")
    if counts.time.max() == 0:
        raise BroodcastError("every count is at time 0, before the model has done anything")
    if len(counts.value) < free:
        raise BroodcastError(f"{len(counts.value)} count(s) are too few to fit {free} values")
    for column in counts.columns * noise.scale_is_unknown:
        if (number := counts.column.count(column)) < free + 2:
            raise BroodcastError(
                f"{column} has {number} count(s), and {free + 2} are needed to find the size of "
                "its noise as well. Free fewer values, or give the standard deviation: "
                "`noise='normal:SD'`."
            )


def _named(unknowns: Unknowns, place: Floats) -> Mapping[str, float]:
    return MappingProxyType(dict(zip(unknowns.names, unknowns.values(place).tolist(), strict=True)))


def _cut_short(unknowns: Unknowns, found: Estimation) -> list[bool]:
    """Whether a bound of the prior, other than 0, decides an end of each interval."""
    low, high = unknowns.values(found.low), unknowns.values(found.high)
    # Quantiles of draws come near a bound, and never reach it.
    room = 0 if found.chain is None else 0.02 * (high - low)
    below = (low - room <= unknowns.least) & np.isfinite(unknowns.least) & (unknowns.least != 0)
    above = (high + room >= unknowns.most) & np.isfinite(unknowns.most)
    return list((below | above).tolist())


def _gathered(
    model: Model,
    problem: Problem,
    found: Estimation,
    method: str,
    seed: int,
    steps: int | None,
    with_priors: Sequence[str],
) -> Inference:
    unknowns, counts, names = problem.unknowns, problem.counts, problem.unknowns.names
    low = np.where(found.low == -np.inf, unknowns.least, unknowns.values(found.low))
    high = np.where(found.high == np.inf, unknowns.most, unknowns.values(found.high))
    ends = np.transpose([unknowns.values(found.place), low, high]).tolist()
    covariance, draws = found.shape.covariance, None
    if found.chain is not None:
        covariance = np.atleast_2d(np.cov(found.chain.reshape(-1, len(names)).T))
        drawn = read_only(unknowns.values(bands.evenly(found.chain, _DRAWS)))
        draws = MappingProxyType(dict(zip(names, drawn.T, strict=True)))
    weights = {k: w for k, w in countable(model).items() if k in (*model.stages, *counts.columns)}
    time = np.union1d(np.linspace(0, model.until, _POINTS + 1), counts.time[:_POINTS])
    curves = bands.band(problem, found, problem.paths.at(time), np.array(list(weights.values())))
    path, path_low, path_high = (
        MappingProxyType(dict(zip(weights, read_only(curve).T, strict=True))) for curve in curves
    )
    shape = curvature(problem, found.optimum.place, weighted=True)
    there, at_best = problem.there(np.array([found.place, found.optimum.place]))
    sd = np.sqrt(found.shape.variances)
    fitted = with_values(model, _named(unknowns, found.place))
    return Inference(
        model=fitted,
        method=method,
        noise=problem.noise.text,
        seed=None if draws is None else seed,
        steps=steps,
        parameters=MappingProxyType({n: Interval(*e) for n, e in zip(names, ends, strict=True)}),
        start=_named(unknowns, np.zeros(len(names))),
        priors=MappingProxyType({name: unknowns.priors[name].text for name in with_priors}),
        correlation=MappingProxyType(
            {
                name: MappingProxyType(dict(zip(names, row, strict=True)))
                for name, row in zip(names, correlations(covariance).tolist(), strict=True)
            }
        ),
        noise_sd=MappingProxyType(
            dict(zip(counts.column, sd.tolist(), strict=True))
            if problem.noise.scale_is_unknown
            else {}
        ),
        converged=found.mixing.converged if found.mixing else found.optimum.settled,
        mixing=found.mixing,
        bounded=tuple(
            name
            for name, cut in zip(names, _cut_short(unknowns, found), strict=True)
            if cut and name in with_priors
        ),
        unidentified=unidentified(shape.information, names),
        rivals=tuple(_named(unknowns, place) for place in found.rivals),
        misfit=misfit(problem, at_best, shape, weighted=method != "least-squares"),
        counts=counts,
        expected=read_only(problem.scatter.share * there),
        expected_sd=read_only(sd),
        time=read_only(time),
        path=path,
        path_low=path_low,
        path_high=path_high,
        equilibrium=MappingProxyType(dict(bands.equilibrium(problem, found, model.until))),
        draws=draws,
        notes=tuple(filter(None, [_note_on_equations(model)])),
    )


def _note_on_equations(model: Model) -> str:
    if isinstance(model, MesaModel) and model.code is not None:
        return (
            "What was fitted is the counterpart that you gave from_mesa, and not the agents. See "
            "with compare how well it follows them."
        )
    return counterpart_note(model.definition)
