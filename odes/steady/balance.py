"""The equations of one phase at rest, in the form that Newton's method solves best.

The unknowns are the logarithms of the stages that are present, and each equation is the logarithm
of a stage's gains over its losses. Then a step means the same at ten individuals as at ten million,
and no search is drawn to a false root at zero. On a sliding switch there is one more unknown, the
share of time spent above it, and one more equation, that its gap is shut.
"""

import math
from dataclasses import dataclass, replace
from itertools import product
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray
from scipy.linalg import null_space

from lifecycles.expressions.derivatives import rates_of_change
from lifecycles.expressions.graph import Node, apply, needed, select
from lifecycles.expressions.to_python import to_python
from lifecycles.kinetics import Kinetics
from lifecycles.model import Model
from odes.steady.timescales import SEPARATION, slow_pools
from odes.switches import SwitchingSurfaces
from odes.terms import Terms, Vector

# An absent stage is given this count to see the equations from just inside.
TRACE = 1e-60


@dataclass(frozen=True)
class Pattern:
    """Which variables are positive, and how the state lies among the switches."""

    present: tuple[int, ...]
    sides: tuple[float, ...]
    sliding: tuple[int, ...] = ()


@dataclass(frozen=True)
class Point:
    """A candidate steady state. `unknowns` are the logarithms, and then the sliding shares."""

    pattern: Pattern
    unknowns: Vector
    # Of the varied parameter, if there is one.
    value: float = 0.0

    @property
    def shares(self) -> Vector:
        return self.unknowns[len(self.pattern.present) :]


class _Pooling(NamedTuple):
    """The stoichiometry of each equation, and whether it may be a ratio of gains to losses."""

    stoichiometry: Vector
    as_ratio: NDArray[np.bool_]


class _Gradients:
    """Some outputs with their sparse Jacobian by the variables."""

    def __init__(self, inputs: list[Node], outputs: list[Node], variables: list[Node]) -> None:
        entries: dict[tuple[int, int], Node] = {}
        for column, variable in enumerate(variables):
            slopes = rates_of_change(outputs, {variable: variable.graph.literal(1)})
            entries |= {(row, column): s for row, s in enumerate(slopes) if not s.is_literal(0)}
        self._places = tuple(np.array(list(entries), int).reshape(-1, 2).T)
        self._shape = len(outputs), len(variables)
        self._formula = to_python(inputs, [*outputs, *entries.values()])

    def __call__(self, *arguments: float) -> tuple[Vector, Vector]:
        found, slopes = np.array(self._formula(*arguments)), np.zeros(self._shape)
        slopes[self._places] = found[len(slopes) :]
        return found[: len(slopes)], slopes


class Balance:
    """The steady-state equations. Values are those of `Terms.variables`, in individuals.

    `kept` are all the stages except tallies. `laws` are the conservation laws.
    """

    def __init__(
        self,
        model: Model,
        time: float,
        varied: str | None = None,
        tried: tuple[float, ...] = (0.0,),
    ) -> None:
        self.model, self._time = model, time
        kinetics = Kinetics(model, varied)
        self.terms = terms = Terms(kinetics)
        self.stages, variables = len(model.stages), terms.variables
        # That nothing is taken from an empty stage is one more switch.
        flows = list(terms.flows)
        for stage, term in np.argwhere(terms.overdrawing).tolist():
            flows[term] = select(apply("lt", 0, variables[stage]), flows[term], 0)
        self.surfaces = surfaces = SwitchingSurfaces(
            kinetics, [*variables, kinetics.scope.varied], flows
        )
        inputs = [kinetics.time, *variables, kinetics.scope.varied, *surfaces.sides]
        self._flows = _Gradients(inputs, surfaces.outputs, variables)
        self._gaps = _Gradients(inputs, surfaces.gap_nodes, variables)
        self.durations = to_python([kinetics.scope.varied], [d.duration for d in kinetics.delays])

        read = set(needed(flows))
        self.kept = [
            i
            for i, stage in enumerate(model.definition.stages.values())
            if not stage.stock
            or variables[i] in read
            or i in terms.delayed
            or (terms.stoichiometry[i] < 0).any()
        ]
        self.laws, self.laws_are_strict = self._conservation_laws(tried)
        self._start = np.array(list(model.initial.values()))

    def _conservation_laws(self, tried: tuple[float, ...]) -> tuple[Vector, bool]:
        """Rows of weights on the stages whose sum stays fixed, and whether each event keeps it.

        Births at mu N that match the deaths keep a total only on average.
        """
        random, samples = np.random.default_rng(0), []
        for value, _ in product(tried, range(24 + self.stages)):
            values = self.model.size * 10 ** random.uniform(-4, 6, len(self.terms.variables))
            sides = random.choice([-1.0, 1.0], len(self.surfaces)).tolist()
            samples.append(self._flows(self._time, *values.tolist(), value, *sides)[0])
        flows, stoichiometry = np.array(samples), self.terms.stoichiometry[self.kept]
        strict = _tidy(null_space(stoichiometry[:, (flows != 0).any(axis=0)].T).T)
        flows = flows[np.isfinite(flows).all(axis=1) & flows.any(axis=1)]
        flows /= np.abs(flows).max(axis=1, keepdims=True, initial=0)
        loose = _tidy(null_space(flows @ stoichiometry.T, 1e-11).T) if len(flows) else strict
        weighed = _tidy(loose @ stoichiometry)
        holds = (np.abs(weighed @ flows.T) <= 1e-9 * np.abs(weighed) @ np.abs(flows.T)).all()
        weights = loose if holds and len(loose) > len(strict) else strict
        laws = np.zeros((len(weights), self.stages))
        laws[:, self.kept] = weights
        return laws, weights is strict

    def with_completions(self, stages: tuple[int, ...]) -> tuple[int, ...]:
        delayed = enumerate(self.terms.delayed, self.stages)
        return (*stages, *(variable for variable, stage in delayed if stage in stages))

    def values(self, point: Point, absent: Vector | float = 0.0) -> Vector:
        present = list(point.pattern.present)
        values = np.zeros(len(self.terms.variables)) + absent
        values[present] = np.exp(point.unknowns[: len(present)])
        return values

    def sides_at(self, values: Vector, value: float) -> tuple[float, ...]:
        sides = self.surfaces.sides_at(self._time, [*values.tolist(), value])
        return tuple(0.0 if math.isnan(side) else side for side in sides)

    def gaps(self, values: Vector, point: Point) -> tuple[Vector, Vector]:
        return self._gaps(self._time, *values.tolist(), point.value, *point.pattern.sides)

    def flows(self, values: Vector, point: Point) -> tuple[Vector, Vector, Vector]:
        """The terms, and their slopes by the variables and by the shares of sliding switches."""
        sliding, shares = list(point.pattern.sliding), point.shares
        arguments = self._time, *values.tolist(), point.value
        if not sliding:
            flows, slopes = self._flows(*arguments, *point.pattern.sides)
            return flows, slopes, np.zeros((len(flows), 0))
        flows, slopes = np.zeros(len(self.terms.all)), np.zeros((len(self.terms.all), len(values)))
        by_share, sides = np.zeros((len(flows), len(sliding))), np.array(point.pattern.sides)
        for corner in product((-1.0, 1.0), repeat=len(sliding)):
            sides[sliding] = corner
            here, tilt = self._flows(*arguments, *sides.tolist())
            factors = np.where(np.array(corner) > 0, shares, 1 - shares)
            flows, slopes = flows + factors.prod() * here, slopes + factors.prod() * tilt
            for i, side in enumerate(corner):
                by_share[:, i] += side * np.delete(factors, i).prod() * here
        return flows, slopes, by_share

    def velocity(self, counts: Vector) -> Vector:
        """The stages' rates of change, if each delayed one had been filled at a steady pace."""
        values, durations = np.append(counts, counts[self.terms.delayed]), self.durations(0.0)
        point = Point(Pattern((), self.sides_at(values, 0.0)), np.zeros(0))
        flows = self.flows(values, point)[0]
        for row, (stage, delay) in enumerate(zip(self.terms.delayed, durations, strict=True)):
            exposure = float(self.terms.losses[row] @ flows) * delay / max(counts[stage], TRACE)
            values[self.stages + row] *= math.exp(_log_completion_factor(exposure)[0]) / delay
        return self.terms.stoichiometry @ (self.flows(values, point)[0] if durations else flows)

    def residual(self, point: Point) -> tuple[Vector, Vector]:
        """The dimensionless residual and its Jacobian. There may be more rows than unknowns."""
        plain = self._residual(point, None)
        pooling = self._pooling(point, plain[1])
        return plain if pooling is None else self._residual(point, pooling)

    def residual_at_value(self, point: Point, value: float) -> Vector:
        """The residual at another value of the parameter, in the form that it has at the point."""
        pooling = self._pooling(point, self._residual(point, None)[1])
        return self._residual(replace(point, value=value), pooling)[0]

    def _pooling(self, point: Point, jacobian: Vector) -> _Pooling | None:
        """A better form for the equations, if stiffness makes their Jacobian ill conditioned."""
        if not (jacobian.size and np.isfinite(jacobian).all()):
            return None
        singular = np.linalg.svd(jacobian, compute_uv=False)
        if SEPARATION * singular[-1] > max(singular[0], 1):
            return None
        values = self.values(point)
        flows, slopes, _ = self.flows(values, point)
        present = list(point.pattern.present)
        speeds = np.abs(flows) + np.abs(slopes[:, present]) @ values[present]
        stoichiometry, counts = self.terms.stoichiometry[self.kept], values[self.kept]
        held = counts > 0
        pooled = slow_pools(stoichiometry[held], speeds, counts[held])[1]
        if not pooled.size:
            return None
        stoichiometry[held] = pooled
        # A net rate, such as k (A - B), has too few digits left to be put in a ratio.
        smooth = np.abs(stoichiometry) @ speeds < SEPARATION * np.abs(stoichiometry) @ np.abs(flows)
        if smooth.all() and np.array_equal(stoichiometry, self.terms.stoichiometry[self.kept]):
            return None
        return _Pooling(stoichiometry, smooth)

    def _residual(self, point: Point, pooling: _Pooling | None) -> tuple[Vector, Vector]:
        present, sliding = list(point.pattern.present), list(point.pattern.sliding)
        values = self.values(point)
        flows, slopes, by_share = self.flows(values, point)
        slopes = np.hstack([slopes[:, present] * values[present], by_share])
        # How each variable moves with the unknowns.
        moves = np.zeros((len(values), slopes.shape[1]))
        moves[present, range(len(present))] = values[present]

        stoichiometry, as_ratio = pooling or (self.terms.stoichiometry[self.kept], True)
        gaining, losing = (
            np.where(sign * stoichiometry * flows > 0, stoichiometry, 0) for sign in (1, -1)
        )
        gains, losses = gaining @ flows, -losing @ flows
        both = (gains > 0) & (losses > 0) & (values[self.kept] > 0) & as_ratio
        ratios = np.log(gains[both] / losses[both])
        tilts = (gaining[both] / gains[both, None] + losing[both] / losses[both, None]) @ slopes
        parts = [
            (ratios, tilts),
            _scaled(
                (gains - losses)[~both], stoichiometry[~both] @ slopes, (gains + losses)[~both]
            ),
        ]
        if len(self.laws):
            excess = self.laws @ (values[: self.stages] - self._start)
            totals = np.abs(self.laws) @ self._start
            parts.append(_scaled(excess, self.laws @ moves[: self.stages], totals))
        if sliding:
            gaps, gradients = self.gaps(values, point)
            parts.append(_scaled(gaps[sliding], gradients[sliding][:, present] @ moves[present], 0))
        for row, (stage, delay) in enumerate(
            zip(self.terms.delayed, self.durations(point.value), strict=True)
        ):
            if (held := values[stage]) > 0:
                # Held at a constant hazard h, each completes at the rate h / (exp(h delay) - 1).
                taking, completions = self.terms.losses[row] * delay / held, self.stages + row
                exposure = float(taking @ flows)
                share, slope = _log_completion_factor(exposure)
                tilt = moves[completions] / values[completions] - moves[stage] / held
                tilt -= slope * (taking @ slopes - exposure * moves[stage] / held)
                parts.append((np.log([values[completions] * delay / held]) - share, tilt[None]))
        rows = np.concatenate([rows for rows, _ in parts])
        return rows if np.isfinite(flows).all() else rows * np.nan, np.vstack([t for _, t in parts])


def _tidy(weights: Vector) -> Vector:
    return np.where(np.abs(weights) > 1e-11, weights, 0)


def _scaled(excess: Vector, slopes: Vector, turnover: Vector | float) -> tuple[Vector, Vector]:
    scale = turnover + np.abs(slopes).sum(axis=1) + 1e-300
    return excess / scale, slopes / scale[:, None]


def _log_completion_factor(z: float) -> tuple[float, float]:
    """The logarithm of z / (exp(z) - 1), and its derivative."""
    if not z > 1e-5:
        return -z / 2 - z * z / 24, -1 / 2 - z / 12
    survived = -math.expm1(-z)
    return math.log(z / survived) - z, 1 / z - 1 / survived
