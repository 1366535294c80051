"""A `Population` and its agents do what Mesa promises of any model and any agent."""

import copy
import pickle
import subprocess
import sys
from importlib.metadata import version

import mesa
import numpy as np
import pytest
from mesa.discrete_space import CellAgent, FixedAgent, OrthogonalMooreGrid

import broodcast as bc
from tests.support import make

# By the version and not by an attribute, so that a Mesa which renames one fails these tests.
needs_mesa_3_5 = pytest.mark.skipif(
    tuple(map(int, version("mesa").split(".")[:2])) < (3, 5),
    reason="Mesa has scheduled events from version 3.5, which needs Python 3.12",
)

HONEY = bc.load("honey").replace(until=10)
# Every kind of clock, and every way to die.
BUSY = make(
    {"E": 20, "L": 20, "A": 40, "food": {"initial": 30, "stock": True}},
    {"to": "E", "rate": "20 * (1 + sin(3 * t))"},
    {"source": "E", "to": {"L": 0.8}, "after": 1.25},
    {"source": "L", "to": "A", "after": "gamma(4, 0.3 * slow)"},
    {"source": "L", "each": 0.2},
    {"source": "A", "each": "slow * age * A / 400"},
    {"source": "A", "to": "A", "each": 0.05, "consumes": {"L": 1}},
    {"source": "A", "at": 0.5, "every": 1.5, "chance": 0.1},
    {"to": "food", "rate": 5},
    {"source": "food", "after": 2},
    traits={"slow": "uniform(0.5, 1.5)"},
    until=8,
)
STILL = make({"N": 3}, {"source": "N", "each": 0}, until=5)


def finished(population):
    population.run_model()
    return population.datacollector.model_vars


@needs_mesa_3_5
@pytest.mark.parametrize("model", [HONEY, BUSY], ids=["honey", "busy"])
def test_a_scheduled_function_sees_its_own_time_and_leaves_the_path_alone(model):
    population, seen = bc.Population(model, seed=1), []

    def look():
        seen.append((population.time, population.now, population.steps, population.counts))

    population.schedule_event(look, at=2.9)
    population.run_for(2.5)
    look()
    population.run_until(4)
    look()

    runs = bc.run(model, engine="agents", replicates=1, seed=1, every=0.1)
    expected = [
        (time, time, int(time), dict(zip(model.stages, runs.paths[0, row], strict=True)))
        for time, row in ((2.5, 25), (2.9, 29), (4, 40))
    ]
    assert seen == expected
    assert finished(population) == finished(bc.Population(model, seed=1))


@needs_mesa_3_5
def test_steps_and_events_come_in_the_order_of_a_plain_mesa_model():
    from mesa.time import Priority, Schedule

    def log_of(base, *arguments):
        log = []

        class Logging(base):
            def step(self):
                super().step()
                log.append(("step", self.time, self.steps))

            def note(self):
                log.append(("event", self.time, self.steps))

            def note_first(self):
                log.append(("first", self.time))

        model = Logging(*arguments, rng=1)
        model.schedule_event(model.note, at=0)
        model.schedule_event(model.note, at=2)
        model.schedule_event(model.note_first, at=2, priority=Priority.HIGH)
        model.schedule_event(model.note, at=1.5).cancel()
        model.schedule_recurring(model.note, Schedule(interval=0.75, count=5))
        model.run_for(2.5)
        model.schedule_event(model.note, after=0.125)
        model.step()
        return log, model.time, model.steps

    assert log_of(bc.Population, HONEY) == log_of(mesa.Model)


@needs_mesa_3_5
@pytest.mark.parametrize("drive", ["run", "run_model", "run_until"])
def test_a_hook_may_schedule_an_event_within_the_current_step(drive):
    class Doomed(bc.Individual):
        def on_birth(self):
            self.model.schedule_event(self.remove, after=0.125)

    model = make({"N": 2}, {"to": "N", "rate": 20}, until=3)
    options = {"seed": 1, "agents": {"N": Doomed}, "histories": True}
    if drive == "run":
        stays = bc.run(model, replicates=1, **options).histories
    else:
        population = bc.Population(model, **options)
        if drive == "run_model":
            population.run_model()
        else:
            population.run_until(3)
        stays = population.histories
    stays = stays.query("entered < 2.875")
    assert len(stays) > 30
    assert stays["left"].tolist() == (stays["entered"] + 0.125).tolist()


@needs_mesa_3_5
def test_time_stops_at_an_until_that_is_not_whole():
    population = bc.Population(HONEY.replace(until=2.5), seed=1)
    population.run_model()
    assert (population.time, population.now, population.steps) == (2.5, 2.5, 3)
    population.step()
    assert (population.time, population.now, population.steps) == (3, 3, 4)
    with pytest.raises(bc.BroodcastError, match="cannot go back"):
        population.time = 1


@needs_mesa_3_5
def test_mesas_recorder_files_each_state_under_its_own_time():
    from mesa.experimental.data_collection import DataRecorder

    population = bc.Population(HONEY, seed=1)
    population.data_registry.track_model(population, "so far", fields=["now"])
    recorder = DataRecorder(population, {"so far": {}})
    population.run_for(4)
    table = recorder.get_table_dataframe("so far")
    assert table["now"].tolist() == table["time"].tolist() == [0, 1, 2, 3]


def test_an_agent_reads_the_same_steps_and_time_in_a_run_as_in_a_population():
    seen = []

    class Counting(bc.Individual):
        def step(self):
            seen.append((self.model.steps, getattr(self.model, "time", self.model.now)))

    model = STILL.replace(initial={"N": 1}, until=3)
    bc.run(model, replicates=1, seed=1, agents={"N": Counting})
    bc.Population(model, seed=1, agents={"N": Counting}).run_model()
    assert seen == [(1, 1), (2, 2), (3, 3)] * 2


@pytest.mark.parametrize(
    "source", [int, np.int64, np.random.default_rng, np.random.SeedSequence, np.random.PCG64]
)
def test_rng_seeds_a_population(source):
    first, again, other = (bc.Population(HONEY, rng=source(seed)) for seed in (1, 1, 2))
    assert finished(first) == finished(again) != finished(other)
    assert finished(first) == finished(bc.Population(HONEY, seed=first.seed))
    assert (first.seed == 1) == (source in (int, np.int64))


@pytest.mark.parametrize(
    ("options", "message"),
    [({"seed": 1, "rng": 1}, "not both"), ({"rng": -1}, "seed"), ({"rng": object()}, "generator")],
)
def test_a_bad_rng_is_explained(options, message):
    with pytest.raises(bc.BroodcastError, match=message):
        bc.Population(HONEY, **options)


@pytest.mark.parametrize("name", ["seed", "rng"])
def test_batch_run_gives_each_seeds_own_counts(name):
    if name == "seed" and hasattr(mesa.Model, "schedule_event"):
        options = {"parameters": {"model": HONEY}, "rng": [1, 2]}
    else:
        options = {"parameters": {"model": HONEY, name: [1, 2]}}
    rows = mesa.batch_run(
        bc.Population, data_collection_period=1, display_progress=False, **options
    )
    for seed in (1, 2):
        adults = [row["T"] for row in rows if row[name] == seed]
        # Mesa 3.3 leaves out the last row of any model that collects at the start.
        assert adults[:10] == finished(bc.Population(HONEY, seed=seed))["T"][:10]


class Placed:
    def on_birth(self):
        if not hasattr(self.model, "grid"):
            self.model.grid = OrthogonalMooreGrid((3, 3), random=self.random)
        self.cell = self.model.grid.all_cells.select_random_cell()

    def on_death(self, cause):
        assert self.cell is not None


class MixinLast(Placed, bc.Individual, CellAgent):
    pass


class MixinFirst(Placed, CellAgent, bc.Individual):
    pass


class Fixed(Placed, bc.Individual, FixedAgent):
    pass


@pytest.mark.parametrize(
    "agents",
    [
        {"individual": MixinLast},
        {"individual": MixinFirst},
        {"individual": Fixed},
        {"E": MixinLast},
    ],
)
def test_the_dead_leave_the_grid(agents):
    population = bc.Population(BUSY, seed=1, agents=agents)
    population.run_model()
    next(iter(population.in_stage("E"))).remove()
    on_the_grid = [agent for cell in population.grid.all_cells for agent in cell.agents]
    living = set(population.agents)
    assert len(living) == sum(population.counts[stage] for stage in "ELA")
    assert len(on_the_grid) > 20
    assert set(on_the_grid) <= living
    if "individual" in agents:
        assert set(on_the_grid) == living


@pytest.mark.parametrize("removes_itself_again", [False, True])
@pytest.mark.parametrize(
    "kill",
    [
        lambda agent: agent.remove(),
        lambda agent: agent.die("removed"),
        lambda agent: agent.model.remove_all_agents(),
    ],
)
def test_each_death_calls_remove_and_on_death_once(kill, removes_itself_again):
    calls = []

    class Tidy(mesa.Agent):
        def remove(self):
            calls.append("remove")
            super().remove()

    class Tidied(bc.Individual, Tidy):
        def on_death(self, cause):
            calls.append(cause)
            if removes_itself_again:
                self.remove()

    population = bc.Population(STILL.replace(initial={"N": 1}), seed=1, agents={"N": Tidied})
    [agent] = population.agents
    kill(agent)
    agent.remove()
    assert calls == ["removed", "remove"]
    assert (population.counts, len(population.agents), agent.alive) == ({"N": 0}, 0, False)


def test_a_subclasss_remove_is_called_once_for_every_death():
    removed = []

    class Noted(bc.Individual):
        def step(self):
            if self.random.random() < 0.05:
                self.remove()

        def remove(self):
            removed.append(self.unique_id)
            super().remove()

    population = bc.Population(BUSY, seed=1, agents={"individual": Noted}, histories=True)
    population.run_model()
    deaths = population.histories.query("outcome == 'died'")
    assert deaths["left_by"].nunique() >= 5
    assert sorted(removed) == deaths["individual"].tolist()


@pytest.mark.parametrize("remove", [mesa.Agent.remove, lambda one: one.model.deregister_agent(one)])
def test_going_straight_to_mesa_is_a_death_too(remove):
    population = bc.Population(STILL, seed=1)
    remove(next(iter(population.agents)))
    assert population.counts["N"] == len(population.agents) == len(population.in_stage("N")) == 2


class Wanderer(MixinLast):
    def step(self):
        self.cell = self.model.grid.all_cells.select_random_cell()
        if self.random.random() < 0.02 * self.traits["slow"] * sum(self.cell.coordinate):
            self.die("lost")


def pickled(value):
    return pickle.loads(pickle.dumps(value))


@pytest.mark.parametrize("duplicate", [copy.deepcopy, pickled])
@pytest.mark.parametrize(
    ("model", "agents"),
    [
        (HONEY, {}),
        (BUSY, {}),
        (BUSY, {"individual": Wanderer}),
        (bc.load("betti-2016").replace(size=0.004, until=6), {}),
        (bc.load("apiary").replace(size=0.6, until=3), {}),
    ],
    ids=["honey", "busy", "on a grid", "shared hazards", "grouped channels"],
)
def test_a_copy_continues_identically_and_by_itself(duplicate, model, agents):
    original, untouched = (
        bc.Population(model, seed=1, agents=agents, histories=True) for _ in range(2)
    )
    original.step()
    original.step()
    counts, twin = original.counts, duplicate(original)
    assert finished(twin) == finished(untouched)
    assert (original.now, original.counts) == (2, counts)
    assert finished(original) == finished(untouched)
    assert twin.histories.equals(untouched.histories)
    assert twin.agents.get("unique_id") == untouched.agents.get("unique_id")
    assert all(agent.model is twin for agent in twin.agents)


@pytest.mark.parametrize("duplicate", [copy.deepcopy, pickled])
def test_a_copy_of_an_agent_brings_its_population(duplicate):
    population = bc.Population(BUSY, seed=1)
    population.step()
    agent = next(iter(population.in_stage("L")))
    traits, twin = agent.traits, duplicate(agent)
    assert twin.traits == traits
    assert finished(twin.model) == finished(population)


def test_a_pickle_continues_in_another_process():
    population = bc.Population(BUSY, seed=1)
    population.step()
    script = (
        "import pickle, sys; population = pickle.load(sys.stdin.buffer); population.run_model();"
        "print(population.datacollector.model_vars)"
    )
    done = subprocess.run(
        [sys.executable, "-c", script], input=pickle.dumps(population), capture_output=True
    )
    assert done.stdout.decode().strip() == str(finished(population)), done.stderr


class Restocked(bc.Population):
    def restock(self):
        self.add("N", 10)


@needs_mesa_3_5
@pytest.mark.parametrize("duplicate", [copy.deepcopy, pickled])
def test_a_copy_has_its_own_scheduled_events(duplicate):
    original = Restocked(STILL, seed=1)
    original.schedule_event(original.restock, at=2.9)
    original.run_for(2.5)
    twin = duplicate(original)
    twin.run_until(2.95)
    assert (twin.time, twin.counts) == (2.95, {"N": 13})
    assert (original.time, original.counts) == (2.5, {"N": 3})
