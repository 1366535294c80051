"""One live replicate of any model, to step and to look at."""

from typing import Protocol

from abm.programs.maps import Map
from lifecycles.mesa_model import MesaModel
from lifecycles.model import Model

__all__ = ["Live", "Map", "finish", "map_of", "start"]


class Live(Protocol):
    """A replicate that its caller steps: a `Population`, or a `Stepper` of a Mesa class."""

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


def start(model: Model, seed: int, replicate: int = 0) -> Live:
    """That replicate of `run(model, engine="agents", seed=seed)`, at time 0."""
    if isinstance(model, MesaModel):
        from abm.own.stepper import IsolatedStepper

        return IsolatedStepper(model, seed, replicate)
    from abm.agents.population import Population

    return Population(model, seed=seed, replicate=replicate)


def map_of(live: Live) -> Map | None:
    """Where its individuals are now, if it is a model on a map."""
    drawn = getattr(getattr(live, "instance", None), "_map", None)
    found = drawn() if callable(drawn) else None
    return found if isinstance(found, Map) else None


def finish(live: Live) -> None:
    """Let go of a replicate, which Mesa's own tables might otherwise keep alive."""
    if instance := getattr(live, "instance", None):
        from abm.own.isolation import release

        release(instance)
