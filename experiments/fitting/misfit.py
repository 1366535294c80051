"""Goodness of fit: Pearson's test of dispersion, and a runs test of the residuals' signs."""

from dataclasses import dataclass

import numpy as np
from scipy import stats

from experiments.fitting.curvature import Curvature
from experiments.fitting.problem import Problem
from lifecycles.arrays import Floats

# A fit is said to be poor at this significance level.
LEVEL = 1e-3
# Pearson's test takes the counts that are expected to be at least this.
_ENOUGH = 3
# A count this near the path, in standard deviations, is on neither side.
_TIE = 0.05


@dataclass(frozen=True)
class Misfit:
    # Pearson's statistic over its degrees of freedom, and its p. None if there is no test.
    dispersion: float | None
    p: float | None
    # The counts, by their place, that are far more than the few that are expected.
    surprises: tuple[int, ...]
    # The p of a test for long runs on one side of the path, in the worst column.
    runs_p: float | None


def misfit(problem: Problem, predicted: Floats, shape: Curvature, *, weighted: bool) -> Misfit:
    """`shape` must be the weighted one, whatever the fit was."""
    errors, variances = problem.errors(predicted), shape.variances
    large = (problem.scatter.share * predicted >= _ENOUGH) | (problem.noise.kind == "normal")
    dispersion = p = None
    freedom = float((1 - shape.leverages)[large].sum())
    if freedom >= 1 and not problem.noise.scale_is_unknown:
        scaled = (errors / np.sqrt(variances))[large]
        if not weighted:  # What a weighted fit would have taken up is no fault of the model.
            basis = shape.gradient[large] / np.sqrt(variances[large, np.newaxis])
            scaled = scaled - basis @ np.linalg.lstsq(basis, scaled, rcond=1e-8)[0]
        statistic = float(scaled @ scaled)
        dispersion, p = statistic / freedom, float(stats.chi2.sf(statistic, freedom))
    counts = problem.counts.value
    chances = stats.poisson.sf(counts - 1, counts - errors)
    surprises = np.flatnonzero(~large & (chances < LEVEL / len(counts)))
    runs_p = _runs(problem, errors / np.sqrt(variances))
    return Misfit(dispersion, p, tuple(surprises.tolist()), runs_p)


def _runs(problem: Problem, scaled: Floats) -> float | None:
    """If the model is right, each count is on the other side from the last at the toss of a coin.

    With a known scale, Pearson's test sees the same faults.
    """
    order, chances = np.argsort(problem.counts.time, kind="stable"), []
    for own in problem.members.T * problem.noise.scale_is_unknown:
        above = scaled[order][(own * np.abs(scaled))[order] > _TIE] > 0
        if len(above) > 1:
            chances.append(stats.binom.cdf(np.count_nonzero(np.diff(above)), len(above) - 1, 0.5))
    return min(float(min(chances)) * len(chances), 1) if chances else None
