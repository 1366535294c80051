import math

import pytest

import broodcast as bc
from tests.support import make


def end(model):
    return bc.run(model, engine="ode", every=model.until).paths[0, -1]


@pytest.mark.parametrize(
    ("rate", "total"),
    [
        ("1000 if 500 <= t < 500.001 else 0", 1),
        ("exp(-((t - 333) / 0.001)^2)", 0.001 * math.sqrt(math.pi)),
        ("t % 100 < 0.01", 0.1),
        ("max(0, 1 - 100 * abs(t - 700))", 0.01),
    ],
)
def test_no_short_pulse_is_stepped_over(rate, total):
    assert end(make({"N": 0}, {"to": "N", "rate": rate}, until=1000)) == pytest.approx([total])


@pytest.mark.parametrize("clock", [{"rate": 3}, {"rate": "3 * (F > 0)"}, {"each": "3 / F"}])
def test_an_empty_stage_gives_only_what_comes_in(clock):
    meal, supply = {"source": "F", "to": "N", **clock}, {"to": "F", "rate": 1}
    assert end(make({"F": 5, "N": 0}, meal, supply, until=10)) == pytest.approx([0, 15])


def test_an_empty_stage_refills():
    model = make({"F": 1}, {"source": "F", "rate": 2}, {"to": "F", "rate": "t"}, until=4)
    assert end(model) == pytest.approx([2])


def test_a_narrow_band_of_states_is_not_stepped_over():
    tally = {"to": "T", "rate": "500 < N < 500.01"}
    model = make({"N": 0, "T": 0}, {"to": "N", "rate": 1}, tally, until=1000)
    assert end(model) == pytest.approx([1000, 0.01])


def test_sliding_along_two_switches():
    model = make(
        {"A": 0, "B": 9, "T": 0},
        {"to": "A", "rate": "2 * (A < 1)", "offspring": {"T": 1}},
        {"source": "A", "rate": 1},
        {"to": "B", "rate": "3 * (B < 2 * A)"},
        {"source": "B", "rate": 1},
        until=20,
    )
    assert end(model) == pytest.approx([1, 2, 21])


def test_recovery_from_a_deep_trough_keeps_its_digits():
    fall, rise = {"source": "N", "each": "t < 60"}, {"to": "N", "rate": "N * (t >= 60)"}
    assert end(make({"N": 7}, fall, rise, until=120)) == pytest.approx([7], rel=1e-6)


def test_chances_and_litters_count_by_their_means():
    split = {"source": "A", "to": {"B": 0.25}, "each": 1, "offspring": {"C": "poisson(3)"}}
    gone = 8 * (1 - 1 / math.e)
    assert end(make({"A": 8, "B": 0, "C": 0}, split)) == pytest.approx(
        [8 - gone, gone / 4, 3 * gone]
    )


def test_the_equations_beside_a_stochastic_run_start_from_whole_individuals():
    model = make({"N": 2.5}, {"source": "N", "each": 1})
    assert bc.run(model, replicates=1).ode["N"] == pytest.approx([3, 3 / math.e])
    assert end(model) == pytest.approx([2.5 / math.e])
