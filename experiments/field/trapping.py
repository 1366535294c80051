"""The overwintering population from trap catches: Caraveo Balderas 2022, section 3.4, annex B.

Each of N males is caught with one chance, which has a Beta prior, in a week that follows the flight
curve. The likelihood is a beta-binomial in the total catch, times a multinomial in its weeks. Only
the first factor has N in it, so the profile likelihood is that factor alone.
"""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from fractions import Fraction

import numpy as np
from scipy.special import betainc, betaln

from experiments.execution.progress import Progress, silent
from experiments.field.flight import fit_flights, fitted_shares, shares
from lifecycles.arrays import Floats
from lifecycles.errors import BroodcastError, located, quoted
from lifecycles.format.typed_numbers import read_number

Prior = tuple[float, float]

PRIOR: Prior = (5.0, 2.0)
# The relative likelihood at the ends of the interval. For a normal likelihood, it gives 95%.
LEVEL = 0.15
# Half of the overwintering pupae are male.
PUPAE_PER_MALE = 2
SAMPLES, MOST_SAMPLES = 10_000, 1_000_000
# The others of Figure B.1.
OTHER_PRIORS = (PRIOR, (2.0, 2.0), (1.0, 1.0), (2.0, 5.0))
_PRIOR_RANGE = (0.1, 1e5)
_BATCH_CELLS, _MOST_SUMMED = 100_000, 2_000_000


@dataclass(frozen=True)
class Males:
    """The likeliest number under a prior, and its interval."""

    prior: Prior
    males: int
    low: int
    high: int


@dataclass(frozen=True)
class FitTest:
    """Pearson's statistic, and its distribution over samples from the fitted model."""

    name: str
    statistic: float
    p_value: float
    # The statistic that each of 0%, 1%, ... 100% of the samples do not pass.
    percentiles: tuple[float, ...]


@dataclass(frozen=True)
class Flight:
    """The Weibull flight curve that fits some catches best. The scale is in weeks."""

    weeks: Floats
    catches: Floats
    shape: float
    scale: float

    @property
    def shares(self) -> Floats:
        """The share of the whole catch that is expected at each visit."""
        return np.asarray(shares(self.weeks, self.shape, self.scale)[0])


def fit_flight(weeks: Sequence[float], catches: Sequence[int]) -> Flight:
    """The maximum-likelihood flight curve for the catches at visits in these weeks."""
    ends, counts = np.array(weeks, float), np.array(catches, float)
    shape, scale = (float(value[0]) for value in fit_flights(ends, counts[np.newaxis]))
    return Flight(ends, counts, shape, scale)


def profile_likelihood(found: Males, caught: int) -> dict[int, float]:
    """The relative likelihood of numbers of males, from the catch to beyond the interval."""
    reach = found.high + (found.high - caught) // 2 + 2
    grid = [*np.linspace(caught, reach, 200), *np.geomspace(caught, float(reach), 200)]
    males = sorted({found.low, found.males, found.high, *(round(n) for n in grid)})
    peak = _log_likelihood(found.males, caught, found.prior)
    return {n: math.exp(_log_likelihood(n, caught, found.prior) - peak) for n in males}


def read_prior(given: object) -> Prior:
    """The two numbers of a Beta prior, checked."""
    if isinstance(given, str) or not isinstance(given, Sequence | np.ndarray) or len(given) != 2:
        raise BroodcastError(f"`prior` takes the two numbers of a Beta, not {quoted(given)}")
    with located("`prior`"):
        a, b = map(read_number, given)
    least, most = _PRIOR_RANGE
    if not (least <= a <= most and least <= b <= most):
        raise BroodcastError(f"`prior` takes numbers from {least} to {most:,.0f}, not {a:g},{b:g}")
    return a, b


def count_males(caught: int, prior: Prior) -> Males:
    """The maximum-likelihood number of males, with its profile-likelihood interval."""
    # L(n) / L(n - 1) is at least 1 exactly while n <= caught (a + b - 1) / a. In a tie, the larger.
    a, b = (Fraction(str(value)) for value in prior)
    best = max(caught, math.floor(caught * (a + b - 1) / a))
    floor = _log_likelihood(best, caught, prior) + math.log(LEVEL)

    def likely(males: int) -> bool:
        return males >= caught and _log_likelihood(males, caught, prior) >= floor

    beyond = 2 * best
    while likely(beyond):
        beyond *= 2
    return Males(prior, best, _last(likely, best, caught - 1), _last(likely, best, beyond))


def coverage(males: int, caught: int, prior: Prior) -> float:
    """The chance that the interval holds the true number, if that is `males`.

    Both ends rise with the catch, so the catches whose interval holds `males` are one run.
    """

    def covers(total: int) -> bool:
        found = count_males(total, prior)
        return found.low <= males <= found.high

    least, most, (a, b) = _last(covers, caught, 0), _last(covers, caught, males + 1), prior
    if most - least > _MOST_SUMMED:
        # So many moths are caught in just the proportion that the prior draws.
        return float(betainc(a, b, most / males) - betainc(a, b, least / males))
    totals = np.arange(least, most + 1, dtype=float)
    log_binomial = -math.log(males + 1) - betaln(totals + 1, males - totals + 1)
    return float(np.exp(log_binomial + betaln(totals + a, males - totals + b) - betaln(a, b)).sum())


def _log_likelihood(males: int, caught: int, prior: Prior) -> float:
    """Equation B.2, up to a constant."""
    free, (a, b) = float(males - caught), prior
    return float(betaln(free + b, caught + a) - betaln(free + 1, float(caught)))


def _last(holds: Callable[[int], bool], inside: int, outside: int) -> int:
    """The last whole number that `holds`, from `inside` towards `outside`, by bisection."""
    while abs(outside - inside) > 1:
        middle = (inside + outside) // 2
        inside, outside = (middle, outside) if holds(middle) else (inside, middle)
    return inside


def _pearson(counts: Floats, expected: Floats) -> Floats:
    return np.asarray(((counts - expected) ** 2 / np.maximum(expected, 1e-100)).sum(axis=-1))


def bootstrap_tests(
    flight: Flight, found: Males, samples: int, seed: int, report: Progress = silent
) -> tuple[FitTest, ...]:
    """Three parametric bootstrap tests of the flight curve, by Pearson's statistic.

    Annex B.4 does not say what its samples hold fixed, so the last two are both readings of it.
    Neither allows for the curve's having been fitted to the catches. The first test does.
    """
    ends, counts, curve = flight.weeks, flight.catches, flight.shares
    random, caught, (a, b) = np.random.default_rng(seed), int(counts.sum()), found.prior
    fixed, free = caught * curve, found.males * a / (a + b) * curve
    batch, parts = max(1, _BATCH_CELLS // len(ends)), []
    for done in range(0, samples, batch):
        report("bootstrap", done, samples)
        size = min(batch, samples - done)
        same_total = random.multinomial(caught, curve, size).astype(float)
        totals = random.binomial(found.males, random.beta(a, b, size))
        parts.append(
            [
                _pearson(same_total, caught * fitted_shares(ends, same_total)),
                _pearson(same_total, fixed),
                _pearson(random.multinomial(totals, curve).astype(float), free),
            ]
        )
    tests = []
    for name, expected, drawn in zip(
        ("refitted", "fixed total", "random total"),
        (fixed, fixed, free),
        np.concatenate(parts, axis=1),
        strict=True,
    ):
        statistic = float(_pearson(counts, expected))
        # The catches count as one more sample, so that the p-value is never 0.
        p_value = (int((drawn >= statistic * (1 - 1e-6)).sum()) + 1) / (samples + 1)
        percentiles = np.percentile(drawn, np.arange(101))
        tests.append(FitTest(name, statistic, p_value, tuple(percentiles.tolist())))
    return tuple(tests)
