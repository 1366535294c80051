"""A risk that carries a fit's uncertainty, against quadrature over the exact posterior."""

import numpy as np
import pandas as pd
import pytest
from scipy import stats

import broodcast as bc
from experiments.extinction.posterior import spread
from tests.support import ERRORS, assert_share, make

MODEL = make({"N": 30}, {"source": "N", "each": "k"}, parameters={"k": 0.3}, until=6)
FEW = MODEL.replace(initial={"N": 6}, until=3)
COUNTS = pd.DataFrame({"time": [2.0, 4.0], "N": [13, 3]})
RATES = np.linspace(0.01, 3, 6000)
# All six have died by time 3.
RISKS = (-np.expm1(-3 * RATES)) ** 6


def weights():
    means = 30 * np.exp(-np.outer(RATES, COUNTS.time))
    prior = stats.lognorm(2, scale=0.3).pdf(RATES)
    found = prior * stats.poisson.pmf(COUNTS.N.to_numpy(), means).prod(axis=1)
    return found / found.sum()


@pytest.fixture(scope="module")
def fits():
    return {m: bc.fit(MODEL, COUNTS, method=m, seed=1, workers=1) for m in ("mcmc", "likelihood")}


@pytest.mark.parametrize(
    ("fitted", "method"), [("mcmc", "master"), ("mcmc", "ensemble"), ("likelihood", "master")]
)
@pytest.mark.slow
def test_the_risk_is_the_mean_over_the_posterior(fits, fitted, method):
    replicates = 50 if method == "ensemble" else None
    options = {"method": method, "replicates": replicates, "seed": 1, "workers": 1, "every": 1}
    risk = bc.risk(FEW, posterior=fits[fitted], **options)
    mean, drawn = weights() @ RISKS, risk.posterior
    luck = weights() @ (RISKS * (1 - RISKS)) / (replicates or np.inf)
    error = np.sqrt((weights() @ (RISKS - mean) ** 2 + luck) / drawn.draws)
    assert abs(risk.probability - mean) < ERRORS * error
    assert drawn.standard_error == pytest.approx(error, rel=ERRORS / drawn.draws**0.5)
    assert_share(weights()[risk.low > RISKS].sum(), 0.025, drawn.draws)
    assert_share(weights()[risk.high > RISKS].sum(), 0.975, drawn.draws)
    assert risk.low > RISKS[np.searchsorted(weights().cumsum(), 1e-4)]
    alone = (-np.expm1(-3 * fits[fitted].parameters["k"].estimate)) ** 6
    assert_share(drawn.at_estimates, alone, 10_000)
    assert "It has N = 6, not 30" in repr(risk)
    assert "Set by you: the start of N." in repr(risk)


def test_the_luck_of_the_replicates_is_not_taken_for_doubt_about_the_values():
    random, law = np.random.default_rng(1), stats.beta(30, 70)
    shares = random.binomial(20, law.rvs(20_000, random))[:, np.newaxis] / 20
    # The error of the variance that is left, of which the luck is five sixths.
    error = 6 * np.sqrt(2 / 20_000) * law.std()
    assert spread(shares, 20).ravel() == pytest.approx(law.ppf([0.025, 0.975]), abs=ERRORS * error)


@pytest.mark.slow
def test_folders_stand_for_the_results(fits, tmp_path):
    fits["likelihood"].save(tmp_path / "fit")
    direct, stored = (
        bc.risk(FEW, posterior=given, seed=1, workers=1, every=1)
        for given in (fits["likelihood"], tmp_path / "fit")
    )
    stored.save(tmp_path / "risk")
    assert direct.to_dict() == bc.open(tmp_path / "risk").to_dict()
    with pytest.raises(bc.BroodcastError, match="results of fit, not those of risk"):
        bc.risk(FEW, posterior=tmp_path / "risk")


def test_refusals(fits):
    with pytest.raises(bc.BroodcastError, match="does not go with this model"):
        bc.risk("honey", posterior=fits["mcmc"])
    with pytest.raises(bc.BroodcastError, match="neither `method='splitting'`"):
        bc.risk(FEW, posterior=fits["mcmc"], method="splitting")
    unlimited = bc.fit(MODEL, COUNTS.assign(N=0), workers=1)
    with pytest.raises(bc.BroodcastError, match="Fit again with `method='mcmc'`"):
        bc.risk(FEW, posterior=unlimited)
