"""Have a command's function note the inputs of each result that it returns."""

from collections.abc import Callable
from functools import cache, wraps
from typing import ParamSpec, TypeVar

from broodcast.output.provenance import files_behind, made_from
from lifecycles.inputs import noting_inputs

Arguments = ParamSpec("Arguments")
Found = TypeVar("Found")


@cache
def remembering_inputs(function: Callable[Arguments, Found]) -> Callable[Arguments, Found]:
    """A command's function, whose results then know their inputs."""

    @wraps(function)
    def command(*arguments: Arguments.args, **options: Arguments.kwargs) -> Found:
        named = files_behind([arguments, options])
        with noting_inputs() as read:
            result = function(*arguments, **options)
        made_from(result, named | read)
        return result

    # Pickle finds a function by its module and name, and the original has the other place.
    command.__module__ = "broodcast"
    return command
