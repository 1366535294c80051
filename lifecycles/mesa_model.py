"""A model whose behaviour is given by a Mesa class, and not by transitions."""

from __future__ import annotations

import math
from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass, field, replace
from typing import Protocol, Self

from lifecycles.errors import BroodcastError, quoted
from lifecycles.format.schema import Definition
from lifecycles.format.validation import validate
from lifecycles.model import Contents, Model

# Classes that come with Broodcast. Each has a module of that name in `abm.programs` and in
# `odes.programs`. A model file can name no other code.
PROGRAMS = ("foraging_map",)

Numbers = Mapping[str, float]
Equations = Callable[[float, Numbers, Numbers], Numbers]
Steps = Callable[[Numbers, Numbers], Iterable[Numbers]]


class Code(Protocol):
    """What the other packages need to know of a user's own Mesa class."""

    # The settings that it takes as arguments: any of "size" and the stages' names.
    takes: frozenset[str]
    equations: Equations | None
    steps: Steps | None
    # About how many agents there are besides those that are counted, for forecasting work.
    uncounted: float

    def typical_start(self, model: MesaModel) -> Numbers: ...


@dataclass(frozen=True, repr=False, eq=False)
class MesaModel(Model):
    """A model that the Mesa class named `program` runs.

    `code` is a user's own class. Without it the model is one of the `PROGRAMS`, or else only the
    record of a user's class, as read back from a results folder.
    """

    program: str = ""
    code: Code | None = field(default=None, compare=False)

    def replace(
        self,
        *,
        parameters: Mapping[str, float] | None = None,
        initial: Mapping[str, float] | None = None,
        size: float | None = None,
        until: float | None = None,
    ) -> Model:
        changed = super().replace(parameters=parameters, initial=initial, size=size, until=until)
        assert isinstance(changed, MesaModel)
        if self.code is None:
            return changed
        resized = ["size"] if changed.size != self.size else []
        for name in (*(initial or {}), *resized):
            if name not in self.code.takes:
                what = "size" if name == "size" else f"start of {name}"
                raise BroodcastError(
                    f"the {what} cannot be set, because {self.program} takes no argument "
                    f"{quoted(name)}. Give it one, or set one of its parameters"
                )
        same = (changed.parameters, changed.initial) == (self.parameters, self.initial)
        return changed if same and not resized else changed.with_its_own_start()

    def with_its_own_start(self) -> MesaModel:
        """A copy in which each stage that the class takes no argument for starts as it decides."""
        assert self.code is not None
        if self.code.takes.issuperset(self.stages):
            return self
        start, stages = self.code.typical_start(self), dict(self.definition.stages)
        for name in stages.keys() - self.code.takes:
            stages[name] = stages[name].model_copy(update={"initial": start[name] / self.size})
        return replace(self, definition=self.definition.model_copy(update={"stages": stages}))

    @property
    def settings(self) -> dict[str, float]:
        """The size and the parameters, by name."""
        return {"size": self.size, **self.parameters}

    def no_code(self) -> BroodcastError:
        """The error for an attempt to run the mere record of a user's class."""
        return BroodcastError(
            f"{quoted(self.name)} only records the settings of the Mesa class "
            f"{quoted(self.program)}, and not its code. Run the Python file that defines it."
        )

    def _rebuilt(self, contents: Contents) -> Self:
        return replace(self, definition=outline(contents))

    def _head(self) -> Contents:
        return {"mesa": self.program}


def has_a_size(model: Model) -> bool:
    """Whether the system size can be set. A user's class must take it as an argument."""
    return not isinstance(model, MesaModel) or model.code is None or "size" in model.code.takes


def outline(contents: Contents) -> Definition:
    """The checked definition of a Mesa class's model: stages and parameters, and no transitions."""
    for key in ("transitions", "traits"):
        if contents.get(key):
            raise BroodcastError(f"a model with 'mesa' cannot have {key}: its class decides those")
    stages = contents.get("stages")
    first = next(iter(stages), "") if isinstance(stages, dict) else ""
    # A definition must have a transition to pass its checks, so it is lent one that never fires.
    checked = validate(contents | {"transitions": [{"from": first, "each": 0}]})
    return checked.model_copy(update={"transitions": []})


def steps_by(times: Iterable[float]) -> list[int]:
    """How many steps have been taken by each time, allowing for rounding error in the times."""
    return [math.floor(time * (1 + 1e-12)) for time in times]
