"""Fixed points of pulsed models, against maps that have closed forms."""

import math

import numpy as np
import pytest

import broodcast as bc
from odes.published import magal_2019
from tests.support import make

LOGISTIC = ({"to": "N", "rate": "N"}, {"source": "N", "each": "N / 100"})


def harvested(kept, period):
    """Logistic growth with a share kept each period is the Beverton-Holt map."""
    growth = math.exp(period)
    return 100 * (kept * growth - 1) / (growth - 1), kept * growth


@pytest.fixture(scope="module")
def magal():
    return bc.analyse("magal-2019", vary={"alpha": (0.02, 0.05)}, seed=1)


@pytest.mark.slow
def test_the_daily_map_of_magal(magal):
    parameters = magal.model.parameters
    expected = [[0, 0], magal_2019.lower(parameters), magal_2019.upper(parameters)]
    found = [list(e.state.values()) for e in magal.equilibria]
    np.testing.assert_allclose(found, expected, rtol=1e-7)
    assert [e.stable for e in magal.equilibria] == [True, False, True]
    assert magal.equilibria[0].multipliers == pytest.approx([math.exp(-0.13), 0.8 * math.exp(-0.1)])
    assert [(b.kind, b.value) for b in magal.bifurcations] == [
        ("fold", pytest.approx(0.036180, abs=5e-7))
    ]


@pytest.mark.slow
def test_fixed_points_open_as_they_were_saved(magal, tmp_path):
    magal.save(tmp_path)
    opened = bc.open(tmp_path)
    assert (opened.equilibria, opened.cycle) == (magal.equilibria, magal.cycle)
    assert repr(opened) == repr(magal)


@pytest.mark.parametrize(("first", "period"), [(0, 1), (0.3, 0.7), (5, 2)])
def test_a_harvest(first, period):
    harvest = {"source": "N", "to": "sold", "at": first, "every": period, "chance": 0.4}
    model = make({"N": 10, "sold": {"stock": True}}, *LOGISTIC, harvest, until=20)
    analysis, (count, growth) = bc.analyse(model), harvested(0.6, period)
    empty, full = analysis.equilibria
    assert (analysis.cycle.start, analysis.cycle.period) == (first, period)
    assert (empty.stable, full.stable, full.state) == (False, True, {"N": pytest.approx(count)})
    assert (*empty.multipliers, *full.multipliers) == pytest.approx([growth, 1 / growth], rel=1e-5)


@pytest.mark.slow
def test_overharvesting_is_transcritical():
    harvest = {"source": "N", "at": 1, "every": 1, "chance": "h"}
    model = make({"N": 10}, *LOGISTIC, harvest, parameters={"h": 0.4}, until=20)
    [point] = bc.analyse(model, vary={"h": (0.2, 0.9)}).bifurcations
    assert (point.kind, point.value) == ("transcritical", pytest.approx(1 - 1 / math.e, abs=1e-4))


def test_the_ricker_map_doubles_its_period():
    model = make(
        {"eggs": 0, "N": 50},
        {"to": "eggs", "at": 1, "every": 1, "count": "N * exp(r * (1 - N / 100))"},
        {"source": "N", "at": 1, "every": 1},
        {"source": "eggs", "to": "N", "at": 1, "every": 1},
        parameters={"r": 1.5},
        until=10,
    )
    analysis = bc.analyse(model, vary={"r": (1.2, 2.6)})
    assert analysis.equilibria[-1].state == {"eggs": 0, "N": pytest.approx(100)}
    assert analysis.equilibria[-1].multipliers == pytest.approx([-0.5], abs=1e-5)
    assert [(b.kind, b.value) for b in analysis.bifurcations] == [
        ("period-doubling", pytest.approx(2, abs=1e-4))
    ]


def test_two_periods_and_a_conserved_total():
    """Half of A moves each day, and all come back each third day."""
    model = make(
        {"A": 80, "B": 0},
        {"source": "B", "to": "A", "at": 3, "every": 3},
        {"source": "A", "to": "B", "at": 1, "every": 1, "chance": 0.5},
        until=9,
    )
    analysis = bc.analyse(model)
    [point] = analysis.equilibria
    assert (analysis.cycle.period, point.stable) == (3, True)
    assert point.state == pytest.approx({"A": 40, "B": 40})


def test_rates_may_repeat_with_the_pulses():
    model = make(
        {"N": 1},
        {"source": "N", "each": "2 * (t % 1 < 0.5)"},
        {"to": "N", "at": 1, "every": 1, "count": 10},
        until=9,
    )
    [point] = bc.analyse(model).equilibria
    assert point.state["N"] == pytest.approx(10 / (1 - 1 / math.e))


@pytest.mark.parametrize(
    ("other", "reason"),
    [
        ({"source": "N", "after": 2}, "a delay"),
        ({"source": "N", "each": "4.2 < t < 4.201"}, "do not repeat"),
        ({"source": "N", "at": 1, "every": "sqrt(2)"}, "no common period"),
    ],
)
def test_no_period_map(other, reason):
    model = make({"N": 1}, {"to": "N", "at": 1, "every": 1, "count": 10}, other, until=9)
    analysis = bc.analyse(model)
    assert (analysis.equilibria, reason in analysis.notes[0]) == ((), True)


@pytest.mark.parametrize(
    "other", [{"at": 0.8, "chance": 0.9}, {"at": 500, "every": 0.7, "chance": 0.9}]
)
def test_a_single_pulse_or_a_late_one_is_no_part_of_the_map(other):
    harvest = {"source": "N", "at": 0.1, "every": 0.7, "chance": 0.1}
    analysis = bc.analyse(make({"N": 10}, *LOGISTIC, harvest, {"source": "N", **other}, until=20))
    assert analysis.equilibria[-1].state["N"] == pytest.approx(harvested(0.9, 0.7)[0])
    assert ("pulses at t = 0.8" in repr(analysis)) == (other["at"] == 0.8)


def test_a_large_multiplier_is_not_a_jump():
    harvest = {"source": "N", "at": 11, "every": 11, "chance": 0.5}
    empty, _ = bc.analyse(make({"N": 10}, *LOGISTIC, harvest, until=50)).equilibria
    assert (empty.stable, *empty.multipliers) == (False, pytest.approx(math.exp(11) / 2, rel=1e-3))
