"""What the page is set to, and the command line that says the same."""

import shlex
from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any, Self

from broodcast.output.folders import checksum
from lifecycles.errors import BroodcastError
from lifecycles.inputs import noting_inputs, resolved
from lifecycles.loading import load, locate
from lifecycles.mesa_model import Code, MesaModel
from lifecycles.model import Model
from lifecycles.open_ended import end_of


@dataclass(frozen=True, eq=False)
class Choice:
    # A catalogue name or a path.
    source: str
    # The model as its file and preset give it, and as it has been changed since.
    original: Model
    model: Model
    seed: int
    # The end for a file that gives none, and whether this is such a file.
    until: float | None = None
    open_ended: bool = False
    # The checksums of the model's file, and of those beside it that it reads, when it was loaded.
    checksums: Mapping[Path, str] = field(default_factory=dict)

    @classmethod
    def of(cls, source: str, preset: str | None, seed: int, until: float | None = None) -> Self:
        with noting_inputs() as read:
            model = load(source, preset=preset)
        file = resolved(locate(source))
        beside = (one for one in {file, *read} if one.is_relative_to(file.parent))
        checksums = {one: checksum(one) for one in beside if one.is_file()}
        if open_ended := end_of(model) is None:
            model = model.replace(until=until)
        return cls(source, model, model, seed, until, open_ended, checksums)

    @classmethod
    def as_typed(cls, source: str, settings: Mapping[str, Any], seed: int) -> Self:
        """The model's file as it is at this moment, with the settings of a command line."""
        changes = dict(settings)
        choice = cls.of(source, changes.pop("preset", None), seed, changes.get("until"))
        return choice.with_model(choice.original.replace(**changes))

    def require_unedited(self) -> None:
        """Refuse to go on from a file that has changed, since a command would read the new one."""
        for file, loaded in self.checksums.items():
            if not file.is_file() or checksum(file) != loaded:
                raise BroodcastError(f"{file.name} has changed since it was read. Reload the page.")

    def with_model(self, model: Model) -> Self:
        return replace(self, model=model)

    def varied(self, **settings: Any) -> Self:
        """As `Model.replace`, but it runs none of a user's code. `with_its_start` does the rest."""
        return self.with_model(Model.replace(self.model, **settings))

    @property
    def changes(self) -> list[str]:
        """The flags that turn the original into the model."""
        model, original, words = self.model, self.original, []
        for name, value in model.parameters.items():
            if value != original.parameters[name]:
                words += ["--set", f"{name}={exactly(value)}"]
        code = own_code(model)
        # The parameters can change which stages there are.
        usual = Model.replace(original, parameters=model.parameters).definition.stages
        for name, stage in model.definition.stages.items():
            settable = code is None or name in code.takes
            if settable and stage.initial != usual[name].initial:
                words += ["--initial", f"{name}={exactly(model.initial[name])}"]
        if model.size != original.size:
            words += ["--size", exactly(model.size)]
        if model.until != original.until or self.open_ended:
            words += ["--until", exactly(model.until)]
        return words

    def command(self, name: str, *options: str) -> str:
        preset = ["--preset", self.original.preset] if self.original.preset else []
        words = [self.source, *preset, *self.changes, *options, "--seed", str(self.seed)]
        return shlex.join(["broodcast", name, *words])


def exactly(value: float) -> str:
    """The shortest text that reads back as this number."""
    return repr(float(value)).removesuffix(".0")


def own_code(model: Model) -> Code | None:
    return model.code if isinstance(model, MesaModel) else None


def with_its_start(model: Model) -> Model:
    """A user's class is built to find where it starts. That may never end, so a worker does it."""
    return model.with_its_own_start() if isinstance(model, MesaModel) and model.code else model
