"""Wald intervals and identifiability, from the Fisher information at the best fit."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from scipy import stats
from scipy.sparse.csgraph import connected_components

from experiments.fitting.problem import Problem, slopes
from experiments.summary import Z_95
from lifecycles.arrays import Floats

# No standard deviation of a coordinate is taken to be more.
_VAST = 1e3
# A value is loose if its interval reaches past a factor of 2, and is tied to others if knowing
# them would narrow it this many times.
_LOOSE, _TIED = 0.35, 10


@dataclass(frozen=True)
class Curvature:
    # Of the place.
    covariance: Floats
    information: Floats
    # For each count: the slopes of its mean, its variance, and its pull on its own fitted value.
    gradient: Floats
    variances: Floats
    leverages: Floats
    # The standard errors in half of a 95% interval.
    multiple: float

    @property
    def sd(self) -> Floats:
        return np.asarray(np.sqrt(np.diag(self.covariance)))


def curvature(problem: Problem, place: Floats, *, weighted: bool) -> Curvature:
    """Unweighted, the covariance is the sandwich, since the counts' variances differ."""
    [predicted], members = problem.predicted(place[np.newaxis]), problem.members
    gradient = problem.scatter.share[:, np.newaxis] * slopes(problem.predicted, place)
    variances = problem.scatter.variance(predicted)
    if problem.noise.scale_is_unknown:
        variances = members @ (problem.squares(predicted) / members.sum(axis=0))
    weights = 1 / variances if weighted else np.full(len(predicted), 1 / variances.mean())
    bread = inverse((gradient.T * weights) @ gradient)
    # By coordinate and count: how far the count moves the estimate.
    pulls = bread @ (gradient.T * weights)
    leverages, multiple = (gradient * pulls.T).sum(axis=1), Z_95
    if problem.noise.scale_is_unknown:
        freedom = np.maximum((1 - leverages) @ members, 1)
        variances = members @ (problem.squares(predicted) / freedom)
        # Satterthwaite's degrees of freedom, for the estimate that has fewest.
        parts = (pulls**2 * variances) @ members + 1e-100
        pooled = parts.sum(axis=1) ** 2 / (parts**2 / freedom).sum(axis=1)
        multiple = float(stats.t.ppf(0.975, pooled.min()))
    information = (gradient.T / variances) @ gradient
    covariance = inverse(information)
    if not weighted:
        # The second term matters only in directions that the counts say nothing of.
        covariance = (pulls * variances) @ pulls.T + bread @ bread / _VAST**2
    return Curvature(covariance, information, gradient, variances, leverages, multiple)


def inverse(information: Floats) -> Floats:
    strengths, directions = np.linalg.eigh(information)
    return np.asarray(directions / (strengths.clip(0) + _VAST**-2) @ directions.T)


def correlations(covariance: Floats) -> Floats:
    sd = np.sqrt(np.diag(covariance)) + 1e-150
    return np.asarray((covariance / np.outer(sd, sd)).clip(-1, 1))


def unidentified(information: Floats, names: Sequence[str]) -> tuple[tuple[str, ...], ...]:
    """Groups that the counts cannot tell apart, and single values that they say little of."""
    covariance = inverse(information)
    sd, alone = np.sqrt(np.diag(covariance)), (np.diag(information) + _VAST**-2) ** -0.5
    loose, tied = sd > _LOOSE, sd > _TIED * alone
    linked = (np.abs(correlations(covariance)) > 0.5) & np.outer(tied, tied)
    count, labels = connected_components(linked & np.logical_or.outer(loose, loose))
    groups = (np.flatnonzero(labels == label).tolist() for label in range(count))
    return tuple(
        tuple(names[i] for i in group) for group in groups if len(group) > 1 or sd[group[0]] > 3
    )
