"""Sample the posterior by MCMC, until the chains have converged.

The sampler is emcee's ensemble (Foreman-Mackey et al. 2013). Convergence is judged by the split,
rank-normalised R-hat (Vehtari et al. 2021), and by the integrated autocorrelation time.
"""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import partial
from types import MappingProxyType

import numpy as np
from scipy import stats

from experiments.execution.progress import Progress
from experiments.fitting.curvature import curvature, inverse
from experiments.fitting.problem import Problem
from experiments.fitting.search import descend
from lifecycles.arrays import Floats

STEPS = 10_000
# The walkers have converged if R-hat is no more than this for every value, the chains are this
# many autocorrelation times long, and they are worth this many independent draws.
R_HAT, LENGTHS, EFFECTIVE = 1.01, 50, 1_000
_FIRST_STEPS, _FEWEST_WALKERS, _FREEDOM = 400, 24, 6


@dataclass(frozen=True)
class Mixing:
    walkers: int
    # The first quarter of the steps is left out of the draws.
    steps: int
    acceptance: float
    # By name.
    r_hat: Mapping[str, float]
    autocorrelation: Mapping[str, float]
    effective: Mapping[str, float]
    converged: bool


def sample(
    problem: Problem, best: Floats, most_steps: int, seed: int, progress: Progress
) -> tuple[Floats, Mixing]:
    """Places by step and walker, after the warm-up. `best` is that of the likelihood."""
    import emcee

    def log_density(places: Floats) -> Floats:
        found = problem.unknowns.log_prior(places)
        allowed = np.isfinite(found)
        found[allowed] -= problem.deviance(problem.predicted(places[allowed])) / 2
        return np.where(np.isfinite(found), found, -np.inf)

    random = np.random.default_rng(np.random.SeedSequence(seed, spawn_key=(4,)))
    walkers = max(_FEWEST_WALKERS, 6 * len(best))
    mode, covariance = _rough_posterior(problem, best)
    places = np.empty((walkers, len(best)))
    unplaced = np.ones(walkers, bool)
    # Twice as far apart as the posterior is thought to be wide, so that R-hat has a test to pass.
    for scale in 2 * 0.8 ** np.arange(100):
        spread = random.multivariate_normal(0 * mode, covariance, unplaced.sum(), method="eigh")
        places[unplaced] = mode + scale * spread
        lost = log_density(mode[np.newaxis]) - log_density(places[unplaced])
        unplaced[unplaced] = ~(lost < 10 * (2 + len(best)))
        if not unplaced.any():
            break

    # The first move is quick where the posterior is nearly normal. The others follow any shape.
    moves = [
        (emcee.moves.MHMove(partial(_fresh_places, mode, covariance)), 0.4),
        (emcee.moves.DEMove(), 0.5),
        (emcee.moves.StretchMove(), 0.1),
    ]
    sampler = emcee.EnsembleSampler(walkers, len(best), log_density, moves=moves, vectorize=True)
    generator = np.random.RandomState(random.integers(2**32))
    state, steps = emcee.State(places, random_state=generator.get_state()), _FIRST_STEPS
    while True:
        steps = min(steps, most_steps)
        more = steps - sampler.iteration
        for _ in sampler.sample(state, iterations=more, skip_initial_state_check=True):
            progress("stepping the walkers", sampler.iteration, steps)
        chain, state = sampler.get_chain(discard=steps // 4), sampler.get_last_sample()
        acceptance = float(sampler.acceptance_fraction.mean())
        mixing = diagnose(chain, problem.unknowns.names, steps, acceptance)
        if mixing.converged or steps == most_steps:
            return chain, mixing
        steps = steps * 4 // 3


def diagnose(chain: Floats, names: Sequence[str], steps: int, acceptance: float) -> Mixing:
    """By step, walker and value. R-hat is split and rank-normalised (Vehtari et al. 2021)."""
    from emcee.autocorr import integrated_time

    length, walkers, _ = chain.shape
    scores = _normal_scores(chain)
    folded = _normal_scores(np.abs(chain - np.median(chain, axis=(0, 1))))
    r_hat = np.maximum(_split_r_hat(scores), _split_r_hat(folded))
    # A walker that has never moved has no autocorrelation.
    times = np.nan_to_num(integrated_time(scores, tol=0), nan=length).clip(1, length)
    effective = length * walkers / times
    enough = (r_hat <= R_HAT) & (length >= LENGTHS * times) & (effective >= EFFECTIVE)

    def named(values: Floats) -> Mapping[str, float]:
        return MappingProxyType(dict(zip(names, values.tolist(), strict=True)))

    figures = named(r_hat), named(times), named(effective)
    return Mixing(walkers, steps, acceptance, *figures, bool(enough.all()))


def _rough_posterior(problem: Problem, best: Floats) -> tuple[Floats, Floats]:
    """Its mode and covariance, if the prior were normal."""
    unknowns, near = (
        problem.unknowns,
        float(problem.deviance(problem.predicted(best[np.newaxis]))[0]),
    )
    centre, spread = unknowns.rough_prior()

    def residuals(places: Floats) -> Floats:
        own = problem.residuals(problem.predicted(places), near)
        return np.hstack([own, (places - centre) / spread])

    found = (descend(residuals, start, unknowns.lower, unknowns.upper) for start in (best, centre))
    mode = min(found, key=lambda optimum: optimum.cost).place
    information = curvature(problem, mode, weighted=True).information
    return mode, inverse(information + np.diag(spread**-2))


def _fresh_places(
    mode: Floats, covariance: Floats, places: Floats, random: np.random.RandomState
) -> tuple[Floats, Floats]:
    """Proposals from Student's t, wherever the walkers are, with Hastings' log ratio."""
    variances, directions = np.linalg.eigh(covariance)
    scales = np.sqrt(variances.clip(1e-30))
    scale = np.sqrt(_FREEDOM / random.chisquare(_FREEDOM, (len(places), 1)))
    new, old = random.standard_normal(places.shape) * scale, (places - mode) @ directions / scales
    at_new, at_old = (np.log1p((each**2).sum(axis=1) / _FREEDOM) for each in (new, old))
    return mode + (new * scales) @ directions.T, (_FREEDOM + len(mode)) / 2 * (at_new - at_old)


def _normal_scores(chain: Floats) -> Floats:
    ranks = stats.rankdata(chain.reshape(-1, chain.shape[2]), axis=0)
    return np.asarray(stats.norm.ppf((ranks - 0.375) / (len(ranks) + 0.25))).reshape(chain.shape)


def _split_r_hat(chain: Floats) -> Floats:
    half = len(chain) // 2
    halves = np.concatenate([chain[:half], chain[-half:]], axis=1)
    within = halves.var(axis=0, ddof=1).mean(axis=0) + 1e-12
    return np.asarray(np.sqrt(1 - 1 / half + halves.mean(axis=0).var(axis=0, ddof=1) / within))
