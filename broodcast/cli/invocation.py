"""One use of a command: what was typed, the call that it leads to, and what is then printed."""

from __future__ import annotations

import inspect
import json
from collections.abc import Callable, Mapping, Sequence
from typing import TYPE_CHECKING, Any, Protocol, TypeVar

from broodcast.cli.flags import SETTINGS, Argument, Flag
from broodcast.output.spelling import as_flags
from lifecycles.errors import BroodcastError

if TYPE_CHECKING:
    import os
    from pathlib import Path

    from broodcast.output.blocks import Block
    from lifecycles.model import Model


class Deliverable(Protocol):
    """What the command line needs of a result."""

    def to_dict(self) -> dict[str, Any]: ...

    def save(self, folder: str | os.PathLike[str], *, force: bool = False) -> Path: ...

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
        self.model_name: str = self.take("model", "")
        self.out: str | None = self.take("out")
        self.force: bool = self.take("force", False)
        self.json: bool = self.take("json", False)
        self.resume: bool = self.take("resume", False)
        self._resumable = "resume" in typed

    def take(self, option: str, default: Any = None) -> Any:
        """The value of a flag, which is then not passed to the function."""
        return self.options.pop(option, default)

    def model(self, default: str = "") -> Model:
        """The model that was named, or else the default, with the settings that were typed."""
        from lifecycles.loading import load

        settings = dict(self.settings)
        name = self.model_name or default
        return load(name, preset=settings.pop("preset", None)).replace(**settings)

    def carry_out(self, function: Callable[..., Found], *arguments: Any) -> Found:
        """Call the function and deliver its result. With --out, long work can be resumed."""
        if self.out is None and self.resume:
            raise BroodcastError("--resume needs the --out FOLDER of the run that was stopped")
        self.check_folder()
        if self.out is None or not self._resumable:
            return self.deliver(self.call(function, *arguments))
        from broodcast.cli.resuming import resumable, settings_of

        call = inspect.signature(function).bind(*arguments, **self.options)
        call.apply_defaults()
        settings = settings_of(function.__name__, self.model_name, call.arguments)
        with resumable(self.out, self.resume, settings, self.options.get("seed")) as seed:
            self.options["seed"] = seed
            return self.deliver(self.call(function, *arguments))

    def check_folder(self) -> None:
        """Refuse a results folder that cannot be written, before any work is done."""
        if self.out is not None:
            from broodcast.output.folders import check_destination

            check_destination(self.out, self.force)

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
            report = None if self.out is None else result.save(self.out, force=self.force)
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


def print_json(record: dict[str, Any]) -> None:
    print(json.dumps(record, allow_nan=False))
