"""Stiff and badly scaled models have the same answers as well-scaled ones."""

import numpy as np
import pytest

import broodcast as bc
from odes.solver import solve
from tests.support import make

FAST = [1e8, 1e12]


def exchange(rate):
    return [{"source": a, "to": b, "each": rate} for a, b in ("AB", "BA")]


def states(found):
    return np.array([list(one.state.values()) for one in found.equilibria])


@pytest.mark.parametrize("rate", FAST)
@pytest.mark.parametrize("net", [False, True])
def test_a_fast_exchange_hides_no_slow_balance(rate, net):
    """The total gains 1 and loses a tenth of B, which is half of it."""
    reversible = {"source": "A", "to": "B", "rate": f"{rate} * (A - B)", "reversible": True}
    fast = [reversible] if net else exchange(rate)
    slow = {"to": "A", "rate": 1}, {"source": "B", "each": 0.1}
    found = bc.analyse(make({"A": 100, "B": 0}, *fast, *slow, until=10))
    [rest] = found.equilibria
    assert (rest.stable, found.notes) == (True, ())
    assert states(found)[0] == pytest.approx([10, 10], rel=1e-7)
    assert rest.eigenvalues == pytest.approx([-0.05, -2 * rate], rel=1e-6)


def test_a_stiff_branch_has_its_bifurcation():
    """The total grows at (r - 0.1) / 2 when it is small."""
    slow = {"to": "A", "rate": "r * A"}, {"source": "B", "each": "0.1 + B / 100"}
    model = make({"A": 100, "B": 0}, *exchange(1e10), *slow, parameters={"r": 1}, until=10)
    found = bc.analyse(model, vary={"r": (0, 2)})
    assert states(found) == pytest.approx(np.array([[0, 0], [90, 90]]))
    assert [one.eigenvalues[0] for one in found.equilibria] == pytest.approx([0.45, -0.45])
    [point] = found.bifurcations
    assert (point.kind, point.value) == ("transcritical", pytest.approx(0.1))


@pytest.mark.parametrize("rate", FAST)
def test_a_stiff_model_has_no_equilibrium_on_the_wrong_side_of_a_switch(rate):
    """Feeding all the time would hold C at 10, but it stops when C reaches 3."""
    feeding = {"to": "A", "rate": "5 * (C < 3)"}, {"to": "C", "rate": "A / 10 + 5 * (C < 3)"}
    deaths = {"source": "B", "each": 0.1}, {"source": "C", "each": 1}
    found = bc.analyse(make({"A": 9, "B": 0, "C": 1}, *exchange(rate), *feeding, *deaths))
    assert states(found) == pytest.approx(np.array([[15, 15, 3]]))


def test_a_stiff_model_keeps_a_true_continuum():
    """Once the predator C has gone, A and B may rest at any total."""
    predation = {"source": "A", "to": "C", "rate": "A * C / 100"}, {"source": "C", "each": 1}
    found = bc.analyse(make({"A": 90, "B": 0, "C": 1}, *exchange(1e10), *predation))
    assert any("continuum" in note for note in found.notes)


def test_a_stiff_model_keeps_a_total_that_holds_on_average():
    slow = {"to": "A", "rate": "C"}, {"source": "C", "each": 1}
    found = bc.analyse(make({"A": 9, "B": 0, "C": 1}, *exchange(1e10), *slow))
    assert states(found) == pytest.approx(np.array([[5, 5, 0]]))


def test_a_stiff_path_that_starts_with_its_fast_modes_at_rest():
    model = make({"A": 1, "B": 1}, *exchange(1e7), *({"source": s, "each": 1} for s in "AB"))
    found = solve(model, [1, 1], np.array([1.0]))
    assert found.counts[0] == pytest.approx(np.exp([-1, -1]), rel=1e-7)
    assert len(found.step_times) < 2000


def host_and_parasite(kind, rates, host=1.0, parasite=1.0, time=1.0):
    """A host count, a parasite count and a time are each multiplied by the given factor."""
    birth, attack, death = (float(rate) / time for rate in rates)
    extra = {
        "plain": [],
        "switch": [{"source": "P", "each": f"{death} * (P > {2 * parasite})"}],
        "delay": [],
        "pulse": [{"source": "P", "at": time, "every": 2 * time, "chance": 0.3}],
    }[kind]
    hatching = {"after": time} if kind == "delay" else {"each": 1 / time}
    return make(
        {"E": 0, "H": 5 * host, "P": parasite},
        {"to": "E", "rate": f"{birth} * H"},
        {"source": "E", "to": "H", **hatching},
        {"source": "H", "each": f"{0.1 / time} * H / {host} + {attack / 5} * P / {parasite}"},
        {"to": "P", "rate": f"{attack / 2} * P * H / {host}"},
        {"source": "P", "each": death},
        *extra,
        until=20 * time,
    )


def draw(kind, seed):
    """A model, the same in other units, and the factors for its counts and its time."""
    random = np.random.default_rng(seed)
    rates = random.uniform(0.8, 1.5, 3)
    host, parasite, time = (10 ** random.uniform([-18, -18, -9], [12, 12, 9])).tolist()
    scaled = host_and_parasite(kind, rates, host, parasite, time)
    return host_and_parasite(kind, rates), scaled, np.array([host, host, parasite]), time


@pytest.mark.parametrize("seed", range(4))
@pytest.mark.parametrize("kind", ["plain", "switch", "delay", "pulse"])
def test_units_leave_the_path_alone(kind, seed):
    plain, scaled, factors, _ = draw(kind, seed)
    right, found = (
        solve(model, list(model.initial.values()), model.until * np.array([0.02, 0.33, 1])).counts
        for model in (plain, scaled)
    )
    assert found / factors == pytest.approx(right, rel=1e-6, abs=0)


@pytest.mark.parametrize(
    ("kind", "seed"),
    [
        *((kind, seed) for kind in ("plain", "switch", "delay") for seed in range(3)),
        pytest.param("pulse", 0, marks=pytest.mark.slow),
    ],
)
def test_units_leave_the_equilibria_and_their_stability_alone(kind, seed):
    plain, scaled, factors, time = draw(kind, seed)
    right, found = bc.analyse(plain), bc.analyse(scaled)
    assert len(right.equilibria) == 3
    # They come in order of their totals, which depends on the units.
    in_order = (sorted(one.equilibria, key=lambda rest: rest.state["H"]) for one in (found, right))
    for ours, theirs in zip(*in_order, strict=True):
        counts = list(ours.state.values()) / factors
        assert counts == pytest.approx(list(theirs.state.values()), rel=1e-6, abs=0)
        assert ours.stable is theirs.stable is not None
        assert ours.eigenvalues[0].real * time == pytest.approx(
            theirs.eigenvalues[0].real, rel=1e-4
        )
