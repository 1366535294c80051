"""The files that a result was made from, which saving it must not replace.

A command need not declare them. They are the files that its arguments name, those behind any model
or result among its arguments, and those that it notes as it reads them.
"""

from __future__ import annotations

import os
from collections.abc import Iterable, Mapping
from dataclasses import is_dataclass
from pathlib import Path
from typing import Any
from weakref import WeakKeyDictionary

from lifecycles.inputs import resolved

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
    return frozenset(getattr(argument, "_inputs", ()) if is_dataclass(argument) else ())
