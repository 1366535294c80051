"""The paths of a model at any values of some settings, on the quickest solver that is right."""

import warnings
from collections.abc import Sequence
from concurrent.futures import Executor
from contextlib import suppress
from functools import lru_cache, partial

import numpy as np

from experiments.counterpart import solve
from experiments.ensemble import Array
from experiments.paths.compiled import Compiled, can_compile, with_values
from lifecycles.errors import BroodcastError
from lifecycles.loading import from_toml
from lifecycles.model import Model

# The two solvers agree if they are within this share of a count, or this many individuals.
_RELATIVE, _ABSOLUTE = 1e-5, 1e-4


class Paths:
    """`names` are parameters, or stages whose starts are open. `times` rise to the model's end.

    The compiled solver is used wherever it does not give up, until `confirm` finds it wrong.
    """

    def __init__(
        self, model: Model, names: Sequence[str], times: Array, *, compiled: bool = True
    ) -> None:
        self.model, self.names, self.times = model, tuple(names), times
        self._compiled = Compiled(model, names, times) if compiled and can_compile(model) else None
        # If given, the general solver's work is shared out. The model goes to it as its file.
        self.pool: Executor | None = None

    @property
    def quick(self) -> bool:
        return self._compiled is not None

    def at(self, times: Array) -> "Paths":
        """The same at other times, on the same solver."""
        model = self.model.replace(until=float(times[-1]))
        other = Paths(model, self.names, times, compiled=self.quick)
        other.pool = self.pool
        return other

    def confirm(self, values: Array) -> bool:
        """Hold the compiled solver against the general one, and drop it if they differ."""
        if self._compiled is None:
            return True
        found = self._compiled(values.tolist())
        right = _solved(self.model, self.names, self.times, values)
        if found is None or not np.allclose(found, right, _RELATIVE, _ABSOLUTE):
            self._compiled = None
        return self.quick

    def __call__(self, settings: Array, *, thorough: bool = True) -> Array:
        """By setting, time and stage. NaN where the model is invalid or runs away.

        Unless `thorough`, also where the compiled solver gives up.
        """
        counts = np.full((len(settings), len(self.times), len(self.model.stages)), np.nan)
        left = list[int]()
        for row, values in enumerate(settings.tolist()):
            with suppress(BroodcastError):
                if (found := self._compiled(values) if self._compiled else None) is not None:
                    counts[row] = found
                elif thorough or not self.quick:
                    left.append(row)
        if self.pool and len(left) > 1:
            job = partial(_solved_elsewhere, self.model.to_toml(), self.names, self.times)
            counts[left] = list(self.pool.map(job, settings[left]))
        elif left:
            counts[left] = [_solved(self.model, self.names, self.times, settings[i]) for i in left]
        return counts


def _solved(model: Model, names: Sequence[str], times: Array, values: Array) -> Array:
    # A solver's doubts about values that are only being tried are of no use to the reader.
    with suppress(BroodcastError), warnings.catch_warnings(action="ignore"):
        changed = with_values(model, dict(zip(names, values.tolist(), strict=True)))
        return solve(changed, list(changed.initial.values()), times).counts
    return np.full((len(times), len(model.stages)), np.nan)


_parsed = lru_cache(maxsize=4)(from_toml)


def _solved_elsewhere(text: str, names: Sequence[str], times: Array, values: Array) -> Array:
    return _solved(_parsed(text), names, times, values)
