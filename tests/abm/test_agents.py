import gc
import weakref

import mesa
import numpy as np
import pytest
from scipy import stats

import broodcast as bc
from abm.agents.engine import AgentsEngine
from abm.batch import TooManyEvents
from tests.support import LEVEL, make

SHORT = bc.load("honey").replace(until=10)


def test_a_population_is_a_mesa_model():
    population = bc.Population(SHORT, seed=1)
    assert isinstance(population, mesa.Model)
    assert len(population.agents_by_type[bc.Bee]) == 19
    population.run_model()
    assert population.now == population.steps == 10
    counts = population.counts
    assert len(population.agents) == counts["B"] + counts["T"]
    assert len(population.agents.select(agent_type=bc.Larva)) == counts["B"]
    assert set(population.agents_by_type[bc.Bee]) == set(population.in_stage("T"))
    assert population.agents.groupby("stage").count() == {s: counts[s] for s in "BT"}
    collected = population.datacollector.get_model_vars_dataframe()
    runs = bc.run(SHORT, engine="agents", replicates=1, seed=1)
    np.testing.assert_array_equal(collected, runs.paths[0])


@pytest.mark.parametrize("visitor", [False, True])
def test_mesas_sets_are_the_same_whenever_they_are_first_read(visitor):
    def members(population):
        sets = {"all": population.agents, **population.agents_by_type}
        return {kind: agents.get("unique_id") for kind, agents in sets.items()}

    early, late = (bc.Population(SHORT, seed=1) for _ in range(2))
    founders = members(early)
    for population in (early, late):
        population.step()
        if visitor:
            mesa.Agent(population)
        population.run_model()
    assert members(late) == members(early) != founders
    assert len(late.agents) == late.counts["B"] + late.counts["T"] + visitor


def test_a_users_data_collector_sees_each_agent():
    population = bc.Population(SHORT, seed=1)
    collector = mesa.DataCollector(agent_reporters={"age": "age"})
    population.step()
    collector.collect(population)
    ages = collector.get_agent_vars_dataframe()["age"]
    assert len(ages) == len(population.agents)
    assert 0 < ages.min() < ages.max() == 1


def test_hooks_follow_one_individual_through_its_stages():
    log = []

    class Young(bc.Larva):
        def on_birth(self):
            self.mark = self.unique_id
            log.append(("born", self.model.now))

    class Adult(bc.Bee):
        def on_stage_change(self, previous):
            log.append((f"{previous} to {self.stage}, mark {self.mark}", self.model.now))

        def on_death(self, cause):
            log.append((cause, self.model.now))

    model = make(
        {"L": {"initial": 1, "agent": "larva"}, "A": {"agent": "bee"}},
        {"name": "emergence", "source": "L", "to": "A", "each": 1},
        {"name": "old age", "source": "A", "each": 1},
        until=50,
    )
    runs = bc.run(model, replicates=1, seed=1, agents={"larva": Young, "A": Adult}, histories=True)
    words, times = zip(*log, strict=True)
    assert words == ("born", "L to A, mark 1", "old age")
    assert list(runs.histories["entered"]) == list(times[:2])
    assert list(runs.histories["left"]) == list(times[1:])
    assert list(runs.histories["left_by"]) == ["emergence", "old age"]
    assert list(runs.histories["outcome"]) == ["moved", "died"]


def test_hooks_and_steps_can_change_the_population():
    class Brief(bc.Individual):
        def step(self):
            if self.age >= 2:
                self.die("worn out")

        def on_death(self, cause):
            self.model.add("graves")

    model = make({"N": 5, "graves": {"stock": True}}, {"source": "N", "each": 0}, until=3)
    runs = bc.run(model, replicates=1, agents={"N": Brief})
    assert runs.paths[0].tolist() == [[5, 0], [5, 0], [0, 5], [0, 5]]


@pytest.mark.parametrize("name", ["honey", "casebearer", "foulbrood"])
def test_histories_drop_nothing_and_add_up_to_the_counts(name):
    runs = bc.run(bc.load(name).replace(until=4), replicates=2, seed=1, histories=True)
    for replicate, stays in runs.histories.groupby("replicate"):
        for stage, here in stays.groupby("stage"):
            left = here["left"].fillna(np.inf)
            present = [((here["entered"] <= t) & (t < left)).sum() for t in runs.time]
            assert present == runs.paths[replicate, :, runs.model.stages.index(stage)].tolist()
        moved = (stays["outcome"] == "moved").to_numpy()
        following = stays.shift(-1)[moved]
        assert (following["individual"] == stays["individual"][moved]).all()
        assert (following["entered"] == stays["left"][moved]).all()


def test_who_dies_is_chosen_fairly():
    """Taking the oldest or the newest would keep the counts right and spoil the lifespans."""
    model = make(
        {"N": 0}, {"to": "N", "rate": "200 * (t < 10)"}, {"source": "N", "each": 1}, until=40
    )
    stays = bc.run(model, replicates=1, seed=1, histories=True).histories
    assert stats.kstest(stays["left"] - stays["entered"], "expon").pvalue > LEVEL


def test_offspring_know_their_parent():
    model = make({"A": 3, "B": 0}, {"source": "A", "each": 100, "offspring": {"B": 2}})
    stays = bc.run(model, replicates=1, seed=1, histories=True).histories
    assert sorted(stays["parent"].dropna()) == [1, 1, 2, 2, 3, 3]


def test_a_finished_population_and_its_dead_are_freed():
    population = bc.Population(SHORT, seed=1)
    founder, whole = weakref.ref(population.agents[0]), weakref.ref(population)
    population.agents[0].die("test")
    gc.collect()
    assert founder() is None
    population.run_model()
    del population
    gc.collect()
    assert whole() is None


def test_a_replicate_that_passes_its_limit_says_where_it_stood():
    model = make({"N": 5}, {"to": "N", "every": 1, "at": 1, "count": 10}, until=9)
    engine = AgentsEngine(model, np.array([9.0]), 1, {}, False)
    with pytest.raises(TooManyEvents) as caught:
        engine.run(range(1), 25)
    assert caught.value.state == (3, [35])


def test_misuse_is_explained():
    population = bc.Population(SHORT, seed=1)
    with pytest.raises(bc.BroodcastError, match=r"population\.add"):
        bc.Bee(population)
    with pytest.raises(bc.BroodcastError, match="M is a stock"):
        population.agents[0].change_stage("M")
    with pytest.raises(bc.BroodcastError, match="Did you mean 'bee'"):
        bc.run(SHORT, agents={"bees": bc.Bee})
    with pytest.raises(bc.BroodcastError, match="Use `engine='agents'`"):
        bc.run(SHORT, engine="exact", histories=True)
