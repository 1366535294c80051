"""Both stochastic engines against distributions that are known in closed form."""

import math

import numpy as np
import pytest
from scipy import linalg, stats

import broodcast as bc
from tests.support import STOCHASTIC, assert_distribution, assert_mean, assert_share, final, make

REPLICATES = {"exact": 50_000, "agents": 1_500}


@pytest.fixture(params=STOCHASTIC)
def run(request):
    engine = request.param
    return lambda model: bc.run(model, engine=engine, replicates=REPLICATES[engine], seed=1)


def test_deaths_are_binomial(run):
    runs = run(make({"N": 20}, {"source": "N", "each": 0.7}))
    assert_distribution(final(runs, "N"), stats.binom(20, math.exp(-0.7)))


def test_a_rate_scales_with_size_and_a_hazard_does_not(run):
    model = make({"N": 0}, {"to": "N", "rate": 2}, {"source": "N", "each": 1}, size=5)
    assert_distribution(final(run(model), "N"), stats.poisson(10 * (1 - math.exp(-1))))


@pytest.mark.parametrize(
    ("rate", "total"),
    [
        ("6 * t", 3),
        ("10 * (t > 0.7)", 3),
        ("3000 if 0.5 <= t < 0.501 else 0", 3),
        ("1000 * exp(-((t - 0.3) / 0.002)^2)", 2 * math.sqrt(math.pi)),
        ("3 + 3 * sin(20 * pi * t)", 3),
    ],
)
def test_a_rate_that_starts_at_zero_or_varies_is_not_frozen_between_events(run, rate, total):
    assert_distribution(
        final(run(make({"N": 0}, {"to": "N", "rate": rate})), "N"), stats.poisson(total)
    )


def test_a_varying_hazard_is_unbiased_for_a_single_individual(run):
    runs = run(make({"N": 1}, {"source": "N", "each": "t^2"}, until=2))
    for time in (1, 2):
        assert_share(runs.extinct[time], 1 - math.exp(-(time**3) / 3), runs.replicates)


def test_a_hazard_that_mixes_time_and_state(run):
    runs = run(make({"N": 10, "K": 2}, {"source": "N", "each": "exp(-K * t)"}))
    assert_distribution(final(runs, "N"), stats.binom(10, math.exp((math.exp(-2) - 1) / 2)))


def test_chances_pick_one_target_and_the_rest_die(run):
    split = {"source": "A", "to": {"B": 0.2, "C": "t / 2"}, "each": 1}
    runs = run(make({"A": 20, "B": 0, "C": 0}, split))
    assert_distribution(final(runs, "B"), stats.binom(20, 0.2 * (1 - 1 / math.e)))
    assert_distribution(final(runs, "C"), stats.binom(20, (1 - 2 / math.e) / 2))


@pytest.mark.parametrize("mean", [0.9, 30])
def test_poisson_offspring(run, mean):
    litter = {"source": "A", "each": 100, "offspring": {"B": f"poisson({mean})"}}
    runs = run(make({"A": 1, "B": {"stock": True}}, litter))
    assert_distribution(final(runs, "B"), stats.poisson(mean))


def test_pairs_react_as_the_rate_is_written(run):
    """2A -> B from five A, against the master equation for 0, 1 and 2 reactions."""
    pair = {"source": "A", "to": "B", "consumes": {"A": 1}, "rate": "0.2 * A * (A - 1) / 2"}
    runs = run(make({"A": 5, "B": 0}, pair))
    chances = linalg.expm([[-2, 2, 0], [0, -0.6, 0.6], [0, 0, 0]])[0]
    assert_distribution(final(runs, "B"), stats.rv_discrete(values=([0, 1, 2], chances)))
    assert (final(runs, "A") + 2 * final(runs, "B") == 5).all()


def test_nothing_fires_without_all_that_it_takes(run):
    meal = {"to": "N", "rate": 50, "consumes": {"food": 3}}
    runs = run(make({"N": 0, "food": {"initial": 8, "stock": True}}, meal))
    assert (runs.paths[:, -1] == [2, 2]).all()


def test_a_negative_reversible_flow_runs_backwards(run):
    runs = run(make({"A": 0, "B": 40}, {"source": "A", "to": "B", "rate": -4, "reversible": True}))
    assert_distribution(final(runs, "A"), stats.poisson(4))


def test_a_birth_and_death_line_dies_out_as_kendall_found(run):
    runs = run(make({"N": 1}, {"to": "N", "rate": "1.5 * N"}, {"source": "N", "each": 1}, until=3))
    growth = math.exp(0.5 * 3)
    assert_share(runs.extinct[-1], (growth - 1) / (1.5 * growth - 1), runs.replicates)
    assert_mean(final(runs, "N"), growth)


def test_replicates_are_uncorrelated(run):
    counts = final(run(make({"N": 0}, {"to": "N", "rate": 10})), "N")
    for lag in (1, 8, 64):
        assert abs(np.corrcoef(counts[lag:], counts[:-lag])[0, 1]) < 4 / math.sqrt(len(counts))
