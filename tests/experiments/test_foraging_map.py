"""magal-2020: the agents, the reaction-diffusion equations, and closed forms."""

import numpy as np
import pytest
from scipy import integrate, stats

import broodcast as bc
from abm.replicate import map_of, start
from tests.support import LEVEL, assert_distribution, assert_mean, final

MAP = bc.load("magal-2020")


def test_on_a_uniform_map_it_is_magal_2019():
    ours = bc.run(bc.load("magal-2020", preset="uniform"), engine="ode")
    theirs = bc.run(bc.load("magal-2019").replace(until=100), engine="ode")
    assert ours.paths == pytest.approx(theirs.paths, rel=1e-7)


def test_on_a_uniform_map_a_day_of_the_agents_is_multinomial():
    settings = {"beta": 0, "alpha": 0.7, "mu": 0.3}
    model = bc.load("magal-2020", preset="uniform").replace(parameters=settings, until=1)
    runs = bc.run(model.replace(initial={"U": 50}), replicates=600, seed=1)
    assert_distribution(final(runs, "U"), stats.binom(50, np.exp(-1)))
    assert_distribution(final(runs, "C"), stats.binom(50, 0.8 * np.exp(-0.3) * (1 - np.exp(-0.7))))


def test_a_faint_field_contaminates_as_the_heat_kernel_says():
    """To first order, exposure is the overlap of the field with a spreading normal density."""

    def overlap(time):
        variance = 0.4**2 + 0.2**2 + 2 * 0.1 * time
        return 0.4**2 / variance * np.exp(-(1.5**2) / (2 * variance))

    settings = {"beta": 0, "mu": 0, "p": 1, "q": 1, "alpha_field": 1e-5}
    runs = bc.run(MAP.replace(parameters=settings, until=3), engine="ode")
    expected = 20000 * 1e-5 * integrate.quad(overlap, 0, 3)[0]
    assert runs.ode["C"][-1] == pytest.approx(expected, rel=1e-4)


@pytest.mark.parametrize(("q", "days_out"), [(0, 1), (1, 3)])
def test_foragers_remember_their_places(q, days_out):
    settings = {"beta": 0, "mu": 0, "alpha_field": 0, "q": q, "reach": 10}
    live = start(MAP.replace(parameters=settings, size=0.2), seed=1)
    for _ in range(3):
        live.step()
    law = stats.norm(0, np.sqrt(0.2**2 + 2 * 0.1 * days_out))
    assert stats.kstest(map_of(live).positions["U"].ravel(), law.cdf).pvalue > LEVEL


def test_the_agents_follow_the_equations_on_a_harsh_small_map():
    settings = {"beta": 0, "alpha_field": 4, "mu_field": 2, "distance": 0.7, "reach": 0.8}
    model = MAP.replace(parameters=settings | {"q": 0.8}, initial={"U": 1500, "C": 500}, until=3)
    runs = bc.run(model, replicates=40, seed=1, workers=1)
    for stage in model.stages:
        assert_mean(final(runs, stage), runs.ode[stage][-1])


def test_the_agents_approach_the_equations_as_size_grows():
    found = bc.compare(
        MAP.replace(size=0.002, until=4), replicates=48, sizes=[0.001, 0.1], seed=1, workers=1
    )
    # Each distance has a standard error of at most 10%, which makes 0.031 in the slope.
    assert found.convergence.slope == pytest.approx(-0.5, abs=0.125)


@pytest.mark.parametrize(
    ("settings", "message"),
    [({"q": 1.5}, "q must be from 0 to 1"), ({"mu": -1}, "0 or more"), ({"width": 0}, "width")],
)
def test_bad_settings(settings, message):
    with pytest.raises(bc.BroodcastError, match=message):
        bc.run(MAP.replace(parameters=settings), engine="ode")
