"""A whole fit: check what is asked, and estimate the free values."""

import itertools
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager, nullcontext
from dataclasses import dataclass
from types import MappingProxyType

import numpy as np

from experiments.execution.cost import refuse_runaway
from experiments.execution.engines import ODE, require_engine
from experiments.execution.options import Options
from experiments.execution.progress import Progress, silent
from experiments.execution.waiting import solve_shown
from experiments.execution.workers import processes
from experiments.fitting import bands, chains
from experiments.fitting.bands import Interval
from experiments.fitting.counts import Counts, countable
from experiments.fitting.estimation import METHODS, Estimation, estimate
from experiments.fitting.noise import Noise, read_noise
from experiments.fitting.problem import Problem
from experiments.fitting.unknowns import Unknowns
from lifecycles.arrays import Floats
from lifecycles.errors import BroodcastError, quoted, require_extra, unknown
from lifecycles.format.typed_numbers import read_whole
from lifecycles.mesa_model import MesaModel
from lifecycles.model import Model
from odes.batch.compiled import can_compile, with_values
from odes.batch.family import Paths
from odes.counterpart import has_equations

_MOST_COUNTS = 20_000
_FEWEST_STEPS, _MOST_STEPS = 20, 200_000
# A search passes over values that take the general solver so many more steps than the user's own.
_STEPS_FACTOR, _SPARE_STEPS = 5, 5_000
# The solutions that a fit usually takes: for each free value, and whatever their number.
_SOLUTIONS, _SOLUTIONS_ANYWAY = {"least-squares": 60, "likelihood": 120, "mcmc": 5_000}, 60


def require_equations(model: Model) -> None:
    require_engine(model, ODE)
    if isinstance(model, MesaModel) and not has_equations(model):
        if model.code is None:
            raise model.no_code()
        raise BroodcastError(
            f"fit needs equations, and the Mesa class {quoted(model.name)} has none. Give "
            "from_mesa its equations or its steps, or write its life cycle as a model file."
        )


@dataclass(frozen=True)
class Fitting:
    """A problem that has been solved. `model` ends no earlier than the last count."""

    model: Model
    problem: Problem
    estimation: Estimation
    # The limit on the steps of mcmc.
    steps: int | None

    def intervals(self) -> dict[str, Interval]:
        """Each value's estimate, and its 95% interval."""
        unknowns, found = self.problem.unknowns, self.estimation
        low = np.where(found.low == -np.inf, unknowns.least, unknowns.values(found.low))
        high = np.where(found.high == np.inf, unknowns.most, unknowns.values(found.high))
        ends = np.transpose([unknowns.values(found.place), low, high]).tolist()
        return {name: Interval(*own) for name, own in zip(unknowns.names, ends, strict=True)}

    def equilibrium(self) -> dict[str, Interval]:
        """Where each stage settles under the fit, if it does."""
        return dict(bands.equilibrium(self.problem, self.estimation, self.model.until))


@contextmanager
def fitted(
    model: Model,
    counts: Counts,
    options: Options,
    *,
    free: Sequence[str] | None,
    noise: str,
    method: str,
    priors: Mapping[str, str],
    steps: int | None,
) -> Iterator[Fitting]:
    """Fit the counts. Any worker processes last until the block ends, for the bands."""
    workers, progress = options.cores, options.progress
    if method not in METHODS:
        raise BroodcastError(unknown("method", method, METHODS))
    quicker = ["`method='likelihood'`"] if method == "mcmc" and steps is None and not priors else []
    steps = _checked_steps(method, steps)
    unknowns = Unknowns(model, free, priors, method)
    counting = read_noise(noise, counts.columns, list(countable(model)))
    _require_enough(counts, counting, len(unknowns.names))
    model = model.replace(until=max(model.until, float(counts.time.max())))
    first = with_values(model, named_values(unknowns, np.zeros(len(unknowns.names))))
    # The user's own values get a message where others would be passed over.
    start, end = list(first.initial.values()), np.array([first.until])
    solution, seconds = solve_shown(first, start, end, progress)
    refuse_runaway(solution)
    problem = Problem(first, counts, counting, unknowns)
    if can_compile(first):  # The other solvers set their own limits.
        problem.paths.most_steps = _SPARE_STEPS + _STEPS_FACTOR * len(solution.step_times)
    progress("checking the compiled solver")
    slow = not problem.paths.confirm(unknowns.start)
    own_code = isinstance(model, MesaModel) and model.code is not None
    shared = workers > 1 and not (problem.paths.quick or own_code)
    with processes(workers) if shared else nullcontext() as pool:
        problem.paths.pool = pool
        if slow:
            solutions = _usual_solutions(len(unknowns.names), method)
            _report_solutions(
                progress, problem.paths, solutions, seconds / (workers if shared else 1), quicker
            )
            progress = silent
        found = estimate(problem, method, options.seed, steps or 0, progress)
        progress("finding the bands")
        yield Fitting(model, problem, found, steps)


def _usual_solutions(free: int, method: str) -> int:
    """About how many solutions a fit takes on the general solver."""
    return _SOLUTIONS[method] * free + _SOLUTIONS_ANYWAY


def _report_solutions(
    progress: Progress, paths: Paths, usual: int, seconds_each: float, quicker: Sequence[str]
) -> None:
    """On the general solver a step of the search may take minutes, so solutions are counted."""
    task, solved = "fitting, with the general solver", itertools.count()

    def report() -> None:
        done = next(solved)
        progress(task, float(done), max(usual, 1.2 * done))

    progress.expect(task, usual * seconds_each, quicker)
    paths.on_solving = report
    report()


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
    for column in counts.columns if noise.scale_is_unknown else ():
        if (number := counts.column.count(column)) < free + 2:
            raise BroodcastError(
                f"{column} has {number} count(s), and {free + 2} are needed to find the size of "
                "its noise as well. Free fewer values, or give the standard deviation: "
                "`noise='normal:SD'`."
            )


def named_values(unknowns: Unknowns, place: Floats) -> Mapping[str, float]:
    return MappingProxyType(dict(zip(unknowns.names, unknowns.values(place).tolist(), strict=True)))
