"""The paths of a model at any values of some settings, on the quickest solver that is right."""

import math
import warnings
from collections.abc import Callable, Iterable, Iterator, Sequence
from concurrent.futures import Executor
from contextlib import suppress
from functools import lru_cache, partial

import numpy as np

from lifecycles.arrays import Floats
from lifecycles.errors import BroodcastError
from lifecycles.loading import from_toml
from lifecycles.model import Model
from lifecycles.varying import reshapes
from odes.batch.compiled import Compiled, can_compile, with_values
from odes.counterpart import solve
from odes.solution import TerminalEvent

# The two solvers agree if they are within this share of a count, or this many individuals.
_RELATIVE, _ABSOLUTE = 1e-5, 1e-4
# The compiled solver resolves a count down to this many powers of ten below one individual.
_TROUGH_DEPTH = 9.0


class Paths:
    """The solutions of a model as a function of `names`: parameters, or stages' starts.

    `times` rise to the model's end. With `gridded`, the rates jump at no other times. The compiled
    solver is used wherever it does not give up, until `confirm` finds it wrong.
    """

    def __init__(
        self,
        model: Model,
        names: Sequence[str],
        times: Floats,
        *,
        compiled: bool = True,
        gridded: bool = False,
    ) -> None:
        self.model, self.names, self.times = model, tuple(names), times
        self._compiled = None
        # If so, only the model itself can take other values, and not its code or its file.
        self._reshaped = reshapes(model, names)
        if compiled and not self._reshaped and can_compile(model):
            self._compiled = Compiled(model, names, times, gridded=gridded)
        # If given, the general solver's work is shared out. The model goes to it as its file.
        self.pool: Executor | None = None
        # The general solver may be held to so many steps, since wild values can take it minutes.
        self.most_steps, self.abandoned = math.inf, 0
        self.on_solving: Callable[[], None] = lambda: None
        self._start = np.array(list(model.initial.values()))
        self._trough = 10**-_TROUGH_DEPTH * min(1, model.size)
        self._checked_depth, self._failed_depth = _TROUGH_DEPTH, math.inf
        # A search comes back to the same values about one time in six.
        self._recalled = lru_cache(maxsize=64)(partial(_solved, model, self.names, times))

    @property
    def quick(self) -> bool:
        return self._compiled is not None

    def at(self, times: Floats) -> "Paths":
        """The same at other times, on the same solver."""
        model = self.model.replace(until=float(times[-1]))
        other = Paths(model, self.names, times, compiled=self.quick)
        other.pool, other.on_solving = self.pool, self.on_solving
        return other

    def confirm(self, values: Floats) -> bool:
        """Hold the compiled solver against the general one, and drop it if they differ."""
        if self._compiled is None:
            return True
        found = self._compiled(values.tolist())
        right = self._recalled(self.most_steps, tuple(values.tolist()))
        if right is None:
            return True
        if found is None or not np.allclose(found, right, _RELATIVE, _ABSOLUTE):
            self._compiled = None
        return self.quick

    def __call__(self, settings: Floats, *, thorough: bool = True) -> Floats:
        """By setting, time and stage. NaN where the model is invalid or runs away.

        Unless `thorough`, also where the compiled solver gives up.
        """
        counts = np.full((len(settings), len(self.times), len(self.model.stages)), np.nan)
        left = list[int]()
        for row, values in enumerate(settings.tolist()):
            with suppress(BroodcastError):
                found = self._compiled(values) if self._compiled else None
                if found is not None and self._survives_trough(values, found):
                    counts[row] = found
                elif thorough or not self.quick:
                    left.append(row)
        for row, found in zip(left, self._slowly(settings[left]), strict=True):
            if found is None:
                self.abandoned += 1
            else:
                counts[row] = found
        return counts

    def _survives_trough(self, values: list[float], found: Floats) -> bool:
        """Whether the compiled solver's counts can be trusted, however low they fall.

        It loses the digits of a very small delayed stage, and of any that underflows. Each time
        that a trough is twice as deep, in logarithms, as any that has been checked, it is checked
        against the general solver. After a failure, no trough is trusted.
        """
        if found.min() > self._trough:
            return True
        depth = _depth(self._start, found / min(1, self.model.size))
        if self._checked_depth < depth < self._failed_depth:
            right = self._recalled(self.most_steps, tuple(values))
            if right is None or np.isnan(right).any():
                return True
            if np.allclose(found, right, _RELATIVE, _ABSOLUTE):
                self._checked_depth = 2 * depth
            else:
                self._failed_depth = _TROUGH_DEPTH
        return depth < self._failed_depth

    def _slowly(self, settings: Floats) -> Iterator[Floats | None]:
        if self.pool and not self._reshaped and len(settings) > 1:
            text = self.model.to_toml()
            job = partial(_solved_elsewhere, text, self.names, self.times, self.most_steps)
            answers = self.pool.map(job, settings)
        else:
            answers = (self._recalled(self.most_steps, tuple(row)) for row in settings.tolist())
        for answer in answers:
            self.on_solving()
            yield answer


def _depth(start: Floats, counts: Floats) -> float:
    """How many powers of ten the least count lies below 1, of the stages that have been present."""
    present = np.maximum.accumulate(counts > 0) | (start > 0)
    return -math.log10(max(counts[present].min(initial=1), 1e-300))


def _solved(
    model: Model, names: Sequence[str], times: Floats, most_steps: float, values: Iterable[float]
) -> Floats | None:
    """The general solver's counts, or None if they would take more than `most_steps`."""
    steps = 0

    def count_step(_time: float, _counts: Floats) -> None:
        nonlocal steps
        if (steps := steps + 1) > most_steps:
            raise TerminalEvent

    # A solver's doubts about values that are only being tried are of no use to the reader.
    with suppress(BroodcastError), warnings.catch_warnings(action="ignore"):
        changed = with_values(model, dict(zip(names, map(float, values), strict=True)))
        watch = count_step if most_steps < math.inf else None
        counts = solve(changed, list(changed.initial.values()), times, watch).counts
        return None if steps > most_steps else counts
    return np.full((len(times), len(model.stages)), np.nan)


_parsed = lru_cache(maxsize=4)(from_toml)


def _solved_elsewhere(
    text: str, names: Sequence[str], times: Floats, most_steps: float, values: Floats
) -> Floats | None:
    return _solved(_parsed(text), names, times, most_steps, values)
