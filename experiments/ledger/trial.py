"""One setting of a model, with the results that its checks share."""

from collections.abc import Callable, Mapping, Sequence
from functools import cached_property
from importlib import import_module
from typing import Any

import numpy as np

from experiments.analysis import portray
from experiments.ensemble import Ensemble, simulate
from experiments.execution.options import Options
from experiments.ledger.schema import Setting
from experiments.plan import make_plan
from experiments.portrait import Bifurcation, Equilibrium, Portrait, Range
from lifecycles.errors import BroodcastError
from lifecycles.expressions.parser import parse
from lifecycles.expressions.to_python import to_python
from lifecycles.format.scope import Scope
from lifecycles.model import Model
from odes import published
from odes.solution import Solution
from odes.solver import solve
from odes.terms import Vector

REPLICATES = 64


class Trial:
    def __init__(self, model: Model, study: str, seed: int, ensemble: Setting) -> None:
        self.model, self.seed, self._ensemble = model, seed, ensemble
        self.study: Any = study and import_module(f"{published.__name__}.{study}")
        self._bifurcations: dict[Range, tuple[Bifurcation, ...]] = {}

    @cached_property
    def portrait(self) -> Portrait:
        return portray(Portrait, self.model, {})

    def bifurcations(self, vary: Range) -> tuple[Bifurcation, ...]:
        if vary not in self._bifurcations:
            self._bifurcations[vary] = portray(
                Portrait, self.model, {vary[0]: vary[1:]}
            ).bifurcations
        return self._bifurcations[vary]

    @cached_property
    def ends(self) -> tuple[Model, Vector]:
        """The large ensemble's model, and each replicate's last counts."""
        model = self._ensemble.applied(self.model)
        runs = replicates(model, self.seed, model.until)
        assert runs.paths is not None
        return model, runs.paths[:, -1]

    def equilibrium(self, phase: int, absent: Sequence[str], rank: int | None) -> Equilibrium:
        """The one with just these stages absent, or with all absent if they are ["all"]."""
        found = [
            e
            for e in self.portrait.equilibria
            if e.phase == phase
            and all((n == 0) == (s in absent or "all" in absent) for s, n in e.state.items())
        ]
        if len(found) != 1 if rank is None else len(found) < 2:
            raise BroodcastError(f"the equations have {len(found)} such equilibria")
        return found[rank or 0]


def replicates(model: Model, seed: int, every: float) -> Ensemble:
    return simulate(make_plan(model, Options(seed, replicates=REPLICATES, workers=1), every=every))


def solution(model: Model, times: Sequence[float] | Vector) -> Solution:
    """At some times, of which the last is the model's end."""
    return solve(model, list(model.initial.values()), np.array(times, float))


def reading(model: Model, text: str) -> Callable[[Vector], Vector]:
    """An expression in the equations' units, for counts whose last axis is the stages."""
    scope = Scope(model.definition)
    scope.names |= {name: scope.node(e) for name, e in model.definition.thresholds.items()}
    formula = to_python(scope.counts, [scope.node(parse(text))])

    def read(counts: Vector) -> Vector:
        rows = counts.reshape(-1, counts.shape[-1]).tolist()
        return np.array([formula(*row) for row in rows]).reshape(counts.shape[:-1])

    return read


def value(model: Model, text: str, state: Mapping[str, float] | None = None) -> float:
    """At a state in individuals. Stages that it leaves out are at their start."""
    counts = dict(model.initial) | dict(state or {})
    return float(reading(model, text)(np.array(list(counts.values()))))
