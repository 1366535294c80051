"""Values that a fit finds plausible, to be carried into another question."""

import numpy as np
from scipy import stats

from experiments.fitting.inference import Inference
from experiments.summary import Z_95
from lifecycles.arrays import Floats
from lifecycles.errors import BroodcastError


def plausible(fit: Inference, count: int, seed: int) -> Floats:
    """By draw and value. Without mcmc, a normal law is stretched to each side of each interval."""
    random = np.random.default_rng(np.random.SeedSequence(seed, spawn_key=(7,)))
    if fit.draws is not None:
        drawn = np.transpose(list(fit.draws.values()))
        return np.asarray(drawn[random.permutation(len(drawn))[:count]])
    estimate, low, high = np.transpose([list(vars(p).values()) for p in fit.parameters.values()])
    doubtful = fit.unidentified or fit.bounded or fit.rivals
    if doubtful or not (np.isfinite(low).all() and np.isfinite(high).all() and low.all()):
        raise BroodcastError(
            "`posterior`: this fit has values that the data do not fix, or whose intervals end at "
            "a bound, so no normal law can stand for it. Fit again with `method='mcmc'`."
        )
    correlation = [list(row.values()) for row in fit.correlation.values()]
    scores = stats.multivariate_normal(cov=correlation, allow_singular=True).rvs(count, random)
    scores = np.reshape(scores, (count, -1)) / Z_95
    end = np.where(scores < 0, low, high)
    ratio = np.where(low > 0, end / np.where(low > 0, estimate, 1), 1)
    moved = estimate + (end - estimate) * np.abs(scores)
    return np.asarray(np.where(low > 0, estimate * ratio ** np.abs(scores), moved))
