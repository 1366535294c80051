import math

import numpy as np
import pytest

import broodcast as bc
from experiments.extinction.allee import scaled
from tests.support import assert_share, command, make


@pytest.fixture(scope="module")
def chain():
    return bc.allee("allee-chain", seed=1)


@pytest.mark.slow
def test_the_textbook_population(chain):
    assert chain.threshold == pytest.approx(50 - 1000**0.5, abs=1e-4)
    assert (chain.method, chain.minimum, chain.minimum_low, chain.minimum_high) == (
        "master",
        31,
        31,
        31,
    )
    model = chain.model
    ends = [bc.risk(model.replace(initial={"N": n})).probability for n in (19, 20)]
    assert ends[0] > 0.5 > ends[1]
    assert 19 < chain.even_odds < 20
    assert bc.risk(model).probability == pytest.approx(0.188872, abs=5e-7)


@pytest.mark.slow
def test_the_curve_sharpens_with_size(chain):
    widths = []
    for curve in chain.curves:
        totals = np.array(curve.totals) / curve.size
        low, high = np.interp([0.2, 0.8], np.maximum.accumulate(curve.probability), totals)
        widths.append(high - low)
    assert np.array(widths[1:]) / widths[:-1] == pytest.approx([0.5, 0.5], abs=0.12)


def test_allee_opens_as_it_was_saved(chain, tmp_path):
    chain.save(tmp_path)
    opened = bc.open(tmp_path)
    assert (opened.curves, opened.to_dict(), repr(opened)) == (
        chain.curves,
        chain.to_dict(),
        repr(chain),
    )


def test_independent_lines_have_no_threshold():
    """Each line outlives the run with chance 1/e, so seven are needed for 95%."""
    model = make({"N": 5}, {"source": "N", "each": 1})
    found = bc.allee(model, replicates=20_000, seed=1)
    assert (found.threshold, found.ode_survives, found.minimum) == (None, False, 7)


def test_no_total_is_safe_from_a_catastrophe():
    model = make(
        {"N": 5, "storm": {"stock": True}},
        {"to": "N", "rate": "N * max(0, 1 - N / 20)"},
        {"to": "storm", "rate": "0.3 * (storm < 1)"},
        {"source": "N", "each": "1e3 * (storm >= 1)"},
    )
    found = bc.allee(model, replicates=500, seed=1)
    assert (found.minimum, found.even_odds) == (None, 1)
    assert "No total up to" in repr(found)


def test_a_scaled_start_has_just_that_total():
    for total in range(1, 40):
        start = scaled(bc.load("honey"), total, whole=True).initial
        assert start["B"] + start["T"] == total
        assert abs(start["T"] - total * 19 / 33) <= 0.5


def test_a_sweep_of_one_parameter_finds_the_threshold():
    sweep = bc.sweep("honey", vary={"sigma": (0.3, 0.6, 4)}, replicates=2000, seed=1)
    assert [point.values["sigma"] for point in sweep.points] == [0.3, 0.4, 0.5, 0.6]
    assert_share(sweep.points[1].probability, 0.228680, 2000)
    assert sweep.threshold == (((pytest.approx(0.534528, abs=1e-4),),),)


def test_a_sweep_of_a_start_and_the_size(tmp_path):
    model = make({"N": 1, "M": 1}, {"source": "N", "each": 1}, {"source": "M", "each": 1})
    sweep = bc.sweep(model, vary={"N": (0, 2, 3), "size": (1, 2, 2)}, replicates=4000, seed=1)
    for point in sweep.points:
        assert_share(point.probability, (1 - 1 / math.e) ** sum(point.values.values()), 4000)
    sweep.save(tmp_path)
    opened = bc.open(tmp_path)
    assert (opened.points, opened.to_dict(), repr(opened)) == (
        sweep.points,
        sweep.to_dict(),
        repr(sweep),
    )


def test_the_threshold_on_a_map():
    vary = {"d": (0.1, 0.4, 2), "N": (5, 45, 2)}
    sweep = bc.sweep("allee-chain", vary=vary, replicates=8, seed=1)
    d, start = np.reshape(sweep.threshold, (-1, 2)).T
    # Up to the fold, the line is where births balance deaths.
    assert len(d) > 8
    np.testing.assert_allclose(
        d, 20 * np.minimum(start, 1500**0.5) / (1500 + np.minimum(start, 1500**0.5) ** 2), rtol=0.01
    )


def test_a_deep_dip_that_passes_is_not_death():
    model = bc.load("pesticide").replace(size=1)
    sweep = bc.sweep(model, vary={"m": (1, 12, 2)}, replicates=8, seed=1)
    assert (sweep.threshold, sweep.ode_dies_first) == ((), False)


@pytest.mark.parametrize("crowding", ["0", "N / 50"])
@pytest.mark.slow
def test_a_seasonal_threshold_is_near_and_is_said_to_be_approximate(crowding):
    births = {"to": "N", "rate": "b * N * (1 + 0.8 * sin(2 * pi * t))"}
    deaths = {"source": "N", "each": f"1 + {crowding}"}
    model = make({"N": 5}, births, deaths, parameters={"b": 1}, until=5)
    sweep = bc.sweep(model, vary={"b": (0.5, 1.4, 2)}, replicates=8, seed=1)
    assert sweep.threshold == (((pytest.approx(1, abs=0.02),),),)
    assert "approximate" in repr(sweep)


def test_a_share_keeps_its_level_at_larger_sizes():
    """The share of A settles at a half, so larger populations ever more surely stay above 0.2."""
    swap = [{"source": a, "to": b, "each": 1} for a, b in ("AB", "BA")]
    found = bc.allee(make({"A": 5, "B": 5}, *swap), of="A / (A + B)", below=0.2, seed=1)
    assert [curve.probability[-1] > 0.95 for curve in found.curves] == [True] * 3


def test_a_sweep_of_growth_without_bound():
    births, deaths = {"to": "N", "rate": "b * N"}, {"source": "N", "each": 1}
    model = make({"N": 1}, births, deaths, parameters={"b": 2}, until=300)
    for point in bc.sweep(model, vary={"b": (2, 4, 2)}, seed=1).points:
        assert_share(point.probability, 1 / point.values["b"], 1000)


def test_shared_random_numbers_make_the_curve_smooth():
    sweep = bc.sweep("honey", vary={"sigma": (0.4, 0.402, 21)}, replicates=500, seed=1)
    steps = np.diff([point.probability for point in sweep.points])
    independent = math.sqrt(2 * 0.23 * 0.77 / 500)
    assert steps.std() < independent / 2


def test_the_agents_sweep_too():
    model = make({"N": 1}, {"source": "N", "each": "k"}, parameters={"k": 1})
    sweep = bc.sweep(model, vary={"k": (1, 2, 2)}, engine="agents", replicates=500, seed=1)
    assert_share(sweep.points[1].probability, 1 - math.exp(-2), 500)


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ("sweep honey", "needs --vary"),
        ("sweep honey --vary sigma=0.6:0.3:5", "reversed"),
        ("sweep honey --vary sigma=0.3:0.3:5", "empty"),
        ("sweep honey --vary sigma=0.3:0.6:0", "2 or more"),
        ("sweep honey --vary sigma=0.3:0.6", "NAME=LOW:HIGH:POINTS"),
        ("sweep honey --vary sigm=0.3:0.6:3", "Did you mean 'sigma'"),
        ("sweep honey --vary sigma=-1:1:3", "at sigma = -1"),
        ("sweep honey --vary size=1e9:1e10:3", "past the limit"),
        ("allee honey --survival 95", "such as 0.95"),
        ("allee casebearer --of A", "however that is scaled"),
        ("risk honey --of bees", "unknown name 'bees'"),
    ],
)
def test_bad_input(arguments, message):
    done = command(*arguments.split())
    assert (done.returncode, done.stdout, done.stderr.count("\n")) == (2, "", 1)
    assert message in done.stderr


@pytest.mark.slow
def test_the_troughs_of_an_epidemic_are_not_its_end():
    model = make(
        {"S": 999, "I": 1},
        {"to": "S", "rate": 5},
        {"source": "S", "to": "I", "each": "beta * I / 1000"},
        {"source": "S", "each": 0.005},
        {"source": "I", "each": 1.005},
        parameters={"beta": 2},
        until=50,
    )
    sweep = bc.sweep(model, vary={"beta": (0.5, 6.5, 2)}, of="I", replicates=8, seed=1)
    assert sweep.threshold == (((pytest.approx(1.005, abs=1e-3),),),)
