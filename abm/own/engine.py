"""Run a batch of replicates of a model that is a Mesa class."""

import numpy as np
from numpy.typing import NDArray

from abm.batch import Batch, FirstPassages
from abm.own.isolation import isolated
from abm.own.stepper import Stepper
from lifecycles.mesa_model import MesaModel, steps_by
from lifecycles.passage import Passage


@isolated()
def run(
    model: MesaModel, times: NDArray[np.float64], seed: int, replicates: range, most_events: int
) -> Batch:
    paths, events = np.empty((len(replicates), len(times), len(model.stages))), 0
    for number, path in zip(replicates, paths, strict=True):
        with Stepper(model, seed, number, most_events - events) as replicate:
            for steps, row in zip(steps_by(times), path, strict=True):
                while replicate.now < steps:
                    replicate.step()
                row[:] = replicate.stage_counts
        events += replicate.events
    return Batch(paths, events)


@isolated()
def first_passages(
    model: MesaModel, seed: int, passage: Passage, replicates: range, most_events: int
) -> FirstPassages:
    """First-passage times, with the threshold tested at the start and after each step."""
    margin, events = passage.margin_reader(model), 0
    times, margins = np.empty((2, len(replicates)))
    for place, number in enumerate(replicates):
        with Stepper(model, seed, number, most_events - events) as replicate:
            while (last := margin(replicate.stage_counts)) > 0 and replicate.running:
                replicate.step()
        margins[place], times[place] = last, np.inf if last > 0 else replicate.now
        events += replicate.events
    if np.isnan(margins).any():
        raise passage.undefined()
    return FirstPassages(times, margins, events)
