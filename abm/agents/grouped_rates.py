"""The rates of a model with `abm.groups`, kept from one event to the next."""

from bisect import bisect_right
from collections.abc import Callable, Sequence
from itertools import accumulate
from operator import itemgetter

from abm.groups import Groups
from lifecycles.expressions.graph import Node, needed
from lifecycles.expressions.to_python import to_python


class GroupFormulas:
    """Shared by a model's replicates. Each gives a group's running sums, and then its total."""

    def __init__(self, groups: Groups, counts: Sequence[Node]) -> None:
        self.groups, self.formulas = groups, []
        for running, total in zip(groups.running, groups.totals, strict=True):
            read = set(needed([total]))
            stages = [stage for stage, count in enumerate(counts) if count in read]
            formula = to_python([counts[stage] for stage in stages], [*running, total])
            self.formulas.append((_getter(stages), formula))


def _getter(stages: Sequence[int]) -> Callable[[Sequence[float]], Sequence[float]]:
    """`itemgetter` is quicker, but gives a sequence only for two or more."""
    return itemgetter(*stages) if len(stages) > 1 else lambda counts: [counts[s] for s in stages]


class GroupedRates:
    """One replicate's. Whatever else changes the counts must call `spoil`."""

    def __init__(self, shared: GroupFormulas, counts: list[float]) -> None:
        self._formulas, self._groups, self._counts = shared.formulas, shared.groups, counts
        self._sums: list[tuple[float, ...]] = [()] * len(shared.formulas)
        self._totals = [0.0] * len(shared.formulas)
        self._stale: Sequence[int] = ()
        self.spoil()

    def spoil(self) -> None:
        self._stale = range(len(self._formulas))

    def propose(self) -> tuple[float, ...]:
        """The running sums of the groups' totals. The last is NaN if a rate is invalid."""
        for group in self._stale:
            read, formula = self._formulas[group]
            self._sums[group] = sums = formula(*read(self._counts))
            self._totals[group] = sums[-1]
        self._stale = ()
        return tuple(accumulate(self._totals))

    def channel(self, running: Sequence[float], pick: float) -> int:
        """The one that is about to fire, or one past the last if rounding put the pick in none."""
        group = bisect_right(running, pick)
        if group == len(running):
            return len(self._groups.touched)
        place = bisect_right(self._sums[group], pick - running[group - 1] if group else pick)
        if place >= len(members := self._groups.channels[group]):
            return len(self._groups.touched)
        self._stale = self._groups.touched[members[place]]
        return members[place]
