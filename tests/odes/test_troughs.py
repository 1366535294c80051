"""A positive stage stays accurate however small it gets, because it may come back."""

import math
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest
from scipy.integrate import solve_ivp
from scipy.optimize import brentq

import broodcast as bc
from odes.batch.family import Paths
from odes.solver import solve
from odes.transport import refinement
from tests.support import make

INFECTION, RECOVERY = 0.6, 0.125


def path(model, times=None):
    times = np.array([model.until] if times is None else times, float)
    return solve(model, list(model.initial.values()), times).counts


def epidemic(*others, life=27375, until=22000, **stages):
    return make(
        {"S": 499, "I": 1, "R": 0} | stages,
        {"source": "S", "to": "I", "rate": f"{INFECTION} * S * I / (S + I + R)"},
        {"source": "I", "to": "R", "each": RECOVERY},
        {"to": "S", "rate": "m * (S + I + R)"},
        *({"source": stage, "each": "m"} for stage in "SIR"),
        *others,
        parameters={"m": 1 / life},
        until=until,
    )


def epidemic_in_logarithms(times, life=27375):
    """S and I, from equations for S and log I, in which there is no trough."""

    def velocity(_, state):
        susceptible, infected = state[0], math.exp(min(state[1], 10))
        force = INFECTION * susceptible / 500
        return [(500 - susceptible) / life - force * infected, force - RECOVERY - 1 / life]

    found = solve_ivp(
        velocity, (0, times[-1]), [499, 0], "DOP853", times, rtol=1e-12, atol=1e-12, max_step=20
    )
    return np.column_stack([found.y[0], np.exp(found.y[1])])


def test_the_second_wave_of_an_epidemic():
    found = bc.run(epidemic(), engine="ode").ode
    wave = 1000 + found["I"][1000:15000].argmax()
    assert (wave, found["I"][wave]) == (12864, pytest.approx(23.05, abs=0.005))
    assert found["S"][-1] == pytest.approx(93.71, abs=0.005)


@pytest.mark.parametrize(
    ("others", "stages"),
    [
        ([], {}),
        ([{"source": "F", "rate": 1}], {"F": 5}),
        ([{"to": "F", "rate": "2 * (F < 3)"}, {"source": "F", "rate": 1}], {"F": 0}),
        (
            [{"to": "F", "at": 100, "every": 1000, "count": 1}, {"source": "F", "after": 300}],
            {"F": 0},
        ),
        ([{"to": "F", "rate": "max(0, S - 50)"}, {"source": "F", "each": 1}], {"F": 0}),
        ([{"to": "F", "rate": "1e6 * S"}, {"source": "F", "each": 1e6}], {"F": 0}),
    ],
    ids=["alone", "empty stage", "sliding", "pulses and a delay", "kink", "stiff"],
)
def test_a_trough_keeps_its_digits_whatever_goes_on_beside_it(others, stages):
    times = [3000, 6000, 12000, 12864, 14000]
    found = path(epidemic(*others, until=14000, **stages), times)
    assert found[:, :2] == pytest.approx(epidemic_in_logarithms(times), rel=1e-4, abs=0)


@pytest.mark.parametrize("start", [1e-12, 1e-40, 1e-200])
def test_growth_from_a_tiny_start(start):
    model = make({"N": start}, {"to": "N", "rate": "N"}, until=-math.log(start))
    assert path(model)[0] == pytest.approx([1], rel=1e-6)


def test_growth_from_a_tiny_inflow_down_a_chain():
    flows = {"to": "A", "rate": 1e-60}, {"source": "A", "to": "N", "each": 1}
    model = make({"A": 0, "N": 0}, *flows, {"to": "N", "rate": "N"}, until=140)
    assert path(model)[0, 1] == pytest.approx(1e-60 * math.exp(140) / 2, rel=1e-6)


def test_a_trough_that_pulses_dig():
    culls = [{"source": "N", "at": at, "chance": 1 - 2**-20} for at in range(1, 21)]
    model = make({"N": 1}, *culls, {"to": "N", "rate": "N"}, until=400 * math.log(2))
    assert path(model)[0] == pytest.approx([1], rel=1e-6)


def test_a_trough_in_two_stages_that_exchange_quickly():
    """Each is half of the total, which falls at the rate 1 and then grows at the rate 1."""
    exchange = ({"source": a, "to": b, "each": 1e7} for a, b in ("AB", "BA"))
    falls = ({"source": stage, "each": "t < 300"} for stage in "AB")
    rise = {"to": "A", "rate": "(A + B) * (t >= 300)"}
    model = make({"A": 2, "B": 0}, *exchange, *falls, rise, until=600)
    assert path(model)[0] == pytest.approx([1, 1], rel=1e-5)


def test_a_trough_in_a_stage_with_a_fixed_stay():
    """The count of I soon goes as exp(r t), where r solves b (1 - exp(-r)) = r."""
    model = make(
        {"I": 1},
        {"to": "I", "rate": "(0.2 if t < 100 else 3) * I"},
        {"source": "I", "after": 1},
        until=190,
    )
    falling = brentq(lambda r: 0.2 * -math.expm1(-r) - r, -10, -0.1)
    rising = brentq(lambda r: 3 * -math.expm1(-r) - r, 0.1, 10)
    early, deep, later, last = np.log(path(model, [20, 100, 120, 190])[:, 0])
    assert (deep - early, last - later) == pytest.approx((80 * falling, 70 * rising), abs=1e-4)
    assert later - deep == pytest.approx(20 * rising, abs=2)


@pytest.mark.parametrize(
    "births",
    [
        {"to": "N", "rate": "3 * N * (t > 800)"},
        {"to": "N", "at": 800, "every": 1, "count": "20 * N"},
    ],
)
def test_a_comeback_from_underflow_is_warned_of(births):
    with pytest.warns(UserWarning, match="N became too small for the equations to follow"):
        path(make({"N": 1}, {"source": "N", "each": 1}, births, until=1200))


def test_underflow_with_no_comeback_is_no_cause_for_a_warning():
    """B could invade, but there never is any."""
    model = make({"N": 1, "B": 0}, {"source": "N", "each": 1}, {"to": "B", "rate": "B"}, until=5000)
    deep, last = path(model, [600, 5000])
    assert deep == pytest.approx([math.exp(-600), 0], rel=1e-6, abs=0)
    assert last.max() < 1e-270


def test_an_inflow_that_is_only_rounding_does_not_stall_the_solver():
    decays = {"source": "A", "each": 0.1}, {"source": "B", "each": 0.1}
    noise = {"to": "X", "rate": "abs(3 * A - B)"}
    model = make({"A": 1.1, "B": 3.3, "X": 0}, *decays, noise, until=10)
    assert path(model)[0] == pytest.approx([1.1 / math.e, 3.3 / math.e, 0], abs=1e-9)


def test_the_batch_solver_hands_a_trough_to_the_general_one():
    times = np.array([3000.0, 6000, 12000, 12864, 14000])
    found = Paths(epidemic(until=14000), ["m"], times)(np.array([[1 / 27375], [1 / 20000]]))
    for counts, life in zip(found, (27375, 20000), strict=True):
        assert counts[:, 0] == pytest.approx(epidemic_in_logarithms(times, life)[:, 0], rel=1e-4)


def test_threads_do_not_disturb_each_other():
    """Older versions of SciPy have one LSODA for the whole process."""
    models = [epidemic(life=life, until=400) for life in range(100, 900, 100)]
    with ThreadPoolExecutor(4) as pool:
        assert np.array_equal(list(pool.map(path, models)), [path(model) for model in models])


def test_the_transport_equations_start_no_epidemic_from_nobody():
    infection = {"source": "S", "to": "I", "rate": "3 * S * I / 500"}
    model = make(
        {"S": 499, "I": 0}, infection, {"source": "I", "after": "gamma(4, 0.25)"}, until=200
    )
    assert path(model)[0].tolist() == [499, 0]


def test_the_transport_equations_do_not_lose_a_comeback_in_silence(monkeypatch):
    """N falls to exp(-400) and grows back to 1, which a coarse grid cannot follow."""
    monkeypatch.setattr(refinement, "_MOST_WORK", 1e6)
    fall = {"source": "N", "each": "t < 400"}
    rise = {"source": "N", "to": "N", "each": "t >= 400", "offspring": {"N": 1}}
    model = make({"N": 1, "A": 1}, fall, rise, {"source": "A", "after": "gamma(4, 25)"}, until=800)
    with pytest.warns(UserWarning, match="solved only to about"):
        deep = path(model, [399, 800])[0, 0]
    assert deep == pytest.approx(math.exp(-399), rel=1e-6, abs=0)
