"""A model that was read from SBML. Changing a setting is the same as editing its file.

A parameter can decide more than a rate: another species' start, a stoichiometry, or whether and in
what order events happen. When such a one is set, the edited file is translated again.

A worker that receives a model need not have libSBML, so it is imported only for translating.
"""

import warnings
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Self

from lifecycles.errors import BroodcastError, quoted
from lifecycles.format.validation import settings_in_conditions, validate
from lifecycles.model import Contents, Model
from lifecycles.open_ended import OpenEnded
from lifecycles.sbml.settings import Origin

# The key under which `_set_start` tells `_rebuilt` which starts were given.
_STARTS_GIVEN = "starts given"


@dataclass(frozen=True, repr=False, eq=False, kw_only=True)
class SbmlModel(OpenEnded):
    """A model with the SBML file that it came from.

    `edits` has each parameter and start that has been set since, in the file's units.
    """

    origin: Origin
    edits: Mapping[str, float] = field(default_factory=dict)

    @cached_property
    def decisive(self) -> set[str]:
        """The parameters and starts on whose values the translation rests."""
        return settings_in_conditions(self.definition) | self.origin.sign_deciders

    def replace(
        self,
        *,
        parameters: Mapping[str, float] | None = None,
        initial: Mapping[str, float] | None = None,
        size: float | None = None,
        until: float | None = None,
    ) -> Model:
        for name in (*(parameters or {}), *(initial or {})):
            if formula := self.definition.let.get(name):
                raise BroodcastError(
                    f"{name} cannot be set, because the file works it out as "
                    f"{quoted(formula.text)}. Set what that reads, or edit the file"
                )
        return super().replace(parameters=parameters, initial=initial, size=size, until=until)

    def _set_start(self, contents: Contents, name: str, value: float, basis: str | None) -> None:
        """A start that is given stops following other values, even if it is what it was."""
        super()._set_start(contents, name, value, basis)
        contents.setdefault(_STARTS_GIVEN, []).append(name)

    def _rebuilt(self, contents: Contents) -> Self:
        """The model with the settings in `contents`, translated again if one of them needs it."""
        stages, parameters = contents["stages"], contents.get("parameters", {})
        changes = {name: stages[name].get("initial", 0) for name in contents.pop(_STARTS_GIVEN, ())}
        for name, old in self.parameters.items():
            if parameters[name]["value"] != old:
                changes[name] = parameters[name]["value"]
        edits = {**self.edits, **changes}
        if not any(self._needs_translating(name, value) for name, value in changes.items()):
            return replace(self, definition=validate(contents), edits=edits)

        from lifecycles.sbml.reading import translate

        values = {self.origin.addresses[name]: value for name, value in edits.items()}
        translated, origin = translate(self.origin.text, values)
        for name in edits:
            table = "stages" if name in stages else "parameters"
            translated[table][name] = contents[table][name]
        kept = {key: contents[key] for key in ("name", "until", "size") if key in contents}
        definition = validate(translated | kept)
        _warn(caution for caution in origin.cautions if caution not in self.origin.cautions)
        return replace(self, definition=definition, origin=origin, edits=edits)

    def _needs_translating(self, name: str, value: float) -> bool:
        """Whether setting it may change more of the translation than its own value."""
        if name in self.decisive or name in self.origin.derived:
            return True
        # Any parameter's sign can decide whether a rate may be negative.
        return name in self.parameters and not self.parameters[name] * value > 0


def from_sbml(text: str, name: str) -> SbmlModel:
    """The model of an SBML file's text. It is called `name` if the file gives it no id."""
    from lifecycles.sbml.reading import translate

    contents, origin = translate(text, {})
    definition = validate({"name": name, "until": 1} | contents)
    _warn(origin.cautions)
    return SbmlModel(definition, has_end="until" in contents, origin=origin)


def _warn(cautions: Iterable[str]) -> None:
    for caution in cautions:
        warnings.warn(caution, stacklevel=1)
