"""A metapopulation: one life cycle in several patches, such as hives.

The file describes one patch, and it is written out for each. In patch 2 the stage `B` becomes
`B_2`, and each named expression and transition that involves a patch is copied likewise. Engines
see only the result, which is an ordinary model.
"""

from __future__ import annotations

import math
import re
from collections.abc import Container, Iterator
from dataclasses import dataclass, replace
from typing import Annotated, Any, Self

from pydantic import BeforeValidator, StrictBool, StrictInt, StrictStr

from lifecycles.errors import BroodcastError, located, quoted
from lifecycles.expressions.parser import Expression, renamed, sum_of
from lifecycles.format.fields import Amount, Name
from lifecycles.format.schema import MAX_STAGES, MAX_TRANSITIONS, Definition, Stage, Transition
from lifecycles.format.scope import in_order
from lifecycles.format.validation import expressions_of, read_table, require_known, validate
from lifecycles.model import YOURS, Contents, Model, contents_of

# In an expression: the patch's own number, and the ending that sums a name over all the patches.
NUMBER, ALL = "patch", "all"


def _listed(value: object) -> object:
    if value == []:
        raise BroodcastError("the list is empty")
    return value if isinstance(value, list) else [value]


def _name_or_number(value: object) -> object:
    if isinstance(value, bool) or not isinstance(value, str | int):
        raise BroodcastError("must be a whole number, or a parameter's name in quotes")
    return value


class PatchStage(Stage):
    """A stage in a file with `patches`. Each patch has its own, unless it is `shared`."""

    # A start for each patch in turn. The last is also that of all the later ones.
    initial: Annotated[list[Amount], BeforeValidator(_listed)] = [0.0]  # type: ignore[assignment]  # noqa: RUF012
    shared: StrictBool = False


class Pattern(Definition):
    """A file with `patches`, as it is written."""

    patches: Annotated[StrictStr | StrictInt, BeforeValidator(_name_or_number)]
    stages: dict[Name, PatchStage]  # type: ignore[assignment]


@dataclass(frozen=True, repr=False, eq=False, kw_only=True)
class PatchedModel(Model):
    """A model with its patches written out. It keeps the `pattern`, so their number can change."""

    pattern: Pattern

    @property
    def _written(self) -> Definition:
        return self.pattern

    def _rebuilt(self, contents: Contents) -> Self:
        pattern = read_table(Pattern, contents)
        return replace(self, definition=_written_out(pattern), pattern=pattern)

    def _set_start(self, contents: Contents, name: str, value: float, basis: str | None) -> None:
        """`B` is the start of every patch, and `B_2` that of one."""
        stages = self.pattern.stages
        count = _count(self.pattern, contents)
        starts = _starts(self.pattern, count)
        require_known("stage", [name], starts)
        stage, patch = starts[name]
        entry = contents["stages"][stage]
        old = entry.get("initial", stages[stage].initial)
        new = [value]
        if patch is not None:
            new = [_start_of(old, number) for number in range(1, max(len(old), patch + 1) + 1)]
            new[patch - 1] = value
        entry["initial"] = new
        # The patches share one basis. It becomes the user's only if some start has changed.
        unchanged = all(
            math.isclose(_start_of(old, number), _start_of(new, number), rel_tol=1e-14)
            for number in range(1, count + 1)
        )
        if basis and not (basis == YOURS and unchanged):
            entry["basis"] = basis


def with_patches(contents: Contents) -> PatchedModel:
    """The model of a file that has the key `patches`."""
    pattern = read_table(Pattern, contents)
    return PatchedModel(_written_out(pattern), pattern=pattern)


def counts_patches(model: Model, parameter: str) -> bool:
    """Whether the parameter is the model's number of patches."""
    return isinstance(model, PatchedModel) and model.pattern.patches == parameter


def _start_of(starts: list[float], patch: int) -> float:
    """A patch's start. The last in the list is also that of every later patch."""
    return starts[min(patch, len(starts)) - 1]


def _count(pattern: Pattern, contents: Contents) -> int:
    """The number of patches, with the parameters that `contents` has."""
    given = pattern.patches
    if isinstance(given, str):
        with located("patches"):
            require_known("parameter", [given], pattern.parameters)
    count = contents["parameters"][given]["value"] if isinstance(given, str) else given
    most, limit = _most_patches(pattern)
    if count % 1 or not 1 <= count <= most:
        raise BroodcastError(
            f"{given if isinstance(given, str) else 'patches'} must be a whole number from 1 to "
            f"{most}, not {count:g}. A model may have {limit} in all its patches"
        )
    return int(count)


def _most_patches(pattern: Pattern) -> tuple[int, str]:
    """The most patches that a model has room for, and the limit that one more would pass."""
    own = _own_names(pattern)
    stages = sum(name in own for name in pattern.stages)
    if not stages:
        raise BroodcastError("patches: every stage is shared, so a patch would hold nothing")
    transitions = sum(_involves(transition, own) for transition in pattern.transitions)
    return min(
        ((limit - (written - repeated)) // repeated, f"{limit:,} {what}")
        for what, limit, written, repeated in (
            ("stages", MAX_STAGES, len(pattern.stages), stages),
            ("transitions", MAX_TRANSITIONS, len(pattern.transitions), transitions),
        )
        if repeated
    )


def _own_names(pattern: Pattern) -> dict[str, None]:
    """The names that mean something else in each patch, in order."""
    own = {NUMBER: None} | {name: None for name, s in pattern.stages.items() if not s.shared}
    for name in in_order(pattern.let):
        if any(read in own for read in pattern.let[name].names):
            own[name] = None
    return own


def _starts(pattern: Pattern, count: int) -> dict[str, tuple[str, int | None]]:
    """The names by which a start may be set, each with its stage and its patch (None for all)."""
    own = [name for name, stage in pattern.stages.items() if not stage.shared]
    numbered = {f"{name}_{patch}": (name, patch) for patch in range(1, count + 1) for name in own}
    return {**{name: (name, None) for name in pattern.stages}, **numbered}


def _written_out(pattern: Pattern) -> Definition:
    """The ordinary definition in which each patch has its own stages and transitions."""
    contents = contents_of(pattern)
    copier = _Copier(pattern, _count(pattern, contents))
    for name, preset in pattern.presets.items():
        with located(f"preset {quoted(name)}"):
            require_known("stage", preset.initial, _starts(pattern, MAX_STAGES))
        contents["presets"][name].pop("initial", None)
    del contents["patches"]
    contents["stages"] = dict(copier.stages(contents["stages"]))
    contents["let"] = dict(copier.named())
    contents["transitions"] = list(copier.transitions(contents["transitions"]))
    contents["outputs"] = [copy for name in pattern.outputs for copy in copier.copies(name)]
    with located("with its patches written out"):
        return validate(contents)


class _Copier:
    """Copies a pattern's stages, named expressions and transitions for each patch."""

    def __init__(self, pattern: Pattern, count: int) -> None:
        self._pattern, self._patches = pattern, range(1, count + 1)
        self._own = _own_names(pattern)
        for name in (*pattern.parameters, *pattern.stages, *pattern.let, *pattern.traits):
            stem, _, ending = name.rpartition("_")
            if name == NUMBER or (stem in self._own and re.fullmatch(rf"{ALL}|[0-9]+", ending)):
                raise BroodcastError(f"{name!r} has its own meaning with patches. Choose another")

    def copies(self, name: str) -> list[str]:
        """The names that one name of the pattern becomes."""
        return [f"{name}_{patch}" for patch in self._patches] if name in self._own else [name]

    def stages(self, entries: Contents) -> Iterator[tuple[str, Contents]]:
        for patch in self._patches:
            for name, stage in self._pattern.stages.items():
                if not stage.shared:
                    start = _start_of(stage.initial, patch)
                    yield f"{name}_{patch}", entries[name] | {"initial": start}
        for name, stage in self._pattern.stages.items():
            if stage.shared:
                if len(stage.initial) > 1:
                    raise BroodcastError(f"stages.{name}: a shared stage has only one start")
                entry = {key: value for key, value in entries[name].items() if key != "shared"}
                yield name, entry | {"initial": stage.initial[0]}

    def named(self) -> Iterator[tuple[str, str | Expression]]:
        """The entries of `[let]`, and then the sums over the patches such as `B_all`."""
        for name, expression in self._pattern.let.items():
            for patch, copy in enumerate(self.copies(name), 1):
                yield copy, renamed(expression.text, self._names(patch))
        for name in self._own:
            if name != NUMBER:
                yield f"{name}_{ALL}", sum_of(self.copies(name))

    def transitions(self, entries: list[Contents]) -> Iterator[Contents]:
        """The transitions, with the copies of each together so that pulses keep their order."""
        for transition, entry in zip(self._pattern.transitions, entries, strict=True):
            if _involves(transition, self._own):
                yield from (_copy(entry, self._names(patch)) for patch in self._patches)
            else:
                yield entry

    def _names(self, patch: int) -> dict[str, str]:
        """What each of the pattern's names becomes in one patch."""
        return {name: f"{name}_{patch}" for name in self._own} | {NUMBER: str(patch)}


def _involves(transition: Transition, names: Container[str]) -> bool:
    """Whether a transition changes or reads any of the names."""
    read = (name for _, expression, _ in expressions_of(transition) for name in expression.names)
    return any(name in names for name in (*transition.stages, *read))


def _copy(entry: Contents, names: dict[str, str]) -> Contents:
    """A transition's table, with its names changed to those of one patch."""

    def copied(key: str, value: Any) -> Any:
        if isinstance(value, dict):
            return {names.get(stage, stage): copied("rate", x) for stage, x in value.items()}
        has_names = isinstance(value, str) and key != "name"
        return renamed(value, names) if has_names else value

    return {key: copied(key, value) for key, value in entry.items()}
