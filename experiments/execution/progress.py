"""How long work tells its caller how far it has come."""

from __future__ import annotations

from collections.abc import Callable

# Told the task, how much is done and the total, or 0 if that is not known.
Progress = Callable[[str, int, int], None]


def silent(task: str, done: int, total: int) -> None:
    """The `Progress` that shows nothing."""
