import numpy as np
import pytest
from scipy import stats

import broodcast as bc
from lifecycles.loading import from_toml
from tests.support import LEVEL, assert_share

ISOLATED = bc.load("apiary", preset="isolated")


def hive(paths, model, number):
    return paths[..., [model.stages.index(f"{stage}_{number}") for stage in ("LS", "LI", "B")]]


def test_isolated_hives_have_the_equations_of_foulbrood():
    paths, alone = bc.run(ISOLATED, engine="ode").paths, bc.load("foulbrood")
    for number, model in ((1, alone), (4, alone.replace(initial={"LI": 0}))):
        expected = bc.run(model, engine="ode").paths
        assert hive(paths, ISOLATED, number) == pytest.approx(expected, rel=1e-6)


@pytest.mark.parametrize(
    ("engine", "until", "replicates"), [("exact", 20, 256), ("leap", 20, 256), ("agents", 1, 24)]
)
def test_isolated_hives_are_independent_copies_of_foulbrood(engine, until, replicates):
    model = ISOLATED.replace(initial={"LI": 1}, until=until)
    paths = bc.run(model, engine=engine, replicates=replicates, seed=1).paths[:, -1]
    alone = bc.run(bc.load("foulbrood").replace(until=until), replicates=2000, seed=2).paths[:, -1]
    hives = [hive(paths, model, number) for number in range(1, 5)]
    for stage in range(3):
        assert stats.ks_2samp(np.vstack(hives)[:, stage], alone[:, stage]).pvalue > LEVEL
    assert stats.spearmanr(hives[0][:, 2], hives[1][:, 2]).pvalue > LEVEL


@pytest.mark.parametrize("alone", ["drift", "robbing"])
def test_either_way_carries_foulbrood(alone):
    model = ISOLATED.replace(parameters={alone: bc.load("apiary").parameters[alone]}, until=60)
    assert bc.run(model, engine="ode").ode["LI_3"][-1] > 100
    assert not bc.run(ISOLATED, engine="ode").ode["elsewhere"].any()


def test_it_spreads_if_the_first_outbreak_takes_hold_unless_that_hive_is_burnt_in_time():
    apiary = bc.load("apiary").replace(parameters={"hives": 2, "robbing": 1}, until=60)
    burnt = apiary.replace(parameters={"burn": 1, "burn_day": 10})
    spread, stopped = (
        bc.risk(model, of="1 - elsewhere", engine="leap", replicates=500, seed=1).probability
        for model in (apiary, burnt)
    )
    # The fade-out in one hive, whose own standard error is 0.001.
    assert_share(spread, 1 - 0.457, 500, 0.001)
    assert stopped < 0.05


@pytest.mark.parametrize("engine", ["exact", "leap", "agents", "ode"])
def test_a_burnt_hive_stays_empty(engine):
    model = bc.load("apiary").replace(parameters={"burn": 1, "burn_day": 1, "drift": 1}, until=2)
    paths = bc.run(model, engine=engine, replicates=2, seed=1).paths
    assert not hive(paths, model, 1)[:, 1:].any()
    assert hive(paths, model, 2)[:, -1, 2].all()


def test_the_solver_does_not_bring_an_empty_hive_back():
    """Any trace of a larva would lay 2,000 eggs a day."""
    text = bc.load("apiary", preset="burning").to_toml()
    assert text.count('"open * ') == 2
    model = from_toml(text.replace('"open * ', '"'))
    assert not hive(bc.run(model, engine="ode").paths, model, 1)[:, 28:].any()
