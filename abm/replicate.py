"""One live replicate of any model, to step and to look at."""

from dataclasses import dataclass
from typing import Protocol

import numpy as np
from numpy.typing import NDArray

from lifecycles.mesa_model import MesaModel
from lifecycles.model import Model


class Live(Protocol):
    @property
    def now(self) -> float: ...

    @property
    def events(self) -> int: ...

    @property
    def counts(self) -> dict[str, int]: ...

    @property
    def running(self) -> bool:
        """False once it has reached the model's `until`."""

    def step(self) -> None:
        """Run one unit of time."""


@dataclass(frozen=True)
class Map:
    """A square from -`reach` to `reach` on both axes, in `unit`, with the hive at its centre."""

    reach: float
    unit: str
    # By row from south to north, and by column from west to east.
    ground: NDArray[np.float64]
    ground_label: str
    # For each stage, a row of x and y for each individual.
    positions: dict[str, NDArray[np.float64]]


def start(model: Model, seed: int, replicate: int = 0) -> Live:
    """That replicate of `run(model, engine="agents", seed=seed)`, at time 0."""
    if isinstance(model, MesaModel):
        from abm.own.stepper import LoneStepper

        return LoneStepper(model, seed, replicate)
    from abm.agents.population import Population

    return Population(model, seed=seed, replicate=replicate)


def map_of(live: Live) -> Map | None:
    """Where its individuals are now, if it is a model on a map."""
    drawn = getattr(getattr(live, "made", None), "_map", None)
    found = drawn() if callable(drawn) else None
    return found if isinstance(found, Map) else None


def finish(live: Live) -> None:
    """Let go of a replicate, which Mesa's own tables might otherwise keep alive."""
    if made := getattr(live, "made", None):
        from abm.own.isolation import release

        release(made)
