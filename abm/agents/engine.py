"""Run a batch of replicates as Mesa models."""

from dataclasses import dataclass

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from abm.agents.population import Population
from abm.agents.roster import AgentClasses
from abm.batch import Batch, TooManyEvents
from lifecycles.errors import BroodcastError
from lifecycles.model import Model


@dataclass(frozen=True)
class AgentsEngine:
    model: Model
    times: NDArray[np.float64]
    seed: int
    agents: AgentClasses
    histories: bool

    def run(self, replicates: range, most_events: int) -> Batch:
        paths = np.empty((len(replicates), len(self.times), len(self.model.stages)))
        events, tables = 0, []
        for replicate, path in zip(replicates, paths, strict=True):
            which = f"replicate {replicate} of seed {self.seed}"
            try:
                population = self._replicate(replicate, path, most_events - events)
            except TooManyEvents:
                raise
            except BroodcastError as error:
                raise BroodcastError(f"{which}: {error}") from None
            except Exception as error:
                error.add_note(f"Raised in {which}.")
                raise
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
