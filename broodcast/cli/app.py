"""Build the command line from the table of commands.

Each command's cli.py has its `FLAGS`, and a function `command` whose docstring is its help. Those
modules import nothing heavy, so that `--help` is quick.
"""

from collections.abc import Callable, Sequence
from inspect import Parameter, Signature
from typing import Annotated, Any

import typer

from broodcast.cli.exits import clean_exits
from broodcast.cli.flags import Argument, Flag
from broodcast.cli.invocation import Invocation
from broodcast.cli.table import COMMANDS
from broodcast.version import VERSION

app = typer.Typer(add_completion=False, no_args_is_help=True, pretty_exceptions_enable=False)
_MODULES = {command.name: command.module("cli") for command in COMMANDS}
# The options that have a flag in some command.
OPTIONS = {flag.option for cli in _MODULES.values() for flag in cli.FLAGS if isinstance(flag, Flag)}


def main() -> None:
    with clean_exits(OPTIONS):
        app(prog_name="broodcast")


def _version(asked: bool) -> None:
    if asked:
        print(f"broodcast {VERSION}")
        raise typer.Exit


@app.callback()
def _about(
    version: Annotated[
        bool, typer.Option("--version", callback=_version, is_eager=True, help="Print the version.")
    ] = False,
) -> None:
    """Population models as individuals subject to chance, beside their differential equations."""


def _for_typer(
    command: Callable[[Invocation], None], flags: Sequence[Flag | Argument]
) -> Callable[..., None]:
    """A function with a parameter for each flag, which is how Typer learns of them."""

    def invoke(**typed: Any) -> None:
        command(Invocation(flags, typed))

    parameters = [_parameter(flag) for flag in flags]
    invoke.__signature__ = Signature(parameters)  # type: ignore[attr-defined]
    invoke.__annotations__ = {parameter.name: parameter.annotation for parameter in parameters}
    invoke.__doc__ = command.__doc__
    return invoke


def _parameter(flag: Flag | Argument) -> Parameter:
    kind: Any = str if flag.required else str | None
    if flag.repeatable:
        kind = list[str] if flag.required else list[str] | None
    default: Any = Parameter.empty if flag.required else None
    shown: dict[str, Any] = {"metavar": flag.metavar, "help": flag.help, "show_default": False}
    if isinstance(flag, Argument):
        declared = typer.Argument(**shown)
        default = flag.default or default
    else:
        declared = typer.Option(flag.name, rich_help_panel=flag.panel, **shown)
        if flag.metavar is None:
            kind, default = bool, False
    annotation = Annotated[kind, declared]
    return Parameter(flag.option, Parameter.KEYWORD_ONLY, default=default, annotation=annotation)


for name, cli in _MODULES.items():
    app.command(name)(_for_typer(cli.command, cli.FLAGS))
