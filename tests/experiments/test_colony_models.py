"""The reviewed colony models as individuals. Their equations are checked in the ledger."""

import numpy as np
import pytest

import broodcast as bc
from experiments.convergence import path_distance
from experiments.extinction.allee import scaled
from experiments.extinction.fate import Judge
from lifecycles.passage import Passage
from pages import colonies, tipping
from tests.support import STOCHASTIC, command

REVIEWED = ["khoury-2013", "perry-2015", "booton-2017", "chen-2020", "messan-2021", "kribs-2014"]
REVIEWED += ["magal-2019"]
# Starts at which every transition is busy within 40 days, in the equations' units.
BUSY = {"messan-2021": {"M": 1000}, "kribs-2014": {"I": 1000}}


def short(name, size):
    return bc.load(name).replace(initial=BUSY.get(name), until=40).replace(size=size)


@pytest.mark.parametrize("name", REVIEWED)
@pytest.mark.slow
def test_the_agents_and_the_exact_engine_agree(name):
    found = bc.compare(
        short(name, 0.02), replicates=1000, agent_replicates=150, sizes=[0.01, 0.02], seed=1
    )
    assert found.agreement.agree, found.agreement


@pytest.mark.parametrize("name", REVIEWED)
@pytest.mark.slow
def test_paths_approach_the_equations_as_the_root_of_the_size(name):
    runs = (bc.run(short(name, size), replicates=96, seed=1) for size in (0.25, 4))
    small, large = map(path_distance, runs)
    assert np.log(large / small) / np.log(16) == pytest.approx(-0.5, abs=0.1)


@pytest.mark.parametrize("engine", [*STOCHASTIC, "ode"])
def test_an_empty_store_stays_empty(engine):
    model = bc.load("perry-2015").replace(parameters={"m_r": 2.2}, size=0.1)
    runs = bc.run(model, engine=engine, replicates=2, seed=1, every=0.25)
    assert runs.paths[..., model.stages.index("f")].min(axis=1).max() == 0
    assert runs.paths.min() == 0


@pytest.mark.parametrize("name", REVIEWED)
@pytest.mark.slow
# At this size, two of the models start with less than one mite or one infected bee.
@pytest.mark.filterwarnings("ignore:Rounding the start to whole individuals empties")
def test_risk_and_allee_run(name):
    model = bc.load(name).replace(size=0.002, until=60)
    found = bc.allee(model, replicates=100, seed=1)
    curve = found.curves[0]
    assert curve.probability[0] < curve.probability[-1]
    risk = bc.risk(model, replicates=100, seed=1)
    assert 0 <= risk.low < risk.high <= 1


@pytest.mark.parametrize("name", ["khoury-2013", "perry-2015"])
@pytest.mark.parametrize("total", [0.01, 1, 1.1, 30])
def test_rounding_in_the_pupae_is_not_a_colony_that_lives(name, total):
    assert Judge(Passage(None, 0)).dies(scaled(bc.load(name), total, whole=False))


@pytest.mark.parametrize(
    "arguments",
    [
        "run --engine exact",
        "run --engine agents",
        "compare",
        "risk",
        "allee",
        "sweep --vary r=1:2:2",
    ],
)
def test_a_deterministic_model_is_refused_with_its_reason(arguments):
    first, *rest = arguments.split()
    done = command(first, "chen-2020-brood", *rest)
    assert (done.returncode, "brood that may not exist" in done.stderr) == (2, True)


def test_a_deterministic_model_runs_as_equations_and_says_so():
    runs = bc.run(bc.load("chen-2020-brood").replace(until=30))
    assert (runs.engine, "deterministic only" in repr(runs)) == ("ode", True)
    with pytest.raises(bc.BroodcastError, match="deterministic only"):
        bc.Population("chen-2020-brood")


def test_the_bracket_holds_the_change():
    safe, unsafe = tipping.bracket(lambda x: (x > 7.1) - (x < 6.9), 8)
    assert 6.5 < safe < 6.9 < 7.1 < unsafe < 7.5


@pytest.mark.slow
def test_a_row_of_the_side_by_side_page():
    """The master equation confirms the range that is found by sampling."""
    entry = colonies.entries()["honey"]
    found = colonies.measured("honey", entry)
    assert (found.kind, found.allee) == ("transcritical", None)
    assert found.threshold == pytest.approx(0.534528, abs=1e-4)
    ends = (bc.load("honey").replace(parameters={"sigma": x}) for x in (found.safe, found.unsafe))
    low, high = (bc.risk(model, of="T", until=260).probability for model in ends)
    assert low < 0.05 < high
    assert "| honey | `sigma` | transcritical" in colonies.page({"honey": entry}, {"honey": found})
