"""A fit's numbers, against formulas and against counts that are drawn here."""

import numpy as np
import pandas as pd
import pytest
from scipy import integrate, optimize, stats

import broodcast as bc
from experiments.fitting.chains import diagnose
from experiments.fitting.counts import Counts
from experiments.fitting.estimation import estimate
from experiments.fitting.noise import read_noise
from experiments.fitting.problem import Problem
from experiments.fitting.unknowns import Unknowns
from odes.published import escobar_2022
from tests.support import ERRORS, assert_share, make

TIMES, DAYS = np.arange(1.0, 13), np.arange(0.0, 120, 7)
FREE = ("mu", "tau", "c")
RISE = stats.chi2.ppf(0.95, 1)
ARRIVAL = {"to": "N", "rate": "b"}
DEATH = {"source": "N", "each": "k"}
# N = b t, and N = b (1 - exp(-k t)) / k.
LINE = make({"N": 0}, ARRIVAL, parameters={"b": 2}, until=12)
PLATEAU = make({"N": 0}, ARRIVAL, DEATH, parameters={"b": 40, "k": 0.2}, until=12)


def plateau(b, k, time=TIMES):
    return b * -np.expm1(-k * time) / k


def fit(model, time=TIMES, workers=1, **options):
    counts = {stage: options.pop(stage) for stage in model.stages if stage in options}
    return bc.fit(model, pd.DataFrame({"time": time, **counts}), workers=workers, **options)


def ends(interval):
    return interval.estimate, interval.low, interval.high


def errors(interval, truth):
    return abs(interval.estimate - truth) / ((interval.high - interval.low) / 3.92)


def colony(truth):
    """From the equations as the paper prints them."""
    values = dict(bc.load("foulbrood").parameters) | truth
    options = {"t_eval": DAYS, "args": (values,), "rtol": 1e-9, "atol": 1e-9}
    return integrate.solve_ivp(escobar_2022.derivative, (0, 119), [100, 1, 20], **options).y


def test_a_profile_is_that_of_the_formula():
    seen = np.random.default_rng(1).poisson(plateau(50, 0.3))

    def lost(k):  # At a given k, the best b makes the totals match.
        return -2 * stats.poisson.logpmf(seen, plateau(seen.sum() / plateau(1, k).sum(), k)).sum()

    best = optimize.minimize_scalar(lost, bounds=(0.01, 2), options={"xatol": 1e-9})
    limits = [optimize.brentq(lambda k: lost(k) - best.fun - RISE, best.x, x) for x in (0.01, 2)]
    found = fit(PLATEAU, N=seen)
    assert ends(found.parameters["k"]) == pytest.approx([best.x, *limits], rel=1e-3)
    b, k = (p.estimate for p in found.parameters.values())
    assert found.equilibrium["N"].estimate == pytest.approx(b / k)
    assert found.path["N"] == pytest.approx(plateau(b, k, found.time))
    assert (found.converged, found.warnings, found.model.parameters["k"]) == (True, (), k)


@pytest.mark.parametrize("method", ["likelihood", "least-squares", "mcmc"])
def test_normal_noise_of_unknown_size_gives_students_interval(method):
    seen = np.random.default_rng(2).normal(30 * TIMES, 3)
    slope = seen @ TIMES / (TIMES @ TIMES)
    sd = np.sqrt(((seen - slope * TIMES) ** 2).sum() / 11)
    law = stats.t(11, slope, sd / np.sqrt(TIMES @ TIMES))
    found = fit(LINE, N=seen, noise="normal", method=method, seed=1)
    chances = law.cdf(ends(found.parameters["b"]))
    if method == "mcmc":
        for chance, level in zip(chances, (0.5, 0.025, 0.975), strict=True):
            assert_share(chance, level, found.mixing.effective["b"])
    else:
        assert chances == pytest.approx([0.5, 0.025, 0.975], abs=1e-3)
    assert found.noise_sd["N"] == pytest.approx(sd, rel=1e-4)


def test_least_squares_allows_for_unequal_variances():
    seen = np.random.default_rng(3).poisson(3000 * TIMES)
    slope = seen @ TIMES / (TIMES @ TIMES)
    half = 1.96 * np.sqrt(slope * (TIMES**3).sum()) / (TIMES @ TIMES)
    found = fit(LINE.replace(parameters={"b": 2000}), N=seen, method="least-squares")
    b = found.parameters["b"]
    assert (b.estimate, (b.high - b.low) / 2) == pytest.approx((slope, half), rel=1e-4)
    assert (found.path_high["N"] - found.path_low["N"])[-1] == pytest.approx(24 * half, rel=1e-3)


def test_the_posterior_is_the_conjugate_one():
    """So few counts that the prior, and the change to logarithms, both matter."""
    time, seen = np.array([1.0, 2, 3]), np.array([0, 1, 2])
    law = stats.gamma(2 + seen.sum(), scale=1 / (1 / 0.5 + time.sum()))
    options = {"N": seen, "method": "mcmc", "priors": {"b": "gamma(2, 0.5)"}, "seed": 1}
    found = fit(LINE, time, **options)
    assert found.converged
    for value, level in zip(ends(found.parameters["b"]), (0.5, 0.025, 0.975), strict=True):
        assert_share(law.cdf(value), level, found.mixing.effective["b"])
    assert_share(law.cdf(found.path_low["N"][-1] / 12), 0.025, 1000)
    assert_share(law.cdf(found.path_high["N"][-1] / 12), 0.975, 1000)


def test_a_short_chain_repeats_with_its_seed_and_is_not_trusted():
    one, same, other = (
        fit(LINE, N=2 * TIMES, method="mcmc", steps=20, seed=seed) for seed in (1, 1, 2)
    )
    assert one.parameters == same.parameters != other.parameters
    assert not one.converged
    assert "not converged in 20 steps" in one.warnings[0]


def test_walkers_that_disagree_have_not_converged():
    chain = np.random.default_rng(1).normal(size=(400, 24, 1))
    assert diagnose(chain, ["x"], 400, 0.5).converged
    for spoilt in (
        chain + (np.arange(24) < 6)[:, None],
        chain + np.arange(400)[:, None, None] / 400,
    ):
        assert diagnose(spoilt, ["x"], 400, 0.5).r_hat["x"] > 1.01


@pytest.mark.slow
@pytest.mark.parametrize(
    ("method", "noise", "draw"),
    [
        ("likelihood", "poisson", lambda random, there: random.poisson(there)),
        (
            "likelihood",
            "binomial:0.8",
            lambda random, there: random.binomial((there + random.random(12)).astype(int), 0.8),
        ),
        ("least-squares", "normal", lambda random, there: random.normal(there, 8)),
    ],
)
@pytest.mark.slow
def test_intervals_cover_the_truth_at_their_stated_rate(method, noise, draw):
    """The spread of the errors is a sharper test than the share that is covered."""
    truth, sets, random = np.array([52, 0.26]), 100, np.random.default_rng(4)
    unknowns, law = Unknowns(PLATEAU, None, {}, method), read_noise(noise, ["N"], ["N"])
    place, scores = np.log(truth / unknowns.start), []
    for _ in range(sets):
        counts = Counts(TIMES, ("N",) * 12, draw(random, plateau(*truth)).astype(float))
        found = estimate(Problem(PLATEAU, counts, law, unknowns), method)
        end = np.where(place > found.place, found.high, found.low)
        scores.append((place - found.place) / abs(end - found.place))
    reference = stats.t(10) if noise == "normal" else stats.norm
    for column in np.transpose(scores):
        assert_share(np.mean(abs(column) < 1), 0.95, sets)
        normal = stats.norm.ppf(reference.cdf(column * reference.ppf(0.975)))
        assert abs(normal.mean()) < ERRORS / sets**0.5
        assert abs(normal.std() - 1) < ERRORS / (2 * sets) ** 0.5


@pytest.mark.parametrize("factors", [(1.3, 1.3, 1.3), (0.7, 0.7, 0.7), (1.3, 0.7, 1.3)])
def test_the_papers_fit_finds_a_truth_that_is_30_percent_away(factors):
    model = bc.load("foulbrood")
    truth = {name: model.parameters[name] * f for name, f in zip(FREE, factors, strict=True)}
    found = fit(model, DAYS, LI=np.random.default_rng(5).poisson(colony(truth)[1]), free=FREE)
    assert found.converged
    assert max(errors(found.parameters[name], truth[name]) for name in FREE) < ERRORS
    # Narrow enough to have left the start behind.
    assert all(errors(found.parameters[name], found.start[name]) > ERRORS for name in FREE[1:])


def test_an_undercount_biases_the_fit_unless_it_is_allowed_for():
    model, random = bc.load("foulbrood"), np.random.default_rng(6)
    healthy, infected, _ = colony({}).round().astype(int)
    seen = {"LS": random.binomial(healthy, 0.85), "LI": random.binomial(infected, 0.8)}
    ignored, rough, allowed = (
        fit(model, DAYS, free=FREE, noise=noise, **seen)
        for noise in ("poisson", "normal", "binomial:LS=0.85,LI=0.8")
    )
    for name in FREE:
        assert errors(ignored.parameters[name], model.parameters[name]) > 5 * ERRORS
        assert errors(allowed.parameters[name], model.parameters[name]) < ERRORS
    assert errors(allowed.equilibrium["B"], 3937.733) < ERRORS
    assert "times as widely" in ignored.warnings[0]
    assert "one side of the path" in rough.warnings[0]
    assert allowed.warnings == ()


def test_a_misfit_is_seen_when_nearly_all_are_counted():
    seen = np.random.default_rng(7).poisson(20 * TIMES)
    assert "times as widely" in fit(LINE, N=seen, noise="binomial:0.999").warnings[0]


def test_values_that_the_data_cannot_fix_are_named():
    death = {"source": "N", "each": "j + k"}
    values = {"b": 40, "j": 0.1, "k": 0.1, "idle": 1}
    model = make({"N": 0, "M": 5}, ARRIVAL, death, {"to": "M", "rate": "idle"}, parameters=values)
    found = fit(model, N=np.random.default_rng(8).poisson(plateau(50, 0.3)))
    assert found.unidentified == (("j", "k"), ("idle",))
    assert "can't tell j and k apart" in found.warnings[0]
    assert (found.parameters["j"].low, found.parameters["idle"].high) == (0, np.inf)


def test_an_interval_holds_a_second_valley():
    model = make({"N": 0}, {"to": "N", "rate": "10 + 100 * (b - 2)^2"}, parameters={"b": 1.2})
    found = fit(model, N=110 * TIMES)
    assert found.parameters["b"].low < 1 < 3 < found.parameters["b"].high
    assert "another fit" in found.warnings[0]
    assert "outside the" in fit(model, N=110 * TIMES, method="least-squares").warnings[0]


def test_a_bound_is_kept_and_reported():
    found = fit(LINE, N=2 * TIMES, priors={"b": "uniform(2.1, 5)"})
    assert ends(found.parameters["b"])[:2] == pytest.approx((2.1, 2.1))
    assert "ends at a bound" in found.warnings[0]


@pytest.mark.parametrize(
    ("transitions", "formula"),
    [
        ([ARRIVAL, {"source": "N", "after": "k"}], lambda k: 1000 * np.minimum(TIMES, k)),
        (
            [ARRIVAL, {"source": "N", "at": 6.5, "chance": "1 / k"}],
            lambda k: 1000 * (TIMES - 6.5 / k * (TIMES > 6.5)),
        ),
        ([{"to": "N", "rate": "b if t < k else 0"}], lambda k: 1000 * np.minimum(TIMES, k)),
        (
            [ARRIVAL, {"source": "N", "each": "age / k^2"}],
            lambda k: 1000 * k * np.sqrt(2 * np.pi) * (stats.norm.cdf(TIMES / k) - 0.5),
        ),
    ],
    ids=["delay", "pulse", "date", "ages"],
)
def test_any_kind_of_model_is_fitted(transitions, formula):
    model = make({"N": 0}, *transitions, parameters={"b": 1000, "k": 3.3}, until=12)
    found = fit(model, N=formula(4.4), free=["k"], noise="normal:20")
    slope = (formula(4.401) - formula(4.399)) / 0.002
    half = 1.96 * 20 / np.sqrt(slope @ slope)
    assert ends(found.parameters["k"]) == pytest.approx(
        (4.4, 4.4 - half, 4.4 + half), abs=half / 10
    )


def test_a_start_is_fitted_in_individuals():
    model = make({"N": 1}, DEATH, parameters={"k": 0.2}, until=12).replace(size=500)
    found = fit(model, N=800 * np.exp(-0.3 * TIMES), free=["N", "k"], noise="normal:1")
    assert [p.estimate for p in found.parameters.values()] == pytest.approx([800, 0.3])
