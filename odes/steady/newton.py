"""The damped Gauss-Newton method, and the tests that its root is a true equilibrium."""

from collections.abc import Callable
from dataclasses import replace

import numpy as np

from odes.steady.balance import TRACE, Balance, Point
from odes.terms import Vector

_LONGEST_STEP, _CONVERGED, _RESIDUAL = 2.0, 1e-7, 1e-9
# A start is given up after this many full steps that bring it no nearer.
_PATIENCE = 6
# The logarithms of the fewest and the most individuals that are looked for.
_LIMITS = (-100.0, 60.0)


def newton(
    residual: Callable[[Vector], tuple[Vector, Vector]], guess: Vector, iterations: int
) -> Vector | None:
    """A root near the guess, or None. Least squares allows spare equations and a continuum."""
    least, idle, distance = np.inf, 0, np.inf
    for _ in range(iterations):
        with np.errstate(all="ignore"):
            excess, jacobian = residual(guess)
        if not (np.isfinite(excess).all() and np.isfinite(jacobian).all()):
            return None
        step = np.linalg.lstsq(jacobian, -excess, rcond=1e-13)[0]
        length = np.abs(step).max(initial=0)
        before, distance = distance, float(excess @ excess)
        nearer, least = distance < 0.99 * least, min(distance, least)
        idle = 0 if nearer else idle + (length > _LONGEST_STEP)
        # With losses and no gains, a stage is scaled down for ever and the residual stays the same.
        idle += 3 * (0.1 < length <= _LONGEST_STEP and abs(distance - before) < 1e-4 * distance)
        if idle > _PATIENCE:
            return None
        guess = guess + step * (_LONGEST_STEP / max(length, _LONGEST_STEP))
        if length < _CONVERGED:
            left = np.abs(excess + jacobian @ step).max(initial=0)
            return guess if left < _RESIDUAL else None
        if guess.min() < _LIMITS[0] or guess.max() > _LIMITS[1]:
            return None
    return None


def find_root(balance: Balance, guess: Point, iterations: int = 50) -> Point | None:
    found = newton(
        lambda u: balance.residual(replace(guess, unknowns=u)), guess.unknowns, iterations
    )
    return None if found is None else replace(guess, unknowns=found)


def true_sides(balance: Balance, point: Point) -> tuple[float, ...]:
    sides = balance.sides_at(balance.values(point, TRACE), point.value)
    return tuple(1.0 if i in point.pattern.sliding else side for i, side in enumerate(sides))


def is_real(balance: Balance, point: Point) -> bool:
    """Whether a root is admissible: it lies where its pattern supposes, with no flow negative."""
    shares, values = point.shares, balance.values(point)
    if ((shares < -1e-10) | (shares > 1 + 1e-10)).any():
        return False
    flows, slopes, _ = balance.flows(values, point)
    # A net rate, such as r N (1 - N / K), is nothing but rounding at its root.
    steepness = np.nan_to_num(np.abs(slopes), posinf=0) @ values
    rounding = 1e-9 * (np.abs(flows) + steepness)
    if (flows < -rounding - 1e-15 * np.abs(flows).max(initial=0)).any():
        return False
    # A switch that is on its other side may make no difference to any flow.
    there = replace(point, pattern=replace(point.pattern, sides=true_sides(balance, point)))
    return bool((np.abs(balance.flows(values, there)[0] - flows) <= rounding).all())


def in_a_continuum(balance: Balance, point: Point) -> bool:
    """Whether a root is not isolated. From beside a fold, Newton's method comes back instead."""
    if not point.unknowns.size:
        return False
    _, strengths, directions = np.linalg.svd(balance.residual(point)[1])
    if len(strengths) == len(directions) and strengths[-1] > 1e-6:
        return False
    beside = find_root(balance, replace(point, unknowns=point.unknowns + 0.05 * directions[-1]))
    return beside is not None and bool(np.abs(beside.unknowns - point.unknowns).max() > 1e-3)


def is_continuous(balance: Balance, point: Point) -> bool:
    """False where the flows stop only because 0/0 is 0, and would run with one individual there."""
    traces = TRACE * np.random.default_rng(0).uniform(0.1, 1, len(balance.terms.variables))
    at, beside, nearer = (
        balance.flows(balance.values(point, share * traces), point)[0] for share in (0, 1, 1e-10)
    )
    stoichiometry = balance.terms.stoichiometry[balance.kept]
    jumps, nearer_jumps = (np.abs(stoichiometry @ (flows - at)) for flows in (beside, nearer))
    rounding = 1e-9 * np.abs(stoichiometry) @ np.abs(at)
    return bool((nearer_jumps <= rounding + jumps / 2).all())
