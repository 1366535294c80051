import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import broodcast as bc
from tests.strategies import models
from tests.support import ENGINES, STOCHASTIC


@pytest.mark.parametrize("engine", ENGINES)
@given(models())
def test_no_count_is_negative(engine, model):
    paths = bc.run(model, engine=engine, replicates=12, seed=1, every=0.25).paths
    assert paths.min() >= 0
    assert engine == "ode" or (paths % 1 == 0).all()


@pytest.mark.parametrize("engine", ENGINES)
@given(models(closed=True))
def test_a_closed_model_keeps_its_total(engine, model):
    totals = bc.run(model, engine=engine, replicates=12, seed=1, every=0.25).paths.sum(axis=2)
    np.testing.assert_allclose(totals, sum(model.initial.values()), rtol=1e-7, atol=1e-9)


@pytest.mark.parametrize("engine", STOCHASTIC)
@given(models(), st.integers(0, 2**70))
def test_a_replicate_ignores_output_times_and_other_replicates(engine, model, seed):
    coarse = bc.run(model, engine=engine, replicates=3, seed=seed, every=1.5)
    fine = bc.run(model, engine=engine, replicates=11, seed=seed, every=0.1)
    np.testing.assert_array_equal(coarse.paths, fine.paths[:3, ::15])


@given(models())
def test_a_replicate_ignores_threads_and_lanes(model):
    alone = bc.run(model, replicates=70, seed=1, workers=1)
    shared = bc.run(model, replicates=600, seed=1, workers=3)
    np.testing.assert_array_equal(alone.paths, shared.paths[:70])


def test_agents_ignore_worker_processes():
    one, two = (bc.run("honey", engine="agents", replicates=24, seed=1, workers=n) for n in (1, 2))
    assert one.to_dict() == two.to_dict()
    np.testing.assert_array_equal(one.paths, two.paths)


@pytest.mark.parametrize("engine", STOCHASTIC)
def test_a_seed_fixes_everything_and_no_run_leaks_into_the_next(engine):
    def paths(seed, **parameters):
        model = bc.load("honey").replace(parameters=parameters, until=10)
        return bc.run(model, engine=engine, replicates=20, seed=seed).paths

    first = paths(1)
    assert len(np.unique(first, axis=0)) == 20
    assert not np.array_equal(first, paths(2))
    assert not np.array_equal(first, paths(1, sigma=0.9))
    np.testing.assert_array_equal(first, paths(1))


@pytest.mark.parametrize("engine", STOCHASTIC)
def test_a_drawn_seed_is_reported(engine):
    first, second = (bc.run("honey", engine=engine, replicates=2) for _ in range(2))
    assert first.seed != second.seed
    again = bc.run("honey", engine=engine, replicates=2, seed=first.seed)
    np.testing.assert_array_equal(first.paths, again.paths)
