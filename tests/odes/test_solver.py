import math

import numpy as np
import pytest

import broodcast as bc
from odes.solver import solve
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


def test_crossings_and_slides_are_reported():
    """N rises at 1, then at 2 past the low level, and is held at the high one until t = 7."""
    rate = "1 if N < low else 2 if N < 6 or t >= 7 else 0"
    model = make(
        {"N": 0},
        {"to": "N", "rate": f"1 + ({rate})"},
        {"source": "N", "rate": "1 + (N >= 6)"},
        parameters={"low": 2},
        until=9,
    )
    crossing, slide = bc.run(model, engine="ode").switches
    assert (crossing.kind, crossing.condition, crossing.time) == (
        "crossing",
        "N > low",
        pytest.approx(2),
    )
    assert (slide.condition, slide.time, slide.end) == ("N = 6", pytest.approx(4), pytest.approx(7))


def test_survival_under_crowding_within_a_delay():
    """One clutch of 10 with hazard A / 10 halves in a unit of time."""
    clutch, ripen = {"to": "A", "at": 0, "count": 10}, {"source": "A", "to": "B", "after": 1}
    model = make({"A": 0, "B": 0}, clutch, ripen, {"source": "A", "each": "A / 10"}, until=2)
    assert end(model) == pytest.approx([0, 5], rel=1e-8)


def test_a_delayed_stage_that_is_harvested_bare_has_no_one_to_ripen():
    """It is bare by t = 1, and refills from t = 3."""
    flows = {"to": "A", "rate": "1 + 9 * (t < 0.5)"}, {"source": "A", "rate": "21 * (0.5 <= t < 3)"}
    model = make({"A": 0, "B": 0}, *flows, {"source": "A", "to": "B", "after": 2}, until=6)
    assert end(model) == pytest.approx([2, 1], rel=1e-6)


@pytest.mark.parametrize("start", [5, 5e-4, 1e-6])
def test_sliding_along_empty_does_not_chatter(start):
    meal, supply = {"source": "F", "rate": "3 * (F > 0)"}, {"to": "F", "rate": 1}
    model = make({"F": 0}, meal, supply, until=10)
    assert len(solve(model, [start], np.array([0, 10.0])).step_times) < 200


def test_a_delay_that_outlasts_the_adults():
    """Generation k is 100 times a Poisson probability, and falls to 1e-43 between generations."""
    model = make(
        {"J": 0, "N": 100},
        {"to": "J", "rate": "5 * N"},
        {"source": "J", "to": "N", "after": 20},
        {"source": "N", "each": 5},
        until=81,
    )
    adults = bc.run(model, engine="ode").ode["N"][1::20]
    expected = [100 * math.exp(-5) * 5**k / math.factorial(k) for k in range(5)]
    assert adults == pytest.approx(expected, rel=1e-6)


def test_a_deep_trough_is_followed_in_a_very_long_run():
    model = bc.load("pesticide").replace(size=1, parameters={"m": 8}, until=1e6)
    assert bc.run(model, engine="ode", every=1e6).paths[0, -1, 0] == pytest.approx(40)
