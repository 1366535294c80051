"""The leap engine, against closed forms, the master equation and the exact engine.

Unless a test says otherwise, it allows nothing for the method's own error.
"""

import math
from concurrent.futures import CancelledError, ThreadPoolExecutor

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import integrate, stats

import broodcast as bc
from abm.batch import TooManyEvents
from abm.exact.engine import ExactEngine
from abm.leap.engine import LeapEngine
from lifecycles.codegen.machine_code import load_library
from lifecycles.passage import choose_passage
from tests.strategies import models
from tests.support import ERRORS, assert_distribution, assert_mean, assert_share, make

MATURE = {"source": "A", "to": "B", "after": 2}
DEATH = {"source": "A", "each": 1}
PLENTY = 10**15


def batch(model, replicates=4000, every=None, kind=LeapEngine, **options):
    times = np.linspace(0, model.until, round(model.until / (every or model.until)) + 1)
    return kind(model, 1, **options).run(times, range(replicates), PLENTY)


def ends(model, replicates=4000, **options):
    """Each stage's last counts."""
    return batch(model, replicates, **options).paths[:, -1].T


def first_passages(model, of, below, replicates=4000):
    engine = LeapEngine(model, 1, passage=choose_passage(model, of, below))
    return engine.first_passages(range(replicates), PLENTY).times


def assert_same_moments(first, second):
    """Means and variances, by replicate and anything else."""
    for a, b in ((first, second), ((first - first.mean(0)) ** 2, (second - second.mean(0)) ** 2)):
        error = np.sqrt(a.var(0) / len(a) + b.var(0) / len(b))
        assert (np.abs(a.mean(0) - b.mean(0)) <= ERRORS * error).all(), (a.mean(0), b.mean(0))


@pytest.mark.slow
def test_a_balance_keeps_its_variance_in_a_thousandth_of_the_draws():
    """Plain tau-leaping would take long leaps here, and inflate the variance."""
    runs = batch(make({"A": 10**5}, {"to": "A", "rate": 10**5}, DEATH, until=10), 10_000)
    assert_distribution(runs.paths[:, -1, 0], stats.poisson(10**5))
    assert runs.events < 10_000 * 2e6 / 1000


def test_arrivals_and_deaths_are_poisson():
    [counts] = ends(make({"A": 0}, {"to": "A", "rate": 3000}, DEATH, until=2))
    assert_distribution(counts, stats.poisson(3000 * (1 - math.exp(-2))))


@pytest.mark.parametrize("until", [1, 9])
def test_deaths_are_binomial_down_to_the_last(until):
    [counts] = ends(make({"A": 20_000}, DEATH, until=until))
    assert_distribution(counts, stats.binom(20_000, math.exp(-until)))


def test_growth_from_one_is_geometric():
    [counts] = ends(make({"A": 1}, {"to": "A", "rate": "A"}, until=9))
    assert_distribution(counts, stats.geom(math.exp(-9)))


def test_the_error_falls_as_the_square_of_the_tolerance():
    """With so many individuals, chance is nothing beside the method's error."""
    model = make({"A": 10**14}, DEATH, until=3)
    errors = [
        abs(ends(model, 16, tolerance=tolerance).mean() / (1e14 * math.exp(-3)) - 1)
        for tolerance in (0.08, 0.02)
    ]
    assert errors[0] < 3 * 0.08**2 / 6  # The midpoint rule's, over three e-foldings.
    assert errors[0] / errors[1] == pytest.approx(16, rel=0.2)


def test_a_seasonal_rate():
    def survivors(time):
        return 4000 * (1 + math.sin(2 * time)) * math.exp(time - 5)

    [counts] = ends(make({"A": 0}, {"to": "A", "rate": "4000 * (1 + sin(2 * t))"}, DEATH, until=5))
    assert_distribution(counts, stats.poisson(integrate.quad(survivors, 0, 5)[0]))


@pytest.mark.parametrize(
    ("rate", "total"),
    [
        ("1e6 * exp(-((t - 3.3) / 0.002)^2)", 2000 * math.sqrt(math.pi)),
        ("1e5 * (3.3 < t < 3.33)", 3000),
    ],
)
def test_no_leap_steps_over_a_short_burst(rate, total):
    model = make({"A": 5000, "B": 0}, {"to": "A", "rate": rate}, {"to": "B", "rate": 500}, until=50)
    assert_distribution(ends(model)[0], stats.poisson(total, loc=5000))


def test_a_delay_with_a_competing_hazard():
    model = make(
        {"A": 0, "B": 0}, {"to": "A", "rate": 5000}, MATURE, DEATH | {"each": 0.4}, until=5
    )
    runs = batch(model, every=1)
    assert not runs.paths[:, :3, 1].any()
    assert_distribution(runs.paths[:, -1, 0], stats.poisson(5000 * (1 - math.exp(-0.8)) / 0.4))
    assert_distribution(runs.paths[:, -1, 1], stats.poisson(15_000 * math.exp(-0.8)))
    assert runs.events < 4000 * 25_000 / 10


def test_a_season_comes_through_two_delays():
    laying = {"to": "A", "rate": "3000 * (1 + sin(t))"}
    chain = MATURE, {"source": "B", "to": "C", "after": 3.3}
    _, waiting, done = ends(make({"A": 0, "B": 0, "C": 0}, laying, *chain, until=9))
    assert_distribution(waiting, stats.poisson(3000 * (3.3 + math.cos(3.7) - math.cos(7))))
    assert_distribution(done, stats.poisson(3000 * (4.7 - math.cos(3.7))))


def test_founders_leave_evenly():
    paths = batch(make({"A": 8000, "B": 0}, MATURE, until=3), 20, every=0.5).paths
    assert (paths[:, :, 0] == [8000, 6000, 4000, 2000, 0, 0, 0]).all()


def test_a_synchronous_cohort_leaves_all_at_once():
    clutch, deaths = {"to": "A", "at": 1, "count": 3000}, DEATH | {"each": "t / 4"}
    paths = batch(make({"A": 0, "B": 0}, clutch, MATURE, deaths, until=3), every=0.1).paths
    assert not paths[:, :-1, 1].any()
    assert_distribution(paths[:, -1, 1], stats.binom(3000, 1 / math.e))


def test_a_delay_has_chances_and_litters():
    effects = {"to": {"B": 0.3, "D": 0.001}, "offspring": {"C": "poisson(0.5)"}}
    model = make({"A": 10_000, "B": 500, "C": 500, "D": 0}, MATURE | effects, until=2)
    _, common, young, rare = ends(model)
    assert_distribution(common, stats.binom(10_000, 0.3, loc=500))
    assert_distribution(young, stats.poisson(5000, loc=500))
    assert_distribution(rare, stats.binom(10_000, 0.001))


def test_delayed_growth():
    """N' = N(t - 1): 1 + (t - 1) + (t - 2)^2 / 2 + ..."""
    hatch = {"source": "E", "to": "N", "after": 1}
    grown, _ = ends(make({"N": 1000, "E": 0}, {"to": "E", "rate": "N"}, hatch, until=4))
    assert_mean(grown, 1000 * (1 + 3 + 2**2 / 2 + 1 / 6))


def test_pulses_thin_a_stage_between_leaps():
    cull = {"source": "A", "at": 0.3, "every": 0.7, "chance": 0.5}
    [counts] = ends(make({"A": 50_000}, cull, DEATH, until=2))
    assert_distribution(counts, stats.binom(50_000, math.exp(-2) / 8))


def test_a_pulse_thins_only_those_already_in_a_delay():
    cull = {"source": "A", "at": 1.5, "chance": 0.5}
    _, matured = ends(make({"A": 0, "B": 0}, {"to": "A", "rate": 4000}, MATURE, cull, until=4))
    assert_distribution(matured, stats.poisson(3000 + 2000))


def test_a_long_queue_gives_the_same_replicates():
    model = make({"A": 0, "B": 0}, {"to": "A", "rate": 20_000}, MATURE, DEATH, until=3)
    engine, times = LeapEngine(model, 1, tolerance=1e-4), np.array([0, 3.0])
    grown, again = (engine.run(times, range(40), PLENTY).paths for _ in range(2))
    np.testing.assert_array_equal(grown, again)
    assert_mean(grown[:, -1, 1], 20_000 * math.exp(-2))


def test_a_rare_stage_beside_a_large_one_dies_out_as_a_branching_process():
    large = {"to": "A", "rate": 10**6}, DEATH
    rare = {"to": "I", "rate": "2 * I * A / 1e6"}, {"source": "I", "each": 1}
    _, infected = ends(make({"A": 10**6, "I": 1}, *large, *rare, until=3))
    assert_share((infected == 0).mean(), (math.exp(3) - 1) / (2 * math.exp(3) - 1), 4000)


def test_a_rate_that_leaps_follows_a_small_stage():
    """The queen lays until she dies, so the eggs are geometric."""
    model = make({"Q": 1, "A": 10**4}, {"to": "A", "rate": "2000 * Q"}, {"source": "Q", "each": 1})
    _, eggs = ends(model.replace(until=30))
    assert_distribution(eggs, stats.geom(1 / 2001, loc=10**4 - 1))


def test_no_leap_crosses_a_switch():
    [counts] = ends(make({"A": 0}, {"to": "A", "rate": "1e5 * (A < 54321)"}), 50)
    assert (counts == 54_321).all()


def test_a_first_passage_time_is_not_late():
    times = first_passages(make({"A": 20_000}, DEATH, until=5), None, 5000)
    assert_mean(times, (1 / np.arange(5001, 20_001)).sum())


def test_a_brief_dip_is_not_missed():
    model = make({"A": 400}, {"to": "A", "rate": 400}, DEATH, until=20)
    expected = bc.risk(model, below=350, method="master").probability
    assert_share((first_passages(model, None, 350) < np.inf).mean(), expected, 4000)


def test_foulbrood_fades_out():
    times = first_passages(bc.load("foulbrood").replace(until=40), "LI", 0, 8000)
    assert_share((times < np.inf).mean(), 0.457, 8000, reference_error=0.001)


@pytest.mark.parametrize(
    ("name", "until"), [("khoury-2011", 30), ("khoury-2013", 20), ("casebearer", 20)]
)
def test_the_exact_engine_agrees_between_leaps_too(name, until):
    model = bc.load(name).replace(until=until)
    kinds = LeapEngine, ExactEngine
    assert_same_moments(*(batch(model, 600, until / 3, kind).paths for kind in kinds))


def test_output_inside_a_leap_has_the_right_distribution():
    """A constant flow into a huge stage makes leaps far longer than the output's spacing."""
    paths = batch(make({"A": 10**9}, {"to": "A", "rate": 500}, until=7), every=0.7).paths[:, :, 0]
    assert (np.diff(paths) >= 0).all()
    assert_distribution(paths[:, 3], stats.poisson(500 * 2.1, loc=10**9))
    assert_distribution(paths[:, 4] - paths[:, 3], stats.poisson(350))


def crowded(model, factor):
    return model.replace(size=factor)


_FACTORS = st.sampled_from([1, 30, 1000])


@given(models(), _FACTORS)
def test_no_count_is_negative(model, factor):
    paths = batch(crowded(model, factor), 6, every=0.1, tolerance=0.1).paths
    assert paths.min() >= 0
    assert (paths % 1 == 0).all()


@given(models(closed=True), _FACTORS)
def test_a_closed_model_keeps_its_total(model, factor):
    totals = batch(crowded(model, factor), 6, every=0.1, tolerance=0.1).paths.sum(axis=2)
    assert (totals == factor * sum(model.initial.values())).all()


@given(models(), _FACTORS)
def test_a_replicate_ignores_output_times_and_other_replicates(model, factor):
    engine = LeapEngine(crowded(model, factor), 1)
    times = np.arange(31) / 10
    fine = engine.run(times, range(5), PLENTY).paths
    np.testing.assert_array_equal(engine.run(times[::3], range(3, 5), PLENTY).paths, fine[3:, ::3])


def test_threads_share_an_engine():
    engine, times = LeapEngine(bc.load("khoury-2013"), 1), np.array([0, 50, 100.0])
    with ThreadPoolExecutor(3) as pool:
        parts = pool.map(lambda i: engine.run(times, range(i, i + 4), PLENTY).paths, (0, 4, 8))
    whole = engine.run(times, range(12), PLENTY).paths
    np.testing.assert_array_equal(np.concatenate(list(parts)), whole)
    assert len(np.unique(whole, axis=0)) == 12


@pytest.mark.parametrize(
    ("transition", "message"),
    [
        ({"source": "A", "rate": "A - 4000 * t"}, "its rate is negative"),
        ({"to": "A", "rate": "1e4 * sqrt(1 - t)"}, "not a number"),
        (MATURE | {"to": {"B": "t"}}, "sum to more than 1"),
        (MATURE | {"offspring": {"B": "poisson(1 - t)"}}, "offspring is negative"),
        ({"source": "A", "at": 2, "chance": "t"}, "chance is more than 1.* at t = 2"),
    ],
)
def test_a_fault_names_its_transition(transition, message):
    with pytest.raises(bc.BroodcastError, match=f"replicate 0 of seed 1: transition 1 .*{message}"):
        batch(make({"A": 50_000, "B": 1000}, transition, until=3), 2)


def test_a_runaway_is_an_error():
    with pytest.raises(bc.BroodcastError, match="runs away"):
        batch(make({"A": 1000}, {"to": "A", "rate": "A^2"}), 2)


def test_a_run_can_be_limited_and_stopped():
    engine, times = LeapEngine(bc.load("khoury-2011"), 1), np.array([0, 100.0])
    with pytest.raises(TooManyEvents):
        engine.run(times, range(100), 5000)
    engine.stop()
    with pytest.raises(CancelledError):
        engine.run(times, range(100), PLENTY)


@pytest.mark.parametrize("fault", ["damaged", "unwritable"])
def test_a_bad_cache_only_costs_time(fault, tmp_path, monkeypatch):
    def run():
        load_library.cache_clear()
        return ends(bc.load("khoury-2011"), 3)

    monkeypatch.setenv("BROODCAST_CACHE", str(tmp_path))
    expected, kernels = run(), list(tmp_path.iterdir())
    assert kernels
    for kernel in kernels:
        kernel.write_bytes(kernel.read_bytes()[:-100])
    if fault == "unwritable":
        monkeypatch.setenv("BROODCAST_CACHE", str(kernels[0] / "below a file"))
    np.testing.assert_array_equal(run(), expected)
