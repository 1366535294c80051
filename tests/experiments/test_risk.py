"""Risks by each method, against closed forms and reference results."""

import math
from fractions import Fraction

import numpy as np
import pytest
from scipy import stats

import broodcast as bc
from tests.support import ERRORS, LEVEL, STOCHASTIC, assert_share, make

FLUVALINATE = bc.load("pesticide", preset="fluvalinate")


def dying(start, **tables):
    return make({"N": start}, {"source": "N", "each": 1}, **tables)


def assert_close(risk, expected):
    """For splitting, whose interval is about two standard errors each way in the logarithm."""
    error = math.log(risk.high / risk.probability) / 2
    assert abs(math.log(risk.probability / expected)) <= ERRORS * error < 1, risk


def test_honey_by_the_master_equation():
    risk = bc.risk("honey", until=100)
    assert (risk.method, risk.probability) == ("master", pytest.approx(0.228680, abs=5e-7))
    assert risk.mean_time == pytest.approx(313.958, abs=5e-4)
    assert risk.low < risk.probability < risk.high < risk.low + 1e-6
    assert set(risk.quasi_stationary) == {"B", "T"}
    assert (risk.ode_time, risk.ode_lowest) == (None, pytest.approx(33, abs=0.1))


@pytest.mark.parametrize(
    ("size", "ramp", "expected"),
    [
        (1, 0, 0.376834),
        (2, 0, 0.133599),
        (5, 0, 0.00594691),
        (20, 0, 1.03801e-9),
        (1, 1, 0.409297),
        (2, 1, 0.158851),
    ],
)
def test_pesticide_by_the_master_equation(size, ramp, expected):
    risk = bc.risk(FLUVALINATE.replace(size=size, parameters={"ramp": ramp}), method="master")
    assert risk.probability == pytest.approx(expected, rel=5e-6)
    assert risk.mean_time is None


@pytest.mark.parametrize(("hazard", "exposure"), [("1", 1), ("3 * t^2", 1), ("t > 0.5", 0.5)])
def test_tiny_risks_keep_their_digits(hazard, exposure):
    risk = bc.risk(make({"N": 100}, {"source": "N", "each": hazard}), method="master")
    assert risk.probability == pytest.approx((1 - math.exp(-exposure)) ** 100, rel=1e-6, abs=0)


def test_the_curve_and_the_times():
    risk = bc.risk(dying(10, until=6), every=0.5)
    np.testing.assert_allclose(risk.curve, (1 - np.exp(-risk.time)) ** 10, rtol=1e-9)
    assert risk.mean_time == pytest.approx(sum(1 / n for n in range(1, 11)))
    assert risk.median_time == pytest.approx(-math.log(1 - 0.5**0.1), rel=1e-4)


def test_a_mean_time_that_is_too_long_for_plain_elimination():
    risk = bc.risk(make({"N": 100}, {"to": "N", "rate": 100}, {"source": "N", "each": 1}))
    expected = time_to_die(lambda n: 100, lambda n: n, 100, 500)
    assert risk.mean_time == pytest.approx(expected, rel=1e-8)
    assert risk.mean_time > 1e40
    shares = risk.quasi_stationary["N"]
    np.testing.assert_allclose(shares, stats.poisson.pmf(range(len(shares)), 100), atol=1e-9)


def test_the_quasi_stationary_distribution_of_a_declining_line_is_geometric():
    model = make({"N": 5}, {"to": "N", "rate": "0.5 * N"}, {"source": "N", "each": 1})
    shares = bc.risk(model).quasi_stationary["N"]
    np.testing.assert_allclose(shares[:12], stats.geom.pmf(range(12), 0.5), atol=1e-7)


@pytest.mark.slow
def test_the_truncation_is_widened_until_its_bound_is_small():
    model = make({"N": 2}, {"to": "N", "rate": "2 * N"}, {"source": "N", "each": 1}, until=3)
    risk, expected = bc.risk(model), ((math.e**3 - 1) / (2 * math.e**3 - 1)) ** 2
    assert risk.low <= expected <= risk.high < expected * (1 + 2e-6)
    assert risk.mean_time is None


VARIED = {
    "litters": make(
        {"N": 3}, {"source": "N", "each": 1, "offspring": {"N": "poisson(0.9)"}}, until=3
    ),
    "pulses": make(
        {"N": 6},
        {"to": "N", "rate": "0.3 * N"},
        {"source": "N", "at": 0.5, "every": 1, "chance": 0.6},
        {"to": "N", "at": 1, "count": "poisson(2)"},
        {"to": "N", "at": 2, "count": 0.5},
        until=2.5,
    ),
    "seasons": make(
        {"N": 4},
        {"to": "N", "rate": "N * (1 + sin(3 * t))"},
        {"source": "N", "each": "1 + N / 9"},
        until=4,
    ),
    "food": make(
        {"N": 3, "F": {"initial": 4, "stock": True}},
        {"to": "N", "rate": "N", "consumes": {"F": 1}},
        {"source": "N", "each": 1},
        until=3,
    ),
}


@pytest.mark.parametrize("name", VARIED)
@pytest.mark.slow
def test_the_three_methods_and_both_engines_agree(name):
    model = VARIED[name]
    exact = bc.risk(model, method="master").probability
    for engine, replicates in (("exact", 40_000), ("agents", 1_500)):
        risk = bc.risk(model, engine=engine, replicates=replicates, seed=1, workers=1)
        assert_share(risk.probability, exact, replicates)
    assert_close(bc.risk(model, method="splitting", replicates=300, seed=1), exact)


@pytest.mark.parametrize("engine", STOCHASTIC)
def test_a_dip_between_output_times_is_caught(engine):
    model = make({"N": 1}, {"source": "N", "each": 1}, {"to": "N", "rate": "1e4 * (N < 1)"})
    risk = bc.risk(model, engine=engine, replicates=2000, seed=1)
    assert_share(risk.probability, 1 - 1 / math.e, 2000)
    fell = risk.times[risk.times < np.inf]
    assert stats.kstest(fell, stats.truncexpon(1).cdf).pvalue > LEVEL
    assert risk.mean_time is None


@pytest.mark.parametrize("engine", STOCHASTIC)
def test_a_replicate_stops_once_it_has_fallen(engine):
    """Only after N is gone does the fault in the other rate show."""
    model = make(
        {"N": 2, "M": 0}, {"source": "N", "each": 9}, {"to": "M", "rate": "1 - 2 * (N <= 0)"}
    )
    assert bc.risk(model, of="N", engine=engine, replicates=50, seed=1).probability > 0.9


@pytest.mark.parametrize("engine", STOCHASTIC)
def test_the_replicates_are_those_of_run(engine):
    model = bc.load("honey").replace(size=30, until=30)
    risk = bc.risk(model, engine=engine, replicates=70, seed=4)
    np.testing.assert_array_equal(
        risk.curve, bc.run(model, engine=engine, replicates=70, seed=4).extinct
    )


def test_of_is_in_individuals():
    model = dying(1, size=10, let={"all": "N", "odd": "N - 1"})
    expected = stats.binom.cdf(3, 10, 1 / math.e)
    for of, below in (("N", 3), ("all", 3), ("N / 10", 0.35)):
        assert bc.risk(model, of=of, below=below).probability == pytest.approx(expected)
    with pytest.raises(bc.BroodcastError, match="neither a count nor a share"):
        bc.risk(model, of="odd")


def test_no_extinction_is_a_bound():
    risk = bc.risk(dying(200), method="ensemble", replicates=1000, seed=1)
    assert risk.high == pytest.approx(3.8415 / 1003.8415, rel=1e-4)
    assert "is below 0.0038" in repr(risk)


@pytest.mark.parametrize(("method", "precision"), [("ensemble", 0.01), ("splitting", 0.03)])
def test_precision(method, precision):
    options = {"method": method, "replicates": 50, "seed": 1}
    rough, fine = (bc.risk(dying(2), precision=p, **options) for p in (None, precision))
    assert rough.high - rough.low > precision >= fine.high - fine.low > precision / 2


@pytest.mark.slow
def test_splitting_finds_one_in_a_billion():
    risk = bc.risk(FLUVALINATE.replace(size=20), method="splitting", seed=1)
    assert risk.probability == pytest.approx(1.03801e-9, rel=0.2)


@pytest.mark.slow
def test_splitting_on_two_stages():
    model = bc.load("honey").replace(size=250, until=15)
    exact = bc.risk(model, method="master").probability
    assert exact < 1e-5
    assert_close(bc.risk(model, method="splitting", replicates=1000, seed=1), exact)


def test_splitting_keeps_the_times_of_delays():
    """A larva that is not taken in its one day is safe."""
    model = make(
        {"L": 0, "A": 0},
        {"to": "L", "at": 0, "count": 30},
        {"source": "L", "to": "A", "after": 1},
        {"source": "L", "each": 1},
        until=2,
    )
    risk = bc.risk(model, method="splitting", replicates=1500, seed=1)
    assert_close(risk, (1 - 1 / math.e) ** 30)


@pytest.mark.parametrize(
    ("method", "start", "seeds", "replicates"),
    [("ensemble", 4, 300, 200), ("splitting", 20, 100, 200)],
)
@pytest.mark.slow
def test_about_95_percent_of_intervals_hold_the_exact_value(method, start, seeds, replicates):
    model, exact = dying(start), (1 - 1 / math.e) ** start
    risks = (bc.risk(model, method=method, replicates=replicates, seed=s) for s in range(seeds))
    held = sum(risk.low <= exact <= risk.high for risk in risks)
    assert stats.binomtest(held, seeds, 0.95).pvalue > 0.002, held


@pytest.mark.parametrize("method", ["ensemble", "splitting"])
def test_workers_change_nothing(method):
    one, two = (bc.risk(dying(5), method=method, replicates=200, seed=1, workers=n) for n in (1, 2))
    assert one.to_dict() == two.to_dict()


@pytest.mark.slow
def test_auto_says_why():
    delayed = make(
        {"L": 3, "A": 0}, {"source": "L", "to": "A", "after": 0.5}, {"source": "A", "each": 3}
    )
    common = bc.risk(delayed, seed=1)
    assert (common.method, "a delay" in common.reason) == ("ensemble", True)
    rare = bc.risk(delayed.replace(initial={"L": 150}), seed=1)
    assert (rare.method, "replicates got there" in rare.reason) == ("splitting", True)


def test_a_start_that_is_already_at_the_level():
    risk = bc.risk("honey", of="T", below=19)
    assert (risk.probability, risk.low, risk.mean_time) == (1, 1, 0)
    assert "already" in repr(risk)


@pytest.mark.parametrize(
    ("model", "options", "message"),
    [
        ("honey", {"of": "B + TT"}, "`of`: unknown name 'TT'. Did you mean 'T'"),
        ("honey", {"of": "T - t"}, "not on t"),
        ("honey", {"of": "sigma"}, "must depend on the stages"),
        ("honey", {"of": "sqrt(T - 10.5)"}, "not a number"),
        ("honey", {"below": -1}, "cannot drop below 0"),
        ("honey", {"method": "mastre"}, "Did you mean 'master'"),
        ("honey", {"precision": 5}, "between 0 and 1"),
        ("honey", {"method": "ensemble", "precision": 1e-6}, "wider `precision`"),
        ("honey", {"engine": "ode"}, "no chance in them"),
        ("honey", {"engine": "agents", "method": "master"}, "only with `method='ensemble'`"),
        ("casebearer", {"method": "master"}, "too many states.*ensemble.*splitting"),
        ("pesticide", {"method": "master"}, "too many.*ensemble.*splitting"),
    ],
)
def test_refusals(model, options, message):
    with pytest.raises(bc.BroodcastError, match=message):
        bc.risk(model, seed=1, **options)


@pytest.mark.parametrize("method", ["ensemble", "master", "splitting"])
def test_a_risk_opens_as_it_was_saved(method, tmp_path):
    risk = bc.risk(dying(3), method=method, replicates=100, seed=1)
    risk.save(tmp_path)
    opened = bc.open(tmp_path)
    assert (opened.to_dict(), repr(opened)) == (risk.to_dict(), repr(risk))
    np.testing.assert_array_equal(opened.times, risk.times)


def time_to_die(births, deaths, start, top):
    """From n, a birth-death chain takes (1 + births * time from n + 1) / deaths to lose one."""
    step, total = Fraction(0), Fraction(0)
    for n in range(top, 0, -1):
        step = (1 + births(n) * step) / deaths(n)
        total += step * (n <= start)
    return float(total)


@pytest.mark.parametrize(("size", "start"), [(10, 40), (10, 20), (20, 80)])
def test_below_an_allee_threshold_the_mean_time_counts_the_few_that_recover(size, start):
    risk = bc.risk(bc.load("allee-chain").replace(size=size, initial={"N": start}))
    expected = time_to_die(
        lambda n: Fraction(20 * size * n**2, 1500 * size**2 + n**2),
        lambda n: Fraction(n, 5),
        start,
        130 * size,
    )
    assert risk.mean_time == pytest.approx(expected, rel=1e-6)
    assert risk.quasi_stationary["N"].argmax() == pytest.approx(81.6 * size, rel=0.01)


@pytest.mark.parametrize(
    "later", [{"at": 5, "chance": 0.9}, {"each": "9 * (t > 5)"}], ids=["pulse", "rate"]
)
def test_a_change_after_the_end_leaves_the_mean_time_unknown(later):
    model = make({"N": 9}, {"source": "N", "each": 0.1}, {"source": "N", **later})
    risk = bc.risk(model)
    assert (risk.method, risk.mean_time, risk.quasi_stationary) == ("master", None, None)


def doubling(births, start):
    return make({"N": start}, {"to": "N", "rate": births}, {"source": "N", "each": 1}, until=400)


@pytest.mark.parametrize(
    ("options", "replicates"), [({}, 10_000), ({"engine": "agents", "replicates": 40}, 40)]
)
def test_growth_without_bound(options, replicates):
    risk = bc.risk(doubling("2 * N", 2), seed=1, **options)
    assert_share(risk.probability, 1 / 4, replicates)
    assert "reaches 10,000 is stopped" in repr(risk)


def test_growth_without_bound_that_the_equations_do_not_foresee():
    model = doubling("2 * N^2 / (N + 10)", 6)
    odds = np.cumprod([1, *((n + 10) / (2 * n) for n in range(1, 400))])
    expected = odds[6:].sum() / odds.sum()
    assert_share(bc.risk(model, seed=1).probability, expected, 10_000)
    assert_close(bc.risk(model, method="splitting", replicates=200, seed=1), expected)


def test_a_boom_that_ends_in_a_crash_is_not_safe():
    model = make(
        {"N": 50, "F": {"initial": 3e4, "stock": True}},
        {"to": "N", "rate": "2 * N", "consumes": {"F": 1}},
        {"source": "N", "each": 1},
        until=40,
    )
    assert bc.risk(model, replicates=50, seed=1).probability == 1


def test_underflow_is_not_arrival():
    assert bc.risk(dying(5, until=1000)).ode_time is None
    harvested = make({"N": 5}, {"source": "N", "rate": 1}, until=10)
    assert bc.risk(harvested).ode_time == pytest.approx(5, abs=0.03)


def test_a_population_that_nothing_lowers_has_no_risk():
    assert bc.risk(make({"N": 1}, {"to": "N", "rate": "N"}, until=9)).high == 0


def test_a_level_is_reached_in_spite_of_rounding():
    expected = stats.binom.cdf(3, 10, 1 / math.e)
    assert bc.risk(dying(10), of="0.1 * N", below=0.3).probability == pytest.approx(expected)


def test_the_median_falls_on_a_pulse():
    model = make({"N": 1}, {"source": "N", "at": 33.33, "chance": 0.9}, until=100)
    assert bc.risk(model).median_time == pytest.approx(33.33, rel=1e-8)


def test_splitting_has_an_interval_when_all_fall():
    risk = bc.risk(dying(2, until=40), method="splitting", replicates=50, seed=1)
    assert 0.99 < risk.low < 0.999


def test_workers_are_not_safe_while_they_depend_on_one_queen():
    model = make(
        {"N": 20, "Q": 1},
        {"to": "N", "rate": "N * min(Q, 1)"},
        {"source": "N", "each": 0.8},
        {"source": "Q", "each": 0.01},
        until=100,
    )
    with pytest.raises(bc.BroodcastError, match="may run away"):
        bc.risk(model, replicates=400, seed=1, max_events=1e8)
