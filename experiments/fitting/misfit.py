"""Whether the counts scatter about the fitted path as the noise says that they should."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray
from scipy import stats

from experiments.ensemble import Array
from experiments.fitting.curvature import Curvature
from experiments.fitting.problem import Problem

# A fit is said to be poor at this significance level.
LEVEL = 1e-3
# Pearson's test takes the counts that have at least this variance.
_ENOUGH = 3


@dataclass(frozen=True)
class Misfit:
    # Pearson's statistic over its degrees of freedom, and its p. None if there is no test.
    dispersion: float | None
    p: float | None
    # The counts, by their place, that are far more than the few that are expected.
    surprises: tuple[int, ...]
    # The p of Wald and Wolfowitz's test for long runs on one side of the path.
    runs_p: float | None

    @property
    def poor(self) -> bool:
        tests = (p for p in (self.p, self.runs_p) if p is not None)
        return bool(self.surprises) or min(tests, default=1) < LEVEL


def misfit(problem: Problem, there: Array, shape: Curvature, *, weighted: bool) -> Misfit:
    """`shape` must be the weighted one, whatever the fit was."""
    errors, variances = problem.errors(there), shape.variances
    large = (variances >= _ENOUGH) | (problem.noise.kind == "normal")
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
    return Misfit(dispersion, p, tuple(surprises.tolist()), _runs(problem, errors, large))


def _runs(problem: Problem, errors: Array, large: NDArray[np.bool]) -> float | None:
    order = np.lexsort((problem.counts.time, problem.members.argmax(axis=1)))
    above = errors[order][large[order]] > 0
    total, pairs = len(above), 2 * float(above.sum()) * float((~above).sum())
    if total < 10 or pairs <= total or not problem.noise.scale_is_unknown:
        return None
    runs, expected = 1 + np.count_nonzero(np.diff(above)), 1 + pairs / total
    variance = pairs * (pairs - total) / (total**2 * (total - 1))
    return float(stats.norm.cdf((runs + 0.5 - expected) / variance**0.5))
