"""The files that a result was made from, which saving it must not replace.

A command need not declare them. They are the files that its arguments name, those behind any model
or result among its arguments, and those that it notes as it reads them.
"""

from __future__ import annotations

import os
from collections.abc import Callable, Iterable, Mapping
from functools import cache, wraps
from pathlib import Path
from typing import Any, ParamSpec, TypeVar
from weakref import WeakKeyDictionary

from lifecycles.inputs import noting_inputs, resolved

Arguments = ParamSpec("Arguments")
Found = TypeVar("Found")

# These are kept apart from the results, whose attributes are public.
_MADE_FROM: WeakKeyDictionary[Any, frozenset[Path]] = WeakKeyDictionary()
_OPENED_FROM: WeakKeyDictionary[Any, frozenset[Path]] = WeakKeyDictionary()


def inputs_of(result: object) -> frozenset[Path]:
    """A result that was opened has none, so it can be saved to its own folder."""
    return _MADE_FROM.get(result, frozenset())


def made_from(result: object, files: Iterable[Path]) -> None:
    _MADE_FROM[result] = inputs_of(result).union(files)


def opened_from(result: object, files: Iterable[Path]) -> None:
    _OPENED_FROM[result] = frozenset(files)


def files_behind(argument: object) -> frozenset[Path]:
    """The files that a path, a model, a result or a collection of those stands for."""
    if isinstance(argument, str | os.PathLike):
        is_file = os.path.isfile(os.path.expanduser(argument))
        return frozenset([resolved(argument)] if is_file else [])
    if isinstance(argument, Mapping):
        return files_behind(list(argument.values()))
    if isinstance(argument, list | tuple):
        return frozenset().union(*map(files_behind, argument))
    if hasattr(type(argument), "_command"):
        return inputs_of(argument).union(_OPENED_FROM.get(argument, ()))
    return frozenset(argument._inputs if hasattr(type(argument), "_inputs") else ())  # type: ignore[attr-defined]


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
