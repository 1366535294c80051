"""The Weibull flight curve of Caraveo Balderas 2022, fitted to counts between trap visits.

The first interval opens at time 0, and the last takes all of the curve's tail.
"""

import numpy as np

from lifecycles.arrays import Floats

_MOST_STEPS, _MOST_HALVINGS, _SETTLED = 100, 30, 1e-13
_TINY = 1e-300


def shares(ends: Floats, shape: float | Floats, scale: float | Floats) -> Floats:
    """The share of the flight in each interval, with a row for each curve."""
    line = np.column_stack([shape, -shape * np.log(scale)])
    return _shares(_hazards(line, np.log(ends[:-1])))


def fit_flights(ends: Floats, counts: Floats) -> tuple[Floats, Floats]:
    """The likeliest shape and scale for each row, which needs catches in three intervals."""
    line = _fit(np.log(ends[:-1]), counts)
    return line[:, 0], np.exp(-line[:, 1] / line[:, 0])


def fitted_shares(ends: Floats, counts: Floats) -> Floats:
    """The shares under each row's fitted curve.

    They have a limit even for counts that have no likeliest curve, such as all in one week.
    """
    logs = np.log(ends[:-1])
    return _shares(_hazards(_fit(logs, counts), logs))


def _hazards(line: Floats, logs: Floats) -> Floats:
    """(t / scale)^shape at each visit but the last. Its logarithm is a line in log t."""
    return np.exp(np.clip(line[:, :1] * logs + line[:, 1:], -600, 600))


def _shares(hazards: Floats) -> Floats:
    before = np.pad(hazards, ((0, 0), (1, 0)))
    after = np.pad(hazards, ((0, 0), (0, 1)), constant_values=np.inf)
    return np.asarray(np.exp(-before) * -np.expm1(before - after))


def _likelihood(line: Floats, logs: Floats, weights: Floats) -> Floats:
    """Each row's log-likelihood, in logarithms throughout so that a moth in the tail counts."""
    hazards = _hazards(line, logs)
    before = np.pad(hazards, ((0, 0), (1, 0)))
    within = np.log(np.maximum(-np.expm1(-np.maximum(hazards - before[:, :-1], 0)), _TINY))
    return np.asarray((weights * (np.pad(within, ((0, 0), (0, 1))) - before)).sum(axis=1))


def _newton_step(line: Floats, logs: Floats, weights: Floats) -> tuple[Floats, Floats]:
    """The step, and the gain in the log-likelihood that it promises."""
    slopes = np.column_stack([logs, np.ones_like(logs)])
    hazards = _hazards(line, logs)
    before = np.pad(hazards, ((0, 0), (1, 0)))[:, :-1]
    rise = np.clip(hazards - before, 1e-150, 300)
    odds = 1 / np.expm1(rise)
    # An interval adds its weight times log(1 - exp(-rise)), less the hazard before it.
    pull = weights[:, :-1] * odds * (rise < 300)
    by_hazard = (pull - np.pad(pull[:, 1:], ((0, 0), (0, 1))) - weights[:, 1:]) * hazards
    rises = np.diff(hazards[:, :, None] * slopes, axis=1, prepend=0)
    rises *= (np.sqrt(pull) * np.sqrt(1 + odds))[:, :, None]
    curvature = np.einsum("rka,rkb->rab", rises, rises)
    curvature -= np.einsum("rk,ka,kb->rab", by_hazard, slopes, slopes)
    gradient = by_hazard @ slopes
    ridge = 1e-12 * (1 + np.abs(curvature).max(axis=(1, 2), keepdims=True)) * np.eye(2)
    step = np.linalg.solve(curvature + ridge, gradient[:, :, None])[:, :, 0]
    return step, (step * gradient).sum(axis=1)


def _fit(logs: Floats, counts: Floats) -> Floats:
    """Newton's method on all rows at once, since a bootstrap has thousands.

    The logarithm of a Weibull time has a log-concave density, which makes the log-likelihood
    concave in the line's slope and intercept. So halving each step until it gains reaches the
    maximum from any start.
    """
    weights = counts / np.maximum(counts.sum(axis=1, keepdims=True), 1)
    line = np.tile([1.0, -logs.mean()], (len(counts), 1))
    moving = np.arange(len(counts))
    for _ in range(_MOST_STEPS):
        step, gain = _newton_step(line[moving], logs, weights[moving])
        settled = gain < _SETTLED
        # A last small step gains too little to be tested, and squares the error.
        close = settled & (np.abs(step).max(axis=1) < 1e-3)
        line[moving[close]] += step[close]
        moving, step = moving[~settled], step[~settled]
        if not len(moving):
            break
        here, trying = _likelihood(line[moving], logs, weights[moving]), np.arange(len(moving))
        for _ in range(_MOST_HALVINGS):
            rows = moving[trying]
            trial = line[rows] + step[trying]
            gains = (trial[:, 0] > 0) & (_likelihood(trial, logs, weights[rows]) > here[trying])
            line[rows[gains]] = trial[gains]
            trying = trying[~gains]
            step[trying] /= 2
            if not len(trying):
                break
        moving = np.delete(moving, trying)
    return line
