"""What every method is asked, and what each answers."""

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np

from experiments.ensemble import Array, Progress
from experiments.forecast import refuse_runaway
from experiments.output_grid import output_times
from lifecycles.model import Model, whole_start
from lifecycles.passage import Passage
from odes.solver import Solution, solve

_FINE = 400


@dataclass(frozen=True)
class Question:
    model: Model
    passage: Passage
    # The times of the curve. The last is the model's end.
    times: Array
    # The equations from the same whole counts, at those times.
    ode: Solution


@dataclass(frozen=True)
class Effort:
    """The options of the methods that sample. `precision` is the widest interval wanted."""

    seed: int
    workers: int
    progress: Progress
    engine: str = "exact"
    replicates: int | None = None
    precision: float | None = None
    max_events: float | None = None


@dataclass(frozen=True)
class Answer:
    """Over the question's times: the chance of having fallen, and the ends of its interval."""

    method: str
    curve: Array
    low: Array
    high: Array
    # Independent replicates, or for splitting those in each of its repeats.
    replicates: int | None = None
    repeats: int | None = None
    # From an ensemble: when each replicate fell, or infinity.
    falls: Array | None = None
    mean_time: float | None = None
    states: int | None = None
    truncation_error: float | None = None
    # For each stage that matters, the chance of each count from 0.
    quasi_stationary: Mapping[str, Array] | None = None
    notes: tuple[str, ...] = ()


def ask(model: Model, passage: Passage, every: float | None = None) -> Question:
    """With `every`, the times include a fine grid, on which a median or a trough can be found."""
    times = np.array([0, model.until])
    if every is not None:
        fine = output_times(model, model.until / _FINE, 0, 1)
        early = np.geomspace(1e-4, 0.1, _FINE // 2) * model.until
        times = np.unique(np.concatenate([output_times(model, every, 0, 1), fine, early]))
    ode = solve(model, whole_start(model), times)
    refuse_runaway(ode)
    return Question(model, passage, times, ode)
