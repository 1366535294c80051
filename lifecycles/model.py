"""A model with its settings chosen, ready to run."""

from __future__ import annotations

import math
from collections.abc import Container, Mapping
from dataclasses import dataclass, field, replace
from functools import cached_property
from pathlib import Path
from types import MappingProxyType
from typing import Any, Self

import tomli_w

from lifecycles.errors import BroodcastError, located, quoted
from lifecycles.features import Feature, differences, unsupported
from lifecycles.format.schema import FORMAT, Definition
from lifecycles.format.scope import Scope
from lifecycles.format.typed_numbers import read_number
from lifecycles.format.validation import require_known, validate

# A model file, as TOML reads it.
Contents = dict[str, Any]
YOURS = "user"


@dataclass(frozen=True, repr=False)
class Model:
    """A life cycle, its parameters and its start. Get one from `load`; vary it with `replace`."""

    definition: Definition
    preset: str | None = field(default=None, compare=False)
    # The files that it was read from, which no result made from it may replace.
    _inputs: frozenset[Path] = field(default=frozenset(), compare=False, kw_only=True)

    @property
    def name(self) -> str:
        return self.definition.name

    @property
    def until(self) -> float:
        return self.definition.until

    @property
    def size(self) -> float:
        """The individuals in one unit of the equations."""
        return self.definition.size

    @property
    def stages(self) -> tuple[str, ...]:
        return tuple(self.definition.stages)

    @property
    def presets(self) -> tuple[str, ...]:
        return tuple(self.definition.presets)

    @property
    def parameters(self) -> Mapping[str, float]:
        """The parameters' values, in the equations' units."""
        return MappingProxyType({name: p.value for name, p in self.definition.parameters.items()})

    @property
    def initial(self) -> Mapping[str, float]:
        """The start of each stage in individuals, before any rounding."""
        # Fifteen digits turn 0.29 * 100 back into 29.
        stages = self.definition.stages.items()
        return MappingProxyType({n: float(f"{s.initial * self.size:.15g}") for n, s in stages})

    @property
    def thresholds(self) -> Mapping[str, float]:
        """The value of each entry in `[thresholds]`."""
        scope, thresholds = Scope(self.definition), self.definition.thresholds
        return MappingProxyType({name: scope.node(e).value for name, e in thresholds.items()})

    def replace(
        self,
        *,
        parameters: Mapping[str, float] | None = None,
        initial: Mapping[str, float] | None = None,
        size: float | None = None,
        until: float | None = None,
    ) -> Model:
        """A copy with other settings. The model itself never changes.

        `initial` is in individuals, whatever the size. Stages left out scale with the size.

            honey.replace(size=1000, initial={"T": 50})    # 50 adults
            honey.replace(size=1000, initial={"T": 0.05})  # not 50: this rounds to none
        """
        contents = contents_of(self._written)
        for key, value in (("size", size), ("until", until)):
            if value is not None:
                contents[key] = value
        require_known("parameter", parameters or {}, self.definition.parameters)
        for name, value in (parameters or {}).items():
            with located(f"parameter {name}"):
                override(contents["parameters"][name], "value", read_number(value), YOURS)
        if initial:
            new_size = self.size if size is None else self.replace(size=size).size
            for name, value in initial.items():
                with located(f"the start of {name}"):
                    if (count := read_number(value)) < 0:
                        raise BroodcastError(f"a count cannot be negative, but is {count:g}")
                self._set_start(contents, name, count / new_size, YOURS)
        return self._rebuilt(contents)

    def to_toml(self) -> str:
        """A model file that loads as this model."""
        return self._toml

    @cached_property
    def _toml(self) -> str:
        written = self._written
        contents = contents_of(written)
        for transition, entry in zip(written.transitions, contents["transitions"], strict=True):
            if transition.targets and not transition.branches:
                entry["to"] = next(iter(transition.targets))
        contents = {key: value for key, value in contents.items() if value != []}
        return tomli_w.dumps({"format": FORMAT} | self._head() | contents)

    @property
    def _written(self) -> Definition:
        """The model as its file has it."""
        return self.definition

    def _rebuilt(self, contents: Contents) -> Self:
        return replace(self, definition=validate(contents))

    def _set_start(self, contents: Contents, name: str, value: float, basis: str | None) -> None:
        require_known("stage", [name], self.definition.stages)
        override(contents["stages"][name], "initial", value, basis)

    def _head(self) -> Contents:
        return {}

    def __hash__(self) -> int:
        return hash((self.name, self.size, self.until, frozenset(self.parameters.items())))

    def __repr__(self) -> str:
        preset = f", preset {self.preset}" if self.preset else ""
        start = ", ".join(f"{stage}={count:g}" for stage, count in self.initial.items())
        return (
            f"<Model {self.name}{preset}: size {self.size:g}, until {self.until:g}, from {start}>"
        )


def with_preset(model: Model, name: str) -> Model:
    require_known("preset", [name], model.definition.presets)
    preset, contents = model._written.presets[name], contents_of(model._written)
    for target, given in preset.parameters.items():
        override(contents["parameters"][target], "value", given.value, given.basis)
    for target, given in preset.initial.items():
        model._set_start(contents, target, given.value, given.basis)
    contents |= preset.model_dump(include={"size", "until"}, exclude_none=True)
    return replace(model._rebuilt(contents), preset=name)


def require_individuals(model: Model) -> None:
    if reason := model.definition.deterministic.rstrip("."):
        raise BroodcastError(
            f"{quoted(model.name)} is deterministic only: {reason}. Use run with "
            "`engine='ode'`, or "
            "analyse."
        )


def agents_only(model: Model) -> str:
    """Why the counts of its stages cannot describe the model, or nothing if they can."""
    if not model.definition.transitions:
        return "it is a Mesa class, with no transitions"
    return differences(model.definition)


def require_support(model: Model, supported: Container[Feature], who: str, advice: str) -> None:
    """Refuse a model that has a feature outside those that a command or a method supports."""
    if reason := unsupported(model.definition, supported):
        raise BroodcastError(f"{who} cannot handle {quoted(model.name)}: {reason}. {advice}")


def whole_start(model: Model) -> list[float]:
    """The start rounded to whole individuals, with halves going up."""
    return [float(math.floor(count + 0.5)) for count in model.initial.values()]


def living_stages(model: Model) -> list[str]:
    return [name for name, stage in model.definition.stages.items() if not stage.stock]


def contents_of(definition: Definition) -> Contents:
    return definition.model_dump(by_alias=True, exclude_defaults=True)


def override(entry: Contents, key: str, value: float, basis: str | None) -> None:
    """A changed value must not pass for the published one, nor an unchanged one for the user's."""
    if basis != YOURS or not math.isclose(value, entry.get(key, 0.0), rel_tol=1e-14):
        entry |= {key: value} | ({"basis": basis} if basis else {})
