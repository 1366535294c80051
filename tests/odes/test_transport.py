"""The transport equations, against closed forms, the other solver and the agents."""

import numpy as np
import pytest
from hypothesis import Phase, assume, given, settings
from scipy import special, stats

import broodcast as bc
from abm.agents.engine import AgentsEngine
from experiments.extinction.fate import Judge
from lifecycles.kinetics import Kinetics
from lifecycles.passage import Passage
from odes.solution import TerminalEvent
from odes.solver import solve
from odes.transport import refinement
from tests.strategies import ageing_models, models
from tests.support import ERRORS, make

TIMES = np.linspace(0, 4, 38)
BIRTHS, COHORT = {"to": "N", "rate": 1}, {"to": "N", "at": 0, "count": 1}


def solved(model, times=TIMES, watch=None):
    return solve(model, list(model.initial.values()), times, watch)


def assert_path(model, expected):
    np.testing.assert_allclose(solved(model).counts[:, -1], expected, atol=1e-3 * max(expected))


@pytest.mark.parametrize("shape", [0.5, 2.5])
def test_a_weibull_hazard(shape):
    death, tables = {"source": "N", "each": f"{shape} * age^{shape - 1}"}, {"until": 4}
    assert_path(make({"N": 1}, death, **tables), np.exp(-(TIMES**shape)))
    alive = special.gamma(1 + 1 / shape) * special.gammainc(1 / shape, TIMES**shape)
    assert_path(make({"N": 0}, BIRTHS, death, **tables), alive)


@pytest.mark.parametrize(
    ("hazard", "expected"),
    [
        ("age * N", 1 / (1 + TIMES**2 / 2)),
        ("1 / (3 - age)", np.maximum(1 - TIMES / 3, 0)),
        ("age * (t > 1.1)", np.exp(-np.maximum(TIMES**2 - 1.21, 0) / 2)),
        ("1e3 * (1 < age < 1.001)", np.exp(-1.0 * (TIMES > 1))),
        ("400 * exp(-((age - 1.03) * 400)^2)", np.exp(-np.sqrt(np.pi) * (TIMES > 1.03))),
        (
            "400 * age * exp(-((t - 1.03) * 400)^2)",
            np.exp(-1.03 * np.sqrt(np.pi) * (TIMES > 1.03)),
        ),
    ],
)
def test_awkward_hazards(hazard, expected):
    assert_path(make({"N": 1}, {"source": "N", "each": hazard}, until=4), expected)


@pytest.mark.parametrize(
    ("text", "law"),
    [
        ("gamma(9, 0.2)", stats.gamma(9, scale=0.2)),
        ("gamma(0.3, 2)", stats.gamma(0.3, scale=2)),
        ("uniform(1.1, 2.3)", stats.uniform(1.1, 1.2)),
        ("lognormal(0.1, 0.5)", stats.lognorm(0.5, scale=np.exp(0.1))),
    ],
)
def test_a_random_duration_has_its_true_limit(text, law):
    end = {"source": "N", "after": text}
    assert_path(make({"N": 0}, COHORT, end, until=4), law.sf(TIMES))
    # Founders are as if births had always come at this rate, so the stage stays as it is.
    assert_path(make({"N": law.mean()}, BIRTHS, end, until=4), np.full(len(TIMES), law.mean()))


def test_a_duration_that_cannot_vary_ends_on_time():
    model = make({"N": 0}, COHORT, {"source": "N", "after": "uniform(2, 2)"}, until=4)
    assert solved(model, np.array([0, 1.999, 2, 4])).counts.ravel().tolist() == [1, 1, 0, 0]


@pytest.mark.slow
def test_a_switch_that_two_grids_round_alike():
    """B falls to 2 as C falls to 4, and then nothing more happens."""
    eating = {"source": "C", "each": "1.5 * (B > 2)", "consumes": {"B": 1}}
    model = make({"B": 4, "C": 6, "N": 1}, eating, {"source": "N", "each": "age"}, until=3)
    np.testing.assert_allclose(solved(model, np.array([3.0])).counts[0, :2], [2, 4], atol=0.012)


def test_both_ages_at_once():
    """The hazard is the age at entry, which is exponential."""
    move, death = {"source": "L", "to": "N", "each": 1}, {"source": "N", "each": "age - stage_age"}
    # The integral of exp(-s - s (t - s)) over s from 0 to t.
    middle = (1 + TIMES) / 2
    expected = special.dawsn(middle) + np.exp(-TIMES) * special.dawsn(TIMES - middle)
    assert_path(make({"L": 1, "N": 0}, move, death, until=4), expected)


def test_a_trait_is_given_its_mean():
    death = {"source": "N", "each": "frailty"}
    model = make({"N": 1}, death, traits={"frailty": "lognormal(-1, 1)"}, until=4)
    assert_path(model, np.exp(-np.exp(-0.5) * TIMES))


def test_the_events_are_forecast_and_a_watcher_may_stop_it():
    model = make({"N": 100}, {"source": "N", "each": "age"}, until=4)
    assert solved(model).step_events[-1] == pytest.approx(100 * (1 - np.exp(-8)), rel=1e-4)

    def watch(_time, counts):
        if counts[0] < 50:
            raise TerminalEvent

    # Half are gone at 1.177, and it stops at the end of that step.
    unsolved = np.isnan(solved(model, watch=watch).counts[:, 0])
    assert not unsolved[TIMES < 1.177].any()
    assert unsolved[TIMES > 1.25].all()


@pytest.mark.parametrize("young", [0.97, 1.03])
def test_a_population_lasts_if_each_leaves_more_than_one(young):
    """The mean lifespan is 1."""
    flows = {"to": "N", "rate": f"{young} * N / (1 + N)"}, {"source": "N", "each": "pi / 2 * age"}
    assert Judge(Passage(None, 0)).dies(make({"N": 1}, *flows, until=20)) == (young < 1)


def test_a_runaway_is_reported():
    model = make({"N": 9}, {"to": "N", "rate": "N^2"}, {"source": "N", "each": "age"}, until=4)
    with pytest.raises(bc.BroodcastError, match="runs away"):
        bc.run(model, engine="ode")


def test_an_answer_that_is_too_rough_says_so(monkeypatch):
    monkeypatch.setattr(refinement, "_MOST_WORK", 1e5)
    with pytest.warns(UserWarning, match="solved only to about"):
        solved(bc.load("betti-2016"), np.array([160.0]))


@pytest.mark.parametrize(
    ("hazard", "message"),
    [
        ("1 - age", r"negative .* age = 1\.0"),
        ("1 / age", "infinite .* age = 0"),
        ("sqrt(2 - stage_age)", "not a number .* stage_age = 2"),
    ],
)
def test_a_bad_hazard_is_named(hazard, message):
    with pytest.raises(bc.BroodcastError, match=f"'bad'.*its hazard is {message}"):
        solved(make({"N": 1}, {"name": "bad", "source": "N", "each": hazard}, until=4))


@pytest.mark.parametrize(
    ("rival", "demand"),
    [
        ({"source": "food", "rate": 3}, 3),
        ({"source": "L", "after": "uniform(50, 60)", "consumes": {"food": 1}}, 2),
    ],
)
def test_an_empty_stage_is_shared_in_proportion_to_demand(rival, demand):
    flows = {"to": "food", "rate": 1}, {"to": "N", "rate": 2, "consumes": {"food": 1}}
    ageing = {"source": "M", "each": "age"}
    model = make({"food": 0, "L": 110, "M": 1, "N": 0}, *flows, rival, ageing, until=4)
    assert_path(model, TIMES * 2 / (2 + demand))


# Shrinking a failure would take many minutes.
@settings(max_examples=15, phases=[Phase.generate])
@given(models())
def test_without_ages_it_agrees_with_the_other_solver(model):
    start, times = list(model.initial.values()), np.arange(13) / 4
    expected = solve(model, start, times).counts
    found = refinement.solve_transport(Kinetics(model), start, times, None).counts
    np.testing.assert_allclose(found, expected, atol=2e-3 * expected.max() + 1e-9)


@pytest.mark.slow
@settings(max_examples=10, phases=[Phase.generate])
@given(ageing_models())
def test_it_is_the_limit_of_the_agents(model):
    # Where rivals for an empty stage need different numbers, whole individuals favour the modest.
    ways = Kinetics(model).all_channels
    greedy = [(way, stage) for way in ways for stage, n in way.needs.items() if n > 1]
    assume(
        not any(
            rival is not way and stage in (rival.source, *rival.consumes)
            for way, stage in greedy
            for rival in ways
        )
    )
    times, size, replicates = np.array([1.0, 3.0]), 40, 16
    engine = AgentsEngine(model.replace(size=size), times, 1, {}, False)
    paths = engine.run(range(replicates), 10**7).paths / size
    # A stage that is held near empty has about one individual, where the equations have none.
    allowed = ERRORS * paths.std(axis=0, ddof=1) / replicates**0.5 + 1 / size
    assert (np.abs(paths.mean(axis=0) - solved(model, times).counts) <= allowed).all()
