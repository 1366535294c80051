"""Linear stability of an equilibrium, from the eigenvalues of the Jacobian.

With a delay they are the roots of the characteristic equation, found by pseudospectral collocation
(Breda, Maset and Vermiglio 2005). A delayed stage is written as a density over the time spent in
it, on Radau points. The eigenvalues converge to the rightmost roots, which is checked by comparing
two grids.
"""

from dataclasses import dataclass
from functools import cache
from itertools import pairwise
from typing import NamedTuple

import numpy as np
from scipy.integrate import solve_ivp
from scipy.linalg import null_space
from scipy.special import roots_jacobi

from odes.integrator import LSODA_LOCK
from odes.steady.balance import TRACE, Balance, Point
from odes.steady.timescales import SEPARATION, Roots, slow_pools, with_slow_eigenvalues
from odes.terms import Vector

_NODES, _ROOTS_SHOWN = (24, 36, 72, 144), 8
# A real part is taken for zero within this share of its own root, plus this of the largest.
_NEUTRAL, _ROUNDING = 1e-10, 1e-14
_KINK = 1e-5
# Eigenvalues that span more than this factor leave the small ones too few digits.
_STIFF = 1e6


@dataclass(frozen=True)
class Stability:
    """The verdict on one equilibrium."""

    # None if the linearised equations cannot tell.
    stable: bool | None
    # With the largest real part first.
    eigenvalues: Roots
    # Why the eigenvalues are not the whole story.
    caveat: str = ""
    # The dimension of the unstable manifold.
    unstable_roots: int = 0


def stability(balance: Balance, point: Point) -> Stability:
    linear = linearise(balance, point)
    if linear is None:
        return _without_a_derivative(balance, point)
    roots, rounding, attracts = _eigenvalues(balance, point, linear, _NODES[0])
    if attracts is None:
        caveat = "the switch acts on its own level only through other stages"
        return Stability(None, roots[:0], caveat)
    shown = roots
    if balance.terms.delayed:
        rounding, delay = 1e3 * rounding, max(balance.durations(point.value))
        for coarse_nodes, nodes in pairwise(_NODES):
            coarse, roots = roots, _eigenvalues(balance, point, linear, nodes).roots
            agreed = np.abs(roots[:, None] - coarse).min(axis=1) <= 1e-6 * np.abs(roots) + rounding
            # A root that turns faster than the grid can follow, and moves with it, is the grid's.
            slow = np.abs(roots.imag) * delay < coarse_nodes / 2
            leading = roots.real > min(0, roots[agreed].real.max(initial=-np.inf))
            if agreed.any() and not (slow & leading & ~agreed).any():
                break
        else:
            return Stability(None, roots[:0], "its characteristic roots could not be resolved")
        roots, shown = roots[agreed], roots[agreed][:_ROOTS_SHOWN]
    margins = _NEUTRAL * np.abs(roots) + rounding
    unstable_roots = int((roots.real > margins).sum())
    if not attracts:
        return Stability(
            False, shown, "the two sides push away from the switch", unstable_roots + 1
        )
    if not unstable_roots and (roots.real >= -margins).any():
        return Stability(None, shown, "an eigenvalue has no real part")
    return Stability(not unstable_roots, shown, "", unstable_roots)


@dataclass(frozen=True)
class Linearisation:
    """The flows at a point, with their derivatives by the variables and by the sliding shares."""

    values: Vector
    flows: Vector
    by_variable: Vector
    by_share: Vector


def linearise(balance: Balance, point: Point) -> Linearisation | None:
    """The linearisation, or None if it depends on the side from which the point is approached."""
    random, count = np.random.default_rng(0), len(balance.terms.variables)
    stoichiometry, found = balance.terms.stoichiometry[balance.kept], []
    for _ in range(2):
        nudge = 1e-8 * random.uniform(-1, 1, count)
        for sign in (1, -1):
            values = balance.values(point, TRACE * 10 ** random.uniform(-2, 2, count))
            values *= 1 + sign * nudge
            with np.errstate(all="ignore"):
                found.append((values, *balance.flows(values, point)))
    slopes = np.array([stoichiometry @ by_variable for _, _, by_variable, _ in found])
    if not np.isfinite(slopes).all():
        return None
    # Gains and losses may cancel, so a jump is judged against their sum.
    scale = (np.abs(stoichiometry) @ np.abs(found[0][2])).max(initial=0)
    if (np.ptp(slopes, axis=0) > _KINK * scale + 1e9 * TRACE).any():
        return None
    return Linearisation(*(np.mean(part, axis=0) for part in zip(*found, strict=True)))


class _Spectrum(NamedTuple):
    roots: Roots
    # How far rounding may have moved a small root.
    rounding: float
    # Whether the sliding switches attract. None if that cannot be told.
    attracts: bool | None


def _eigenvalues(balance: Balance, point: Point, linear: Linearisation, nodes: int) -> _Spectrum:
    """The eigenvalues within the conserved totals and along any sliding switches."""
    terms = balance.terms
    plain = [stage for stage in balance.kept if stage not in terms.delayed]
    size = len(plain) + nodes * len(terms.delayed)
    # The state is the plain stages, then the densities. It changes by `drift` and by the flows.
    variables, drift = np.zeros((len(terms.variables), size)), np.zeros((size, size))
    by_flow = np.zeros((size, len(terms.all)))
    variables[plain, range(len(plain))], by_flow[: len(plain)] = 1, terms.stoichiometry[plain]
    for row, (stage, delay) in enumerate(
        zip(terms.delayed, balance.durations(point.value), strict=True)
    ):
        ages, weights, derivative = _radau(nodes)
        block = slice(len(plain) + row * nodes, len(plain) + (row + 1) * nodes)
        hazard = terms.losses[row] @ linear.flows / linear.values[stage]
        # The density is divided by the survival to its age, so that the grid need not follow that.
        survival = np.exp(-hazard * delay * ages)
        held = delay * weights * survival
        variables[stage, block] = held
        variables[balance.stages + row, block.stop - 1] = survival[-1]
        drift[block, block] = hazard * held / held.sum() - derivative[:, 1:] / delay
        by_flow[block] = -np.outer(derivative[:, 0] / delay, terms.entries[row])
        by_flow[block] -= terms.losses[row] / held.sum()
    # Each part of the state is measured in its own size, so that no unit can swamp another.
    counts = balance.values(point)[: balance.stages]
    counts = np.where(counts > 0, counts, counts[counts > 0].min(initial=max(counts.max(), 1)))
    densities = counts[terms.delayed] / balance.durations(point.value)
    sizes = np.append(counts[plain], np.repeat(densities, nodes))
    variables, drift = variables * sizes, drift * sizes / sizes[:, None]
    slopes = linear.by_variable @ variables
    matrix = drift + by_flow / sizes[:, None] @ slopes

    fixed, attracts = balance.laws @ variables[: balance.stages], True
    if sliding := list(point.pattern.sliding):
        normals = balance.gaps(linear.values, point)[1][sliding] @ variables
        pushes = by_flow / sizes[:, None] @ linear.by_share
        grip = normals @ pushes
        if np.linalg.matrix_rank(_unit_rows(grip)) < len(sliding):
            return _Spectrum(np.zeros(0, complex), 0.0, None)
        attracts = bool((np.linalg.eigvals(grip).real < 0).all())
        # The shares move so as to keep the gaps shut.
        slopes = slopes - linear.by_share @ np.linalg.solve(grip, normals @ matrix)
        matrix = drift + by_flow / sizes[:, None] @ slopes
        fixed = np.vstack([fixed, normals])
    free = null_space(_unit_rows(fixed)) if len(fixed) else np.eye(size)
    roots = np.linalg.eigvals(free.T @ matrix @ free).astype(complex)
    scale = float(np.abs(roots).max(initial=0))
    if scale > _STIFF * np.abs(roots).min(initial=np.inf):
        pools, pooled = np.eye(size), by_flow.copy()
        speeds, top = np.abs(slopes).sum(axis=1), slice(len(plain))
        pools[top, top], pooled[top] = slow_pools(by_flow[top], speeds, sizes[top])
        pools *= sizes
        rates = (np.abs(pooled) @ speeds + np.abs(pools @ drift).sum(axis=1)) / np.abs(pools).sum(
            axis=1
        )
        # A rate in proportion to an absent stage is none.
        slow_rate = float(rates[rates > 1e-30 * scale].min(initial=scale))
        if scale > SEPARATION * slow_rate:
            jacobian = pools @ drift + pooled @ slopes
            roots = with_slow_eigenvalues(roots, pools, jacobian, slow_rate, free)
            scale = SEPARATION * slow_rate
    return _Spectrum(roots[np.lexsort((-roots.imag, -roots.real))], _ROUNDING * scale, attracts)


def _unit_rows(matrix: Vector) -> Vector:
    return np.asarray(matrix / np.abs(matrix).max(axis=1, keepdims=True, initial=1e-300))


@cache
def _radau(nodes: int) -> tuple[Vector, Vector, Vector]:
    """Points in (0, 1] that end at 1, their weights, and the derivative from them and 0."""
    inner, weights = roots_jacobi(nodes - 1, 1, 0)
    points = np.concatenate([[0], (inner + 1) / 2, [1]])
    gaps = points[:, None] - points + np.eye(nodes + 1)
    # Each factor is scaled by 4, so that the products neither overflow nor underflow.
    products = (4 * gaps).prod(axis=1)
    derivative = products[:, None] / products / gaps
    derivative -= np.diag(derivative.sum(axis=1))
    return points[1:], np.append(weights / (1 - inner), 2 / nodes**2) / 2, derivative[1:]


def _without_a_derivative(balance: Balance, point: Point) -> Stability:
    none, pattern = np.zeros(0, complex), point.pattern
    if not (pattern.present or pattern.sliding or balance.terms.delayed):
        growth = _growth_from_nothing(balance, point)
        if growth:
            caveat = (
                "the equations have no derivative there, so stability is judged from the growth "
                f"rate of a very small population, {growth:.6g}"
            )
            return Stability(growth < 0, none, caveat, int(growth > 0))
    return Stability(None, none, "the equations have no derivative there")


def _growth_from_nothing(balance: Balance, point: Point) -> float | None:
    """Where rates depend on shares, as in F / N, follow the shares until they settle."""
    kept, stoichiometry = balance.kept, balance.terms.stoichiometry[balance.kept]

    def velocity(shares: Vector, scale: float = TRACE) -> Vector:
        values = np.zeros(balance.stages)
        values[kept] = scale * np.maximum(shares, 0)
        return stoichiometry @ balance.flows(values, point)[0] / scale

    def turning(_time: float, shares: Vector) -> Vector:
        change = velocity(shares / shares.sum())
        return change - float(change.sum() / shares.sum()) * shares

    rates = []
    for start in np.random.default_rng(0).dirichlet(np.ones(len(kept)), 3):
        speed = np.abs(velocity(start)).sum()
        if not (
            0 < speed < np.inf
            and np.allclose(velocity(start) / speed, velocity(start, 1e6 * TRACE) / speed)
        ):
            return None
        with LSODA_LOCK:
            path = solve_ivp(turning, (0, 3e3 / speed), start, "LSODA", rtol=1e-7, atol=1e-10)
        shares = path.y[:, -1]
        if np.abs(turning(0, shares)).max() > 1e-6 * speed:
            return None
        rate = float(velocity(shares / shares.sum()).sum())
        rates.append(rate if abs(rate) > 1e-10 * speed else 0.0)
    return max(rates)
