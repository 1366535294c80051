import numpy as np
import pytest
from scipy import stats

import broodcast as bc
from experiments.agreement import assess
from experiments.convergence import path_distance
from experiments.summary import wilson


def test_honey_converges_as_the_root_of_size():
    found = bc.compare("honey", sizes=[1e3, 1e4, 1e5], replicates=64, agent_replicates=20, seed=1)
    assert found.agreement.agree
    assert found.convergence.slope == pytest.approx(-0.5, abs=0.05)


@pytest.mark.parametrize(
    ("name", "changes"),
    [
        ("casebearer", {"initial": {"P": 10}, "parameters": {"k": 10}, "until": 20}),
        ("foulbrood", {"parameters": {"Q": 40, "tau": 0.01}, "until": 15}),
        ("khoury-2011", {"size": 0.005, "initial": {"H": 10, "F": 40}, "until": 20}),
    ],
)
def test_the_engines_agree(name, changes):
    model = bc.load(name).replace(**changes)
    agents = bc.run(model, engine="agents", replicates=300, seed=1)
    assert assess(agents.paths, bc.run(model, seed=1).paths, seed=1).agree


def test_a_difference_in_level_or_in_spread_is_caught():
    honey = bc.load("honey").replace(until=20)
    usual = bc.run(honey, seed=1).paths
    stressed = bc.run(honey.replace(parameters={"sigma": 0.42}), seed=2).paths
    assert assess(stressed, usual, seed=1).agree is False
    normal = np.random.default_rng(1).normal(size=(2, 500, 3, 1))
    assert assess(normal[0], 1.5 * normal[1], seed=1).agree is False


def test_too_few_replicates_give_no_verdict():
    paths = bc.run("honey", replicates=4, seed=1).paths
    assert assess(paths[:2], paths[2:] + 1000, seed=1).agree is None


def test_streamed_summaries_are_those_of_the_paths():
    runs = bc.run("honey", replicates=4000, seed=1)
    for number, stage in enumerate("BTM"):
        counts = runs.paths[:, :, number]
        np.testing.assert_allclose(runs.mean[stage], counts.mean(axis=0))
        np.testing.assert_allclose(runs.sd[stage], counts.std(axis=0, ddof=1))
        np.testing.assert_allclose(runs.zero[stage], (counts == 0).mean(axis=0))
    np.testing.assert_allclose(runs.extinct, (runs.paths[:, :, :2].sum(axis=2) == 0).mean(axis=0))
    gaps = (runs.paths - np.transpose(list(runs.ode.values()))) / 100
    assert path_distance(runs) == pytest.approx(np.sqrt(np.mean(gaps**2)))
    assert bc.run("honey", replicates=4000, seed=1, keep_paths=False).to_dict() == runs.to_dict()


@pytest.mark.parametrize("hits", [0, 7, 50])
def test_wilson_interval(hits):
    expected = stats.binomtest(hits, 50).proportion_ci(method="wilson")
    assert wilson(hits / 50, 50) == pytest.approx(tuple(expected))
