"""Solve a model for the ledger: its equations, its equilibria and a stochastic ensemble."""

import math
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


class SolvedModel:
    """One setting of a model. It keeps the results that several of its checks need."""

    def __init__(self, model: Model, study: str, seed: int, ensemble: Setting) -> None:
        self.model, self.seed, self._ensemble = model, seed, ensemble
        # The module that holds the source's printed equations and formulas.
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
    def _final_counts(self) -> tuple[Model, Vector]:
        """The large ensemble's model, and each replicate's last counts."""
        model = self._ensemble.applied(self.model)
        runs = replicates(model, self.seed, model.until)
        assert runs.paths is not None
        return model, runs.paths[:, -1]

    def ensemble_mean(self, text: str) -> tuple[float, float]:
        """An expression's mean over the replicates' final states, and its standard error."""
        model, counts = self._final_counts
        values = evaluator(model, text)(counts)
        return float(values.mean()), float(values.std(ddof=1)) / math.sqrt(len(values))

    def equilibrium(self, phase: int, absent: Sequence[str], rank: int | None) -> Equilibrium:
        """The equilibrium at which just the `absent` stages are empty. ["all"] is extinction."""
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
    """A stochastic ensemble of the ledger's usual size, run in this process."""
    return simulate(make_plan(model, Options(seed, replicates=REPLICATES, workers=1), every=every))


def solution(model: Model, times: Sequence[float] | Vector) -> Solution:
    """The equations' solution at some times, of which the last is the model's end."""
    return solve(model, list(model.initial.values()), np.array(times, float))


def evaluator(model: Model, text: str) -> Callable[[Vector], Vector]:
    """A function of counts (stages on the last axis) that gives an expression's value."""
    scope = Scope(model.definition)
    scope.names |= {name: scope.node(e) for name, e in model.definition.thresholds.items()}
    formula = to_python(scope.counts, [scope.node(parse(text))])

    def read(counts: Vector) -> Vector:
        rows = counts.reshape(-1, counts.shape[-1]).tolist()
        return np.array([formula(*row) for row in rows]).reshape(counts.shape[:-1])

    return read


def value(model: Model, text: str, state: Mapping[str, float] | None = None) -> float:
    """An expression's value at a state in individuals. Stages left out are at their start."""
    counts = dict(model.initial) | dict(state or {})
    return float(evaluator(model, text)(np.array(list(counts.values()))))
