"""The clocks `after` and `at` on all three engines, against closed forms."""

import math

import numpy as np
import pytest
from scipy import stats

import broodcast as bc
from tests.support import (
    ENGINES,
    STOCHASTIC,
    assert_distribution,
    assert_mean,
    assert_share,
    final,
    make,
)

REPLICATES = {"exact": 20_000, "agents": 600, "ode": 1}
MATURE = {"source": "A", "to": "B", "after": 2}
STOCK = {"initial": 0, "stock": True}


@pytest.fixture(params=ENGINES)
def run(request):
    def run(model, every=1):
        replicates = REPLICATES[request.param]
        return bc.run(model, engine=request.param, replicates=replicates, seed=1, every=every)

    return run


def assert_final(runs, stage, distribution):
    if runs.engine == "ode":
        assert runs.ode[stage][-1] == pytest.approx(distribution.mean(), rel=1e-7)
    else:
        assert_distribution(final(runs, stage), distribution)


def assert_expected(runs, stage, mean):
    if runs.engine == "ode":
        assert runs.ode[stage][-1] == pytest.approx(mean, rel=1e-6)
    else:
        assert_mean(final(runs, stage), mean)


def assert_always(runs, stage, counts):
    found = runs.paths[:, :, runs.model.stages.index(stage)]
    np.testing.assert_allclose(found, np.broadcast_to(counts, found.shape), atol=1e-8)


def test_founders_leave_evenly(run):
    runs = run(make({"A": 8, "B": 0}, MATURE, until=3), every=0.5)
    assert_always(runs, "A", [8, 6, 4, 2, 0, 0, 0])
    assert runs.zero["A"][-1] == 1


def test_a_lone_founder_leaves_without_bias(run):
    assert_final(run(make({"A": 1, "B": 0}, MATURE, until=0.6)), "B", stats.bernoulli(0.3))


@pytest.mark.parametrize("stage", [0, STOCK], ids=["living", "stock"])
def test_a_delay_with_a_competing_hazard(run, stage):
    model = make(
        {"A": stage, "B": 0}, {"to": "A", "rate": 5}, MATURE, {"source": "A", "each": 0.4}, until=5
    )
    runs = run(model)
    assert (runs.mean["B"][:3] < 1e-9).all()
    assert_final(runs, "A", stats.poisson(5 * (1 - math.exp(-0.8)) / 0.4))
    assert_final(runs, "B", stats.poisson(15 * math.exp(-0.8)))


def test_survival_follows_a_hazard_that_depends_on_the_state(run):
    """K falls from 2 to 0 at t = 1, so a founder due at s survives with exp(-min(s, 1))."""
    deaths, removal = {"source": "A", "each": "K / 2"}, {"source": "K", "at": 1}
    runs = run(make({"A": 20, "B": 0, "K": 2}, MATURE, deaths, removal, until=3))
    assert_expected(runs, "B", 10 * (1 - 1 / math.e) + 10 / math.e)


def test_survival_follows_a_hazard_that_varies_in_time(run):
    arrival = {"to": "A", "at": 1, "count": 30}
    runs = run(make({"A": 0, "B": 0}, arrival, MATURE, {"source": "A", "each": "t / 4"}, until=3))
    assert_final(runs, "B", stats.binom(30, 1 / math.e))


def test_a_rate_takes_from_a_delayed_stage_at_random(run):
    """Of two clutches, each loses half of what a steady harvest takes."""
    clutches = [{"to": "A", "at": time, "count": 20} for time in (0, 0.5)]
    harvest = {"source": "A", "rate": "8 * (0.5 <= t < 1.5)"}
    assert_expected(run(make({"A": 0, "B": 0}, *clutches, MATURE, harvest, until=2)), "B", 16)


def test_chained_delays_add_and_land_on_output_times(run):
    chain = MATURE | {"after": 0.2}, {"source": "B", "to": "C", "after": 0.3}
    model = make({"A": 0, "B": 0, "C": 0}, {"to": "A", "at": 0.1, "count": 3}, *chain, until=0.6)
    runs = run(model, every=0.1)
    assert_always(runs, "B", [0, 0, 0, 3, 3, 3, 0])
    assert_always(runs, "C", [0, 0, 0, 0, 0, 0, 3])


def test_a_short_burst_comes_through_two_delays(run):
    burst = {"to": "A", "rate": "1000 * exp(-((t - 3) / 0.002)^2)"}
    chain = MATURE | {"after": 20}, {"source": "B", "to": "C", "after": 31}
    runs = run(make({"A": 0, "B": 0, "C": 0}, burst, *chain, until=100), every=100)
    assert_final(runs, "C", stats.poisson(2 * math.sqrt(math.pi)))


def test_a_delay_to_its_own_stage_repeats(run):
    laying = {"source": "A", "to": "A", "after": 1, "offspring": {"B": 2}}
    assert_always(run(make({"A": 3, "B": 0}, laying, until=3)), "B", [0, 6, 12, 18])


def test_the_shorter_of_two_delays_wins(run):
    runs = run(make({"A": 4, "B": 0}, {"source": "A", "after": 3}, MATURE, until=4), every=2)
    assert_always(runs, "B", [0, 4, 4])


def test_a_delay_has_chances_and_litters_and_eats_what_there_is(run):
    effects = {"to": {"B": 0.3}, "offspring": {"C": "poisson(0.5)"}, "consumes": {"F": 2}}
    runs = run(make({"A": 10, "B": 0, "C": 0, "F": 7}, MATURE | effects, until=2))
    assert_final(runs, "B", stats.binom(10, 0.3))
    assert_final(runs, "C", stats.poisson(5))
    assert_always(runs, "F", [7, 0, 0])


def test_delayed_growth(run):
    """N' = N(t - 1) from one founder: 1 + (t - 1) + (t - 2)^2 / 2 + ..."""
    hatch = {"source": "E", "to": "N", "after": 1}
    runs = run(make({"N": 1, "E": 0}, {"to": "E", "rate": "N"}, hatch, until=4))
    assert_expected(runs, "N", 1 + 3 + 2**2 / 2 + 1 / 6)


@pytest.mark.parametrize(("number", "chance"), [(12, 0.3), (60, 0.8)])
def test_repeated_pulses_thin_a_stage(run, number, chance):
    cull = {"source": "A", "at": 0.5, "every": 1, "chance": 1 - math.sqrt(chance)}
    assert_final(run(make({"A": number}, cull, until=2)), "A", stats.binom(number, chance))


@pytest.mark.parametrize(
    ("trials", "chance"), [(25, 0.4), (10**5, 0.7), (10**10, 1e-9), (10**9, 0.3)]
)
def test_large_pulses_are_binomial(trials, chance):
    model = make({"A": trials, "B": 0}, {"source": "A", "to": "B", "at": 1, "chance": chance})
    runs = bc.run(model, replicates=200_000, seed=1, max_events=1e18)
    assert_distribution(final(runs, "B"), stats.binom(trials, chance))


def test_a_count_scales_with_size(run):
    arrivals = {"to": "A", "at": 0, "every": 1, "count": "poisson(0.5)"}
    fraction = {"to": "B", "at": 1, "count": 0.325}
    runs = run(make({"A": 0, "B": 0}, arrivals, fraction, size=10))
    assert_final(runs, "A", stats.poisson(10))
    assert_final(runs, "B", stats.bernoulli(0.25, loc=3))


def test_pulses_at_one_time_go_in_file_order_and_before_the_output(run):
    double, harvest = (
        {"to": "A", "at": 0, "every": 1, "count": "A + 1"},
        {"source": "A", "to": "B", "at": 1},
    )
    assert_always(run(make({"A": 1, "B": 0}, double, harvest, until=2)), "A", [3, 0, 1])
    assert_always(run(make({"A": 1, "B": 0}, harvest, double, until=2)), "A", [3, 1, 3])


def test_a_pulse_takes_no_more_than_there_is(run):
    pairs = {"source": "A", "to": "B", "at": 1, "consumes": {"A": 1, "F": 3}}
    runs = run(make({"A": 10, "B": 0, "F": 12}, pairs))
    for stage, counts in (("A", [10, 2]), ("B", [0, 4]), ("F", [12, 0])):
        assert_always(runs, stage, counts)


@pytest.mark.parametrize("chance", [0.5, 1])
def test_a_pulse_thins_only_those_already_in_a_delay(run, chance):
    cull = {"source": "A", "at": 1.5, "chance": chance}
    runs = run(make({"A": 0, "B": 0}, {"to": "A", "rate": 4}, MATURE, cull, until=5))
    assert_final(runs, "B", stats.poisson(6 * (1 - chance) + 6))


def test_a_long_queue_gives_the_same_replicates():
    model = make(
        {"A": 3000, "B": 0}, {"to": "A", "rate": 9000}, MATURE, {"source": "A", "each": 2}, until=3
    )
    few, many = (bc.run(model, replicates=n, seed=1) for n in (3, 200))
    np.testing.assert_array_equal(few.paths, many.paths[:3])
    assert_expected(many, "B", 1500 * (1 - math.exp(-4)) / 2 + 9000 * math.exp(-4))


def test_each_agent_stays_for_exactly_the_delay():
    model = make(
        {"A": 0, "B": 0}, {"to": "A", "rate": 20}, MATURE, {"source": "A", "each": 0.3}, until=9
    )
    stays = bc.run(model, replicates=1, seed=1, histories=True).histories
    lengths = (stays["left"] - stays["entered"]).groupby(stays["outcome"])
    np.testing.assert_allclose(lengths.get_group("moved"), 2)
    assert lengths.get_group("died").max() < 2


@pytest.mark.parametrize(("engine", "replicates"), [("exact", 20_000), ("agents", 500)])
def test_one_mites_line(engine, replicates):
    model = bc.load("varroa").replace(parameters={"seasonal": 0}, initial={"fertile": 1}, until=250)
    runs = bc.run(model, engine=engine, replicates=replicates, seed=1, every=250)
    breeding = np.delete(runs.paths[:, -1], model.stages.index("spent"), axis=1).sum(axis=1)
    assert_share((breeding == 0).mean(), 0.507048, replicates)


@pytest.mark.parametrize("engine", ENGINES)
@pytest.mark.parametrize(
    ("transition", "message"),
    [
        (MATURE | {"after": -1}, "its delay must be positive, but is negative"),
        (MATURE | {"after": 1e-9}, "limit of 100,000"),
        (MATURE | {"to": {"A": 0.7, "B": 0.7}}, "sum to more than 1"),
        (MATURE | {"to": {"B": "t"}}, "sum to more than 1"),
        (MATURE | {"offspring": {"B": "poisson(1 - t)"}}, "offspring is negative"),
        ({"source": "A", "at": 1, "every": 0}, "'every' must be positive, but is zero"),
        ({"source": "A", "at": -1}, "0 or later"),
        ({"source": "A", "at": 1, "chance": 1.5}, "chance is more than 1"),
        ({"source": "A", "at": 2, "chance": "t"}, "chance is more than 1.* at t = 2, with A = 50"),
        ({"to": "A", "at": 2, "count": "-A"}, "its count is negative"),
    ],
)
def test_bad_clocks(engine, transition, message):
    with pytest.raises(bc.BroodcastError, match=f"transition 1 .*{message}"):
        bc.run(make({"A": 50, "B": 0}, transition, until=3), engine=engine, replicates=2, seed=1)


@pytest.mark.parametrize("engine", STOCHASTIC)
def test_a_rate_is_not_asked_for_between_pulses_at_one_time(engine):
    out, back = {"source": "A", "at": 1}, {"to": "A", "at": 1, "count": 5}
    model = make({"A": 5, "B": 0}, out, back, {"to": "B", "rate": "1 / A"}, until=2)
    assert_always(bc.run(model, engine=engine, replicates=5, seed=1), "A", [5, 5, 5])
