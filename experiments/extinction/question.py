"""The first-passage problem that every method is given, and the answer that each returns."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from itertools import islice

import numpy as np

from experiments.execution.cost import exact_work, refuse_runaway
from experiments.execution.progress import Progress, silent
from experiments.execution.waiting import SOLVING, solve_shown
from experiments.extinction.escape import with_escape_level
from experiments.plan import output_times
from lifecycles.arrays import Floats
from lifecycles.kinetics import Kinetics
from lifecycles.mesa_model import MesaModel
from lifecycles.model import Model, whole_start
from lifecycles.passage import ESCAPED, Passage
from lifecycles.timing import calendar
from odes.solution import Solution, TerminalEvent

_FINE, _UNDERFLOW = 400, 1e-60


@dataclass(frozen=True)
class Question:
    model: Model
    passage: Passage
    # The times of the curve. The last is the model's end.
    times: Floats
    # The equations from the same whole counts, at those times.
    ode: Solution
    # Whether they come so near the level that they reach it only by underflow.
    underflows: bool
    # How long the equations took to solve.
    ode_seconds: float = 0

    @property
    def exact_work(self) -> float:
        """One replicate's cost on the exact engine."""
        return exact_work(self.model, self.ode)


@dataclass(frozen=True)
class Answer:
    """The chance of a first passage by each of the question's times, with its interval."""

    method: str
    curve: Floats
    low: Floats
    high: Floats
    # Independent replicates, or for splitting those in each of its repeats.
    replicates: int | None = None
    repeats: int | None = None
    # From an ensemble: each replicate's first-passage time, or infinity.
    passage_times: Floats | None = None
    mean_time: float | None = None
    states: int | None = None
    truncation_error: float | None = None
    # For each stage that matters, the chance of each count from 0.
    quasi_stationary: Mapping[str, Floats] | None = None
    notes: tuple[str, ...] = ()


def ask(
    model: Model, passage: Passage, every: float | None = None, progress: Progress = silent
) -> Question:
    """With `every`, the times include a fine grid, on which a median or a trough can be found."""
    times = np.array([0, model.until])
    if every is not None:
        fine = output_times(model, model.until / _FINE)
        early = np.geomspace(1e-8, 0.1, _FINE) * model.until
        times = np.concatenate([output_times(model, every), fine, early, _jumps(model)])
        times = np.unique(times[times <= model.until])
    progress(SOLVING)
    passage = with_escape_level(model, passage)
    margin, underflows = passage.margin_reader(model), False

    def watch(_time: float, counts: Floats) -> None:
        nonlocal underflows
        underflows |= 0 < (now := margin(counts.tolist())) < _UNDERFLOW
        if now == ESCAPED:
            raise TerminalEvent

    ode, seconds = solve_shown(model, whole_start(model), times, progress, watch)
    refuse_runaway(ode)
    # Replicates stop where they are safe, and so do the equations that forecast their work.
    ode = replace(ode, counts=np.where(np.isnan(ode.counts), ode.peak, ode.counts))
    return Question(model, passage, times, ode, underflows, seconds)


def _jumps(model: Model) -> Floats:
    """The first pulses, and the moments just before them."""
    if isinstance(model, MesaModel):
        return np.arange(min(_FINE**2, model.until // 1) + 1)
    due = islice(calendar(Kinetics(model).pulses, model.until), _FINE)
    return np.outer([time for time, _ in due], [1 - 1e-9, 1]).ravel()


def median_time(times: Floats, curve: Floats) -> float | None:
    """When a cumulative risk reaches one half, if it does."""
    if curve[-1] < 0.5:
        return None
    past = int((curve >= 0.5).argmax())
    near = slice(max(past - 1, 0), past + 1)
    return float(np.interp(0.5, curve[near], times[near]))
