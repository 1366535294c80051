"""The Mesa agents. Subclass one to act when it is born, changes stage or dies."""

from __future__ import annotations

from collections.abc import Collection, Mapping
from functools import cached_property
from types import MappingProxyType
from typing import Any, Protocol, cast

import mesa


class _Population(Protocol):
    """The type of an individual's `model`: a `Population`, whose module imports this one."""

    @property
    def now(self) -> float: ...

    def __getattr__(self, name: str) -> Any: ...


class Individual(mesa.Agent):  # type: ignore[misc]
    """One animal, which is one object with one `unique_id` for its whole life.

    When a larva becomes a bee, the object's class changes and its attributes stay. `__init__` is
    not run again, so set attributes in the hooks:

        class Forager(bc.Bee):
            def on_stage_change(self, previous):  # right: it grew up from a larva
                self.trips = 0

            def on_birth(self):  # not enough: only for those that begin life as bees
                self.trips = 0

    If a subclass defines Mesa's `step`, it is called at each whole time, in random order.
    """

    # Slots stay fast when an object changes class, where its dictionary does not.
    __slots__ = (
        "_candidate", "_entered_by", "_slot", "_stage", "_trait_values",
        "alive", "born", "entered", "parent_id", "stage",
    )  # fmt: skip

    model: _Population
    unique_id: int
    stage: str
    # Those present at the start count as born at time 0.
    born: float
    entered: float
    parent_id: int | None
    alive: bool

    # The roster's records: the stage's number, the index in it, and the cause of entry.
    _stage: int
    _slot: int
    _entered_by: str
    _trait_values: tuple[float, ...]
    # The serial number of its next candidate event, if its stage's hazards differ by individual.
    _candidate: int
    # Whether `remove` has begun.
    _removed = False
    # From version 3.5, Mesa gives each class its own set of the datasets that it is in.
    _datasets: Collection[str] = ()

    @property
    def age(self) -> float:
        return self.model.now - self.born

    @property
    def stage_age(self) -> float:
        return self.model.now - self.entered

    # Not a property, so that a subclass may still keep something else under this name.
    @cached_property
    def traits(self) -> Mapping[str, float]:
        """Its value of each entry in the model's `[traits]`, drawn at birth."""
        names = self.model.life_cycle.definition.traits
        return MappingProxyType(dict(zip(names, self._trait_values, strict=True)))

    def on_birth(self) -> None:
        """Called once it is in the population, also for those present at the start."""

    def on_stage_change(self, previous: str) -> None:
        """Called once it is in its new stage, and has that stage's class."""

    def on_death(self, cause: str) -> None:
        """Called once it has left the population. `cause` is the transition's name."""

    def change_stage(self, stage: str, cause: str = "moved") -> None:
        """Move to another stage now."""
        self.model._move(self, stage, cause)

    def die(self, cause: str) -> None:
        """Die now, unless already dead."""
        self.model._kill(self, cause)

    def remove(self) -> None:
        """Mesa's way to leave a model, which here is a death with the cause "removed".

        Every other death calls it too, once, after `on_death`. So a subclass or a mixin such as
        `CellAgent` can extend it to take the individual off a grid.
        """
        if self._removed:
            return
        self._removed = True  # type: ignore[misc]  # Mesa's base class has a dictionary.
        self.die("removed")
        super().remove()
        # It may have grown out of a `CellAgent` class, whose `remove` would have left the cell.
        if not hasattr(self, "cell") and (cell := getattr(self, "_mesa_cell", None)) is not None:
            cell.remove_agent(self)

    def __getstate__(self) -> object:
        # The cached `traits` cannot be pickled, and are made again when they are next read.
        attributes, slots = cast(tuple[dict[str, Any], dict[str, Any]], super().__getstate__())
        if isinstance(attributes.get("traits"), MappingProxyType):
            attributes = {name: value for name, value in attributes.items() if name != "traits"}
        return attributes, slots


class Bee(Individual):
    """An individual in a stage with `agent = "bee"`."""


class Larva(Individual):
    """An individual in a stage with `agent = "larva"`."""


class Mite(Individual):
    """An individual in a stage with `agent = "mite"`."""


class Moth(Individual):
    """An individual in a stage with `agent = "moth"`."""


def extends_remove(kind: type[Individual]) -> bool:
    """Whether a subclass or a mixin in this class has a `remove` of its own."""
    return any("remove" in vars(base) for base in set(kind.__mro__) - {Individual, mesa.Agent})


KINDS: dict[str, type[Individual]] = {
    kind.__name__.lower(): kind for kind in (Individual, Bee, Larva, Mite, Moth)
}
