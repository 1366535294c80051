"""Population models as Mesa agents, beside their differential equations.

The names in `__all__` are the public API. Each is imported on first use, so that the command line
starts quickly and Mesa is loaded only when agents run. Editors read them from `__init__.pyi`.
"""

from broodcast.cli.table import COMMANDS as _COMMANDS
from broodcast.version import VERSION as __version__  # noqa: F401

_AGENTS = ("Bee", "Individual", "Larva", "Mite", "Moth")
_OTHERS = ("BroodcastError", "Model", "Population", "from_mesa", "load", "models", "open")
_OF_COMMANDS = [name for one in _COMMANDS for name in (one.function, one.result) if name]
__all__ = sorted([*_AGENTS, *_OTHERS, *_OF_COMMANDS])


def __getattr__(name: str) -> object:
    if name not in __all__:
        raise AttributeError(f"module 'broodcast' has no attribute {name!r}")
    for command in _COMMANDS:
        if name == command.function and command.result:
            from broodcast.commands.inputs import remembering_inputs

            return remembering_inputs(getattr(command.module("api"), name))
        if name in (command.function, command.result):
            return getattr(command.module("api" if name == command.function else "result"), name)
    if name in _AGENTS:
        from abm.agents import individuals as home
    elif name == "Population":
        from abm.agents import population as home
    elif name == "from_mesa":
        from abm.own import adopt as home
    elif name == "open":
        from broodcast.commands import reopening as home
    elif name == "BroodcastError":
        from lifecycles import errors as home
    elif name == "Model":
        from lifecycles import model as home
    else:
        from lifecycles import loading as home
    return getattr(home, name)


def __dir__() -> list[str]:
    return [*__all__, "__version__"]
