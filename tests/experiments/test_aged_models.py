"""betti-2016 and casebearer-staged, beyond what the ledger checks."""

import numpy as np
import pytest

import broodcast as bc
from abm.agents.engine import AgentsEngine
from odes.published import betti_2016
from tests import staged_reference
from tests.support import assert_mean, assert_share

STAGED = bc.load("casebearer-staged").replace(initial={"P": 386})


@pytest.mark.parametrize(
    ("preset", "limit"), [(None, betti_2016.path), ("age-free", betti_2016.age_free)]
)
def test_betti_agents_follow_the_printed_equations(preset, limit):
    model = bc.load("betti-2016", preset=preset).replace(parameters={"t_0": 10, "i_0": 0.2})
    expected = limit(list(model.initial.values()), 24, model.parameters)[-1]
    engine = AgentsEngine(model.replace(size=0.03), np.array([24.0]), 1, {}, False)
    ends = engine.run(range(16), 10**7).paths[:, 0] / 0.03
    for sample, count in zip(ends.T, expected, strict=True):
        assert_mean(sample, count)


def test_each_stage_is_survived_as_in_casebearer_and_lasts_as_in_the_table():
    population = bc.Population(STAGED.replace(initial={"P": 600}), seed=1, histories=True)
    while population.now < 100:
        population.step()
    table = population.histories.query("entered < 30")
    shares = {"E": 5 / 7, "LO": 3 / 5, "LI": 1 / 5, "P": 14 / 23}
    ranges = {"E": (2, 5), "LO": (2, 3), "LI": (20, 25), "P": (9, 14)}
    for stage, stays in table.query("stage != 'A'").groupby("stage"):
        assert_share((stays["outcome"] == "moved").mean(), shares[stage], len(stays))
        whole = stays.query("outcome == 'moved' and entered > 0")
        assert (whole["left"] - whole["entered"]).between(*ranges[stage]).all()
    bored = (population.histories["stage"] == "LI").sum()
    assert population.counts["damage"] == 3 * bored


@pytest.mark.slow
def test_the_staged_damage_is_that_of_the_renewal_equations():
    model = STAGED.replace(parameters={"k": 2, "a": 8, "c": 4, "nu": 0.05})
    expected = staged_reference.damage(model.parameters, 386)
    runs = bc.run(model, replicates=8, seed=1, workers=1, every=70)
    assert runs.ode["damage"][-1] == pytest.approx(expected, rel=1e-3)
    assert_mean(runs.paths[:, -1, -1], expected)


@pytest.mark.parametrize(
    ("k", "c", "best", "fresh"), [(0.5, 1, 7, 15), (10, 1, 6, 12), (0.5, 4, 10, 16), (10, 4, 8, 15)]
)
def test_the_best_spray_days_on_the_page(k, c, best, fresh):
    for day, just_pupated in ((best, False), (fresh, True)):
        tried = [{**STAGED.parameters, "k": k, "c": c, "a": day + later} for later in (-1, 0, 1)]
        assert np.argmin([staged_reference.damage(p, 386, 12, just_pupated) for p in tried]) == 1
