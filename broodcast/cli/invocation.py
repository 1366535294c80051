"""One use of a command: what was typed, the call that it leads to, and what is then printed."""

from __future__ import annotations

import inspect
import json
from collections.abc import Callable, Mapping, Sequence
from typing import TYPE_CHECKING, Any, Protocol, TypeVar

from broodcast.cli.flags import SETTINGS, Argument, Flag
from broodcast.cli.table import COMMANDS
from broodcast.output.provenance import files_behind, made_from
from broodcast.output.spelling import as_flags
from lifecycles.errors import BroodcastError
from lifecycles.inputs import noting_inputs, resolved

if TYPE_CHECKING:
    from pathlib import Path

    from broodcast.output.blocks import Block
    from experiments.execution.progress import Progress
    from lifecycles.model import Model


class Deliverable(Protocol):
    """What the command line needs of a result."""

    def to_dict(self) -> dict[str, Any]: ...

    def _save(self, folder: str, force: bool, progress: Progress) -> Path: ...

    def _findings(self) -> list[Block]: ...


Found = TypeVar("Found", bound=Deliverable)


class Invocation:
    """`options` holds the value of each flag that was typed, under its Python name.

    A command takes out those that it deals with itself. All the rest go to its function, so a flag
    cannot be ignored.
    """

    def __init__(self, flags: Sequence[Flag | Argument], typed: Mapping[str, Any]) -> None:
        given = [flag for flag in flags if typed[flag.option] not in (None, False, [])]
        self.options: dict[str, Any] = {
            flag.option: flag.read(flag.name, typed[flag.option])
            if isinstance(flag, Flag)
            else typed[flag.option]
            for flag in given
        }
        # The preset, parameters, starts, size and end that were typed.
        self.settings = {flag.option: self.take(flag.option) for flag in given if flag in SETTINGS}
        self.names_a_model = "model" in self.options
        self.model_name: str = self.take("model", "")
        self.out: str | None = self.take("out")
        self.force: bool = self.take("force", False)
        self.json: bool = self.take("json", False)
        self.resume: bool = self.take("resume", False)
        self._resumable = "resume" in typed
        # By option, the files that were named. They are inputs unless they are taken as outputs.
        self._named = {option: files_behind(value) for option, value in self.options.items()}
        self._model_files: set[Path] = set()

    @property
    def inputs(self) -> frozenset[Path]:
        """The files that the command reads, as far as they are known yet."""
        return files_behind(self.options).union(self._model_files, *self._named.values())

    def take(self, option: str, default: Any = None) -> Any:
        """The value of a flag, which is then not passed to the function."""
        return self.options.pop(option, default)

    def take_output(self, option: str) -> str:
        """The name of a file that the command is to write. Pass `inputs` to `require_free`."""
        del self._named[option]
        return str(self.take(option))

    def model(self, default: str = "") -> Model:
        """The model that was named, or else the default, with the settings that were typed."""
        from lifecycles.loading import load, locate

        settings = dict(self.settings)
        name = self.model_name if self.names_a_model else default
        with noting_inputs() as read:
            model = load(name, preset=settings.pop("preset", None))
        self._model_files |= {resolved(locate(name)), *read}
        return model.replace(**settings)

    def carry_out(self, function: Callable[..., Found], *arguments: Any) -> Found:
        """Call the function and deliver its result. With --out, long work can be resumed."""
        if self.out is None and self.resume:
            raise BroodcastError("--resume needs the --out FOLDER of the run that was stopped")
        self.check_folder(function, *arguments)
        if self.out is None or not self._resumable:
            return self.deliver(self.call(function, *arguments))
        from broodcast.cli.resuming import resumable, settings_of

        call = inspect.signature(function).bind(*arguments, **self.options)
        call.apply_defaults()
        settings = settings_of(function.__name__, self.model_name, call.arguments)
        with resumable(self.out, self.resume, settings, self.options.get("seed")) as seed:
            self.options["seed"] = seed
            return self.deliver(self.call(function, *arguments))

    def check_folder(
        self, function: Callable[..., Deliverable] | None = None, *arguments: Any
    ) -> None:
        """Refuse a results folder that cannot be written, before any work is done.

        Given the call that is to come, it knows of more files that would replace an input.
        """
        if self.out is None:
            return
        from broodcast.output import folders
        from lifecycles.model import Model

        path, inputs = resolved(self.out), self.inputs | files_behind(arguments)
        names = [folders.RECORD, folders.REPORT]
        if (kind := _result_of(function)) is not None:
            names += kind._always_writes
            model = next((one for one in arguments if isinstance(one, Model)), None)
            if model is not None and _has_a_model(kind):
                names.append(folders.PARAMETERS_FILE)
                if folders.kept_model_file(path, model, inputs) is None:
                    names.append(folders.MODEL_FILE)
        folders.require_inputs_spared(path, names, inputs)
        folders.check_destination(self.out, self.force)

    def call(self, function: Callable[..., Found], *arguments: Any) -> Found:
        if "progress" not in inspect.signature(function).parameters:
            return function(*arguments, **self.options)
        from broodcast.output.progress import spelling_options

        with spelling_options(as_flags):
            return function(*arguments, **self.options, progress=True)

    def deliver(
        self, result: Found, sentences: Sequence[str] = (), keys: Mapping[str, Any] | None = None
    ) -> Found:
        """Print the findings even if they cannot be saved, and save them even if no one is reading.

        `sentences`, or in JSON `keys`, tell of whatever else the command did.
        """
        from broodcast.output.blocks import print_blocks

        try:
            report = None if self.out is None else self._save(result, self.out)
        except BroodcastError:
            if not self.json:
                print_blocks([*result._findings(), *sentences])
            raise
        if self.json:
            saved = {"report": str(report.absolute())} if report else {}
            print_json(result.to_dict() | dict(keys or {}) | saved)
        else:
            print_blocks([*result._findings(), *sentences])
            if report:
                print(f"\nThe report is {report.absolute()}")
        return result

    def _save(self, result: Deliverable, folder: str) -> Path:
        from broodcast.output.progress import showing_progress

        made_from(result, self.inputs)
        with showing_progress(True) as progress:
            progress("writing the results")
            return result._save(folder, self.force, progress)


def _result_of(function: Callable[..., Deliverable] | None) -> Any:
    """The class that a command's function returns, or None."""
    for command in COMMANDS:
        if function is not None and command.function == function.__name__:
            return getattr(command.module("result"), command.result)
    return None


def _has_a_model(kind: type) -> bool:
    return hasattr(kind, "model") or "model" in getattr(kind, "__dataclass_fields__", ())


def print_json(record: dict[str, Any]) -> None:
    print(json.dumps(record, allow_nan=False))
