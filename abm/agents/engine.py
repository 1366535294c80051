"""Run a batch of replicates as Mesa models."""

from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from abm.agents.population import Population
from abm.agents.roster import AgentClasses
from abm.batch import Batch, FirstPassages, TooManyEvents
from lifecycles.errors import BroodcastError
from lifecycles.model import Model
from lifecycles.passage import ESCAPED, Passage


@dataclass(frozen=True)
class AgentsEngine:
    """The counts at `times`, from one `Population` for each replicate."""

    model: Model
    times: NDArray[np.float64]
    seed: int
    agents: AgentClasses
    histories: bool

    def run(self, replicates: range, most_events: int) -> Batch:
        paths = np.empty((len(replicates), len(self.times), len(self.model.stages)))
        events, tables = 0, []
        for replicate, path in zip(replicates, paths, strict=True):
            with _naming_replicate(replicate, self.seed):
                population = self._replicate(replicate, path, most_events - events)
            events += population.events
            if self.histories:
                tables.append(population.histories)
                tables[-1].insert(0, "replicate", replicate)
        return Batch(paths, events, pd.concat(tables, ignore_index=True) if tables else None)

    def _replicate(self, replicate: int, path: NDArray[np.float64], most_events: int) -> Population:
        population = Population(
            self.model,
            seed=self.seed,
            replicate=replicate,
            agents=self.agents,
            histories=self.histories,
        )
        population._clock.most_events = most_events
        for time, row in zip(self.times.tolist(), path, strict=True):
            population._advance(time)
            row[:] = population._roster.counts
        return population


def first_passages(
    model: Model, seed: int, passage: Passage, replicates: range, most_events: int
) -> FirstPassages:
    """First-passage times. Until its own, each replicate is the one that `AgentsEngine` runs."""
    margin, events = passage.margin_reader(model), 0
    times, margins = np.empty((2, len(replicates)))
    for place, replicate in enumerate(replicates):
        with _naming_replicate(replicate, seed):
            population = Population(model, seed=seed, replicate=replicate)
            clock = population._clock
            clock.most_events = most_events - events
            clock.is_absorbed = lambda counts: not margin(counts) > 0
            population._advance(model.until)
        margins[place] = margin(population._roster.counts)
        times[place] = np.inf if margins[place] > 0 or margins[place] == ESCAPED else clock.now
        events += clock.events
    if np.isnan(margins).any():
        raise passage.undefined()
    return FirstPassages(times, margins, events)


@contextmanager
def _naming_replicate(replicate: int, seed: int) -> Iterator[None]:
    which = f"replicate {replicate} of seed {seed}"
    try:
        yield
    except TooManyEvents:
        raise
    except BroodcastError as error:
        raise BroodcastError(f"{which}: {error}") from None
    except Exception as error:
        error.add_note(f"Raised in {which}.")
        raise
