"""The commands, by name."""

from collections.abc import Callable

COMMANDS: dict[str, Callable[..., None]] = {}
