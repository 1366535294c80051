"""The setting in which a command's function does its work."""

from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from typing import Any

from broodcast.output.progress import showing_progress
from experiments.execution.dispatch import working_on
from experiments.execution.options import Options, read_options


@contextmanager
def working(arguments: Mapping[str, Any]) -> Iterator[Options]:
    """Yields the shared options among a function's arguments, which it passes as `locals()`.

    Meanwhile jobs go to its `scheduler`, if it has one, and `progress` is shown if it is wanted.
    """
    with showing_progress(bool(arguments.get("progress"))) as progress:
        options = read_options(arguments, progress)
        with working_on(arguments.get("scheduler")):
            yield options
