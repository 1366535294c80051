"""Equilibria, stability and bifurcations, against closed forms."""

import math

import numpy as np
import pytest
from scipy.optimize import brentq
from scipy.special import lambertw

import broodcast as bc
from odes.published import caraveo_balderas_2022, khoury_2011
from tests.support import ERRORS, make


def states(analysis):
    return [(list(e.state.values()), e.stable) for e in analysis.equilibria]


def near(values, stable, rel=1e-6):
    return pytest.approx(values, rel=rel), stable


def changes(model, name, low, high):
    return [(b.kind, b.value) for b in bc.analyse(model, vary={name: (low, high)}).bifurcations]


def allee(**parameters):
    births = {"to": "N", "rate": "r * N^2 / (K + N^2)"}
    values = {"r": 20, "K": 1500, "d": 0.2} | parameters
    return make({"N": 25}, births, {"source": "N", "each": "d"}, parameters=values, until=50)


def test_foulbrood():
    analysis = bc.analyse("foulbrood")
    assert states(analysis) == [
        near([3607.904, 6597.545, 3937.733], True),
        near([117605.28, 0, 53000], False),
    ]
    roots = analysis.equilibria[1].eigenvalues
    assert roots == pytest.approx([5.14467, -0.011974, -0.55977], abs=5e-6)
    assert "singular at LS = 0, LI = 0, B = 0" in analysis.notes[0]


def test_transcritical_points():
    assert changes("honey", "sigma", 0.1, 0.9) == [
        ("transcritical", pytest.approx(0.534528, abs=5e-7))
    ]
    critical = khoury_2011.threshold(bc.load("khoury-2011").parameters)
    assert [value for _, value in changes("khoury-2011", "m", 0.1, 0.6)] == pytest.approx(
        [critical]
    )


def test_a_tally_is_left_out():
    model = bc.load("casebearer", preset="coexist-1")
    expected = caraveo_balderas_2022.equilibrium(model.parameters)
    assert states(bc.analyse(model)) == [([0] * 5, False), near(expected, True)]


def test_an_allee_effect_and_its_fold():
    low, high = np.sort(np.roots([0.2, -20, 300]))
    assert states(bc.analyse(allee())) == [([0], True), near([low], False), near([high], True)]
    assert changes(allee(), "d", 0.1, 0.4) == [("fold", pytest.approx(10 / 1500**0.5, rel=1e-8))]


def test_a_wide_range_hides_no_fold():
    assert changes(allee(), "K", 1, 1e7) == [("fold", pytest.approx(2500))]
    assert changes(allee(), "d", 0.1, 200) == [("fold", pytest.approx(10 / 1500**0.5))]


def test_roots_that_are_close_together():
    flows = {"to": "N", "rate": "3 * N^2 + 0.9975"}, {"source": "N", "rate": "N^3 + 2.9975 * N"}
    found = states(bc.analyse(make({"N": 0.5}, *flows, size=100)))
    assert found == [near([95], True), near([100], False), near([105], True)]


@pytest.mark.parametrize("capacity", [100, 1e13])
def test_a_net_rate(capacity):
    model = make({"N": 1}, {"to": "N", "rate": f"0.5 * N * (1 - N / {capacity})"})
    assert states(bc.analyse(model)) == [([0], False), near([capacity], True)]


def test_a_stock_that_is_used_as_fast_as_it_comes():
    model = make(
        {"N": 10, "F": {"initial": 20, "stock": True}},
        {"to": "F", "rate": 5},
        {"to": "N", "rate": "N", "consumes": {"F": 1}},
        {"source": "N", "each": 0.1},
    )
    analysis = bc.analyse(model)
    assert states(analysis) == [near([50, 0], True)]
    assert "meets 10.00% of the demand" in repr(analysis)


def test_a_branch_that_goes_to_infinity(tmp_path):
    flows = {"to": "N", "rate": "1 + b * N"}, {"source": "N", "each": 1}
    analysis = bc.analyse(make({"N": 1}, *flows, parameters={"b": 0.5}), vary={"b": (0, 2)})
    assert [(b.kind, b.value) for b in analysis.bifurcations] == [("unbounded", pytest.approx(1))]
    analysis.save(tmp_path)
    assert bc.open(tmp_path).bifurcations == analysis.bifurcations


def test_a_centre_has_no_bifurcation():
    model = make(
        {"N": 80, "P": 50},
        {"to": "N", "rate": "a * N"},
        {"source": "N", "to": "P", "each": "P / 100"},
        {"source": "P", "each": 1},
        parameters={"a": 1},
    )
    analysis = bc.analyse(model, vary={"a": (0.5, 2)})
    assert states(analysis) == [([0, 0], False), near([100, 100], None)]
    assert analysis.bifurcations == ()


def test_a_pitchfork():
    flows = [{"to": x, "rate": f"a / (1 + {y}^2)"} for x, y in ("XY", "YX")]
    flows += [{"source": x, "each": 1} for x in "XY"]
    model = make({"X": 1, "Y": 2}, *flows, parameters={"a": 1.5})
    assert changes(model, "a", 1, 4) == [("pitchfork", pytest.approx(2))]


def test_rates_that_are_twelve_powers_of_ten_apart():
    flows = [{"to": x, "rate": 100 * k} for x, k in (("A", 1e6), ("B", 1e-6))]
    flows += [{"source": x, "each": k} for x, k in (("A", 1e6), ("B", 1e-6))]
    assert states(bc.analyse(make({"A": 1, "B": 1}, *flows))) == [near([100, 100], True)]


def test_a_total_that_is_kept_only_on_average():
    model = make(
        {"S": 990, "I": 10, "R": 0},
        {"to": "S", "rate": "0.01 * (S + I + R)"},
        {"source": "S", "to": "I", "each": "b * I / (S + I + R)"},
        {"source": "I", "to": "R", "each": 0.1},
        *({"source": stage, "each": 0.01} for stage in "SIR"),
        parameters={"b": 0.5},
    )
    analysis = bc.analyse(model, vary={"b": (0.01, 1)})
    [endemic] = (e for e in analysis.equilibria if e.stable)
    assert (endemic.state["S"], endemic.sd) == (pytest.approx(220), None)
    assert [(b.kind, b.value) for b in analysis.bifurcations] == [
        ("transcritical", pytest.approx(0.11))
    ]


def test_a_delay_that_few_of_many_eggs_survive():
    model = make(
        {"J": 0, "A": 50},
        {"to": "J", "rate": "1e4 * A"},
        {"source": "J", "each": "k"},
        {"source": "J", "to": "A", "after": 8},
        {"source": "A", "each": "0.1 + A / 100"},
        parameters={"k": 1},
    )
    assert changes(model, "k", 0.5, 3) == [("transcritical", pytest.approx(math.log(1e5) / 8))]


def test_a_hopf_point():
    """Rosenzweig and MacArthur's prey and predator cycle once K passes h + 2 N*."""
    model = make(
        {"N": 10, "P": 5},
        {"to": "N", "rate": "N"},
        {"source": "N", "each": "N / K"},
        {"source": "N", "to": "P", "each": "P / (10 + N)"},
        {"source": "P", "each": 0.5},
        parameters={"K": 20},
        until=20,
    )
    assert changes(model, "K", 5, 40) == [
        ("transcritical", pytest.approx(10)),
        ("hopf", pytest.approx(30)),
    ]


def test_a_conserved_total():
    model = make(
        {"S": 90, "I": 10},
        {"source": "S", "to": "I", "each": "b * I"},
        {"source": "I", "to": "S", "each": 1},
        parameters={"b": 0.04},
    )
    assert states(bc.analyse(model)) in (
        [near([100, 0], False), near([25, 75], True)],
        [near([25, 75], True), near([100, 0], False)],
    )
    assert changes(model, "b", 0.002, 0.05) == [("transcritical", pytest.approx(0.01))]


def blowflies(delay):
    return make(
        {"egg": 0, "A": 100},
        {"to": "egg", "rate": "20 * A * exp(-A / 100)"},
        {"source": "egg", "to": "A", "after": "tau"},
        {"source": "A", "each": 1},
        parameters={"tau": delay},
        until=10,
    )


def test_characteristic_roots_and_a_delays_hopf_point():
    """Linearised, A' = -A + b A(t - tau), whose roots are values of Lambert's W."""
    b = 1 - math.log(20)
    rest = bc.analyse(blowflies(1)).equilibria[-1]
    assert rest.state["A"] == pytest.approx(100 * math.log(20))
    assert rest.eigenvalues[0] == pytest.approx(lambertw(b * math.e) - 1)
    critical = math.acos(1 / b) / math.sqrt(b * b - 1)
    assert changes(blowflies(1), "tau", 0.5, 2) == [("hopf", pytest.approx(critical))]


def test_varroa_grows_at_the_root_of_its_renewal_equation():
    def excess(rate):
        born = 0.33 * (2 / 7 + 1.9) * math.exp(-14 * rate)
        born += 0.67 * (2 / 7 + 0.9) * math.exp(-12 * rate)
        return 0.13 * born / (1 + rate) - 0.137 - rate

    origin = bc.analyse(bc.load("varroa").replace(parameters={"seasonal": 0})).equilibria[0]
    assert origin.eigenvalues[0] == pytest.approx(brentq(excess, 0, 1))


def test_a_pseudo_equilibrium_and_the_ensemble_that_hovers_there():
    model = bc.load("honey-switching", preset="sliding").replace(size=20_000)
    rest = bc.analyse(model).equilibria[-1]
    expected = np.array([0.18080, 0.26, 0.32068])
    assert np.array(list(rest.state.values())) / model.size == pytest.approx(expected, abs=5e-6)
    assert 0.07 + 0.33 * rest.sliding["T = R1"] == pytest.approx(0.37062, abs=5e-6)
    ends = bc.run(model, replicates=32, seed=1, every=100).paths[:, -1] / model.size
    assert ends.mean(axis=0) == pytest.approx(expected, rel=0.01)


def test_linear_noise_matches_an_ensemble():
    model = bc.load("honey").replace(size=10_000, until=60)
    spread = bc.analyse(model).equilibria[-1].sd
    runs = bc.run(model, replicates=1000, seed=1, every=60)
    for stage, expected in spread.items():
        assert runs.sd[stage][-1] == pytest.approx(expected, rel=ERRORS / math.sqrt(2000))


def test_linear_noise_of_litters():
    """Immigrants come in Poisson(3) groups, so the variance is the mean times 1 + 3 / 2."""
    groups = {"rate": 10, "offspring": {"N": "poisson(3)"}}
    [rest] = bc.analyse(make({"N": 1}, groups, {"source": "N", "each": 1})).equilibria
    assert (rest.state["N"], rest.sd["N"] ** 2) == pytest.approx((30, 75))


def test_each_phase_of_a_treatment():
    analysis = bc.analyse(bc.load("pesticide", preset="solvents"))
    assert [phase.spans for phase in analysis.phases] == [((0, 15), (19, 33)), ((15, 19),)]
    stable = [(e.phase, e.state["A"]) for e in analysis.equilibria if e.stable]
    assert stable == [(0, pytest.approx(40_000)), (1, pytest.approx(40_000 * (1 - 0.07 / 0.161)))]


@pytest.mark.parametrize(
    ("model", "reason"),
    [
        (bc.load("varroa"), "seasonal"),
        (make({"N": 5}, {"to": "N", "at": 0, "every": 0.2, "count": 1}), "grow for ever"),
        (make({"N": 5}, {"to": "N", "rate": "1 + t"}), "change with time"),
        (make({"N": 5}, {"to": "N", "rate": 2}, {"source": "N", "rate": 1}), "grow for ever"),
    ],
)
def test_no_equilibrium_is_invented(model, reason):
    analysis = bc.analyse(model)
    assert analysis.equilibria == ()
    assert reason in " ".join(analysis.notes)


@pytest.mark.parametrize(
    ("vary", "message"),
    [
        ({"sigm": (0, 1)}, "Did you mean 'sigma'"),
        ({"sigma": (1, 1)}, "must differ"),
        ({"sigma": (-1, 1)}, "at sigma = -1"),
        ({"sigma": 1}, "two ends"),
        ({"sigma": (0, 1), "beta": (0, 1)}, "one parameter"),
    ],
)
def test_bad_ranges(vary, message):
    with pytest.raises(bc.BroodcastError, match=message):
        bc.analyse("honey", vary=vary)


@pytest.mark.parametrize("model", [allee(), blowflies(1), bc.load("varroa")])
def test_an_analysis_opens_as_it_was_saved(model, tmp_path):
    vary = {"d": (0.1, 0.4)} if "d" in model.parameters else None
    analysis = bc.analyse(model, vary=vary)
    analysis.save(tmp_path)
    opened = bc.open(tmp_path)
    assert (opened.equilibria, opened.branches) == (analysis.equilibria, analysis.branches)
    assert (opened.to_dict(), repr(opened)) == (analysis.to_dict(), repr(analysis))
    assert (tmp_path / "phase-plane.svg").exists() == bool(analysis.equilibria)
    assert (tmp_path / "bifurcation.svg").exists() == bool(vary)


def test_an_equilibrium_in_a_narrow_band_between_two_switches():
    model = make(
        {"N": 5},
        {"to": "N", "rate": 1000},
        {"source": "N", "each": "0.1 if N < 990 else 1 if N < 1010 else 10"},
    )
    [found] = bc.analyse(model).equilibria
    assert (found.state["N"], found.sliding) == (pytest.approx(1000), {})
