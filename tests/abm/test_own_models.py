"""Users' own Mesa models, through `from_mesa`."""

import gc
import json
import random
import re
import threading
import weakref

import mesa
import numpy as np
import pytest
from mesa import examples
from mesa.discrete_space import CellAgent, OrthogonalMooreGrid
from scipy import stats

import broodcast as bc
from abm.replicate import start
from tests.support import assert_distribution, assert_share, command, final


class Mortals(mesa.Model):
    def __init__(self, N=20, death=0.1, size=1, rng=None):
        super().__init__(rng=rng)
        self.death = death
        mesa.Agent.create_agents(self, N)

    def step(self):
        for agent in list(self.agents):
            if self.random.random() < self.death:
                agent.remove()

    def counts(self):
        return {"N": len(self.agents)}


def decay(t, counts, p):
    return {"N": np.log(1 - p["death"]) * counts["N"]}


def decay_by_steps(start, p):
    left = start["N"]
    while True:
        yield {"N": (left := left * (1 - p["death"]))}


@pytest.mark.parametrize("counterpart", [{"equations": decay}, {"steps": decay_by_steps}])
def test_a_run_has_the_right_distribution_beside_its_counterpart(counterpart):
    model = bc.from_mesa(Mortals, until=5, **counterpart).replace(size=2, parameters={"death": 0.2})
    runs = bc.run(model, replicates=500, seed=1, every=0.5)
    assert runs.engine == "agents"
    assert runs.ode["N"] == pytest.approx(40 * 0.8 ** np.floor(runs.time), rel=1e-8)
    assert_distribution(final(runs, "N"), stats.binom(40, 0.8**5))


def test_risk_and_sweep_match_the_closed_form():
    model = bc.from_mesa(Mortals, until=10).replace(initial={"N": 3})
    risk = bc.risk(model, replicates=1000, seed=1)
    assert_share(risk.probability, (1 - 0.9**10) ** 3, 1000)
    assert risk.probability == bc.run(model, replicates=1000, seed=1).extinct[-1]
    sweep = bc.sweep(model, vary={"death": (0.1, 0.3, 2), "N": (1, 4, 2)}, replicates=300, seed=1)
    for point in sweep.points:
        expected = (1 - (1 - point.values["death"]) ** 10) ** point.values["N"]
        assert_share(point.probability, expected, 300)


def test_compare_measures_the_agents_at_each_size():
    model = bc.from_mesa(Mortals, until=4, equations=decay)
    found = bc.compare(model, replicates=200, sizes=[1, 16], seed=1)
    alive = 0.9 ** np.arange(5)
    expected = np.sqrt(np.mean(20 * alive * (1 - alive)) / np.array([1, 16]))
    assert (found.exact, found.agreement) == (None, None)
    # A root mean square of 200 replicates has a standard error of at most 5%.
    assert found.convergence.error == pytest.approx(expected, rel=0.2)


def test_results_with_no_counterpart_say_so_and_open_without_the_code(tmp_path):
    model, options = bc.from_mesa(Mortals, until=3), {"replicates": 8, "seed": 1}
    for number, result in enumerate(
        [
            bc.run(model, **options),
            bc.compare(model, sizes=[1, 2], **options),
            bc.risk(model, below=15, **options),
            bc.sweep(model, vary={"death": (0.1, 0.9, 2)}, **options),
        ]
    ):
        result.save(tmp_path / str(number))
        opened = bc.open(tmp_path / str(number))
        assert (opened.to_dict(), repr(opened)) == (result.to_dict(), repr(result))
        assert not re.search("The equations|nan", repr(result))
        assert "equations" not in [text.get_text() for text in legend_of(result)]
    with pytest.raises(bc.BroodcastError, match="not its code"):
        bc.run(opened.model)


def legend_of(result):
    from matplotlib import pyplot

    pyplot.close(figure := result.plot())
    return [text for legend in figure.legends for text in legend.texts]


@pytest.mark.parametrize("example", [examples.VirusOnNetwork, examples.WolfSheep])
def test_mesas_own_examples_run_unchanged_whatever_the_workers(example):
    model = bc.from_mesa(example, until=4)
    before = random.getstate()
    alone = bc.run(model, replicates=3, seed=1, workers=1)
    assert random.getstate() == before
    assert np.array_equal(alone.paths, bc.run(model, replicates=5, seed=1, workers=2).paths[:3])
    assert len({path.tobytes() for path in alone.paths}) > 1
    live = start(model, seed=1, replicate=2)
    while live.running:
        random.random()
        live.step()
    assert list(live.counts.values()) == alone.paths[2, -1].tolist()


def test_an_examples_parameters_and_counts_are_found():
    virus = bc.from_mesa(examples.VirusOnNetwork, until=5)
    assert virus.stages == ("Infected", "Susceptible", "Resistant")
    changed = virus.replace(parameters={"num_nodes": 30, "virus_spread_chance": 0})
    runs = bc.run(changed, replicates=4, seed=1)
    assert dict(changed.initial) == {"Infected": 1, "Susceptible": 29, "Resistant": 0}
    assert (runs.paths.sum(axis=2) == 30).all()
    assert runs.paths[:, :, 0].max() == 1
    # Grass regrows through scheduled events, so the simulator or the model's own list is running.
    empty = {"initial_sheep": 1, "initial_wolves": 1, "grass_regrowth_time": 2}
    pasture = bc.from_mesa(examples.WolfSheep, until=4, counts=["Grass"], parameters=empty)
    assert bc.run(pasture, replicates=1, seed=1).mean["Grass"][-1] > 380


def test_a_class_that_takes_no_seed_is_seeded():
    class Unseeded(Mortals):
        def __init__(self):
            super().__init__()

    model = bc.from_mesa(Unseeded, until=5)
    first, again, other = (bc.run(model, replicates=4, seed=seed).paths for seed in (1, 1, 2))
    assert np.array_equal(first, again)
    assert not np.array_equal(first, other)


def test_a_model_that_stops_keeps_its_counts():
    class Brief(Mortals):
        def step(self):
            next(iter(self.agents)).remove()
            self.running = self.steps < 2

    runs = bc.run(bc.from_mesa(Brief, until=4), replicates=1, seed=1)
    assert runs.mean["N"].tolist() == [20, 19, 18, 18, 18]


class Brittle(Mortals):
    def step(self):
        super().step()
        self.share = 1 / (len(self.agents) - 15)


@pytest.mark.parametrize("workers", [1, 2])
def test_an_exception_names_the_replicate_and_a_seed_that_repeats_it(workers):
    with pytest.raises(bc.BroodcastError) as caught:
        bc.run(bc.from_mesa(Brittle, until=9), replicates=20, seed=7, workers=workers)
    seed, step = re.fullmatch(
        r"replicate \d+ of seed 7 \(its own seed is (\d+)\), in step (\d+), raised "
        r"ZeroDivisionError: division by zero \(test_own_models.py, line \d+, in step\)",
        str(caught.value),
    ).groups()
    again = Brittle(rng=int(seed))
    for _ in range(int(step) - 1):
        again.step()
    with pytest.raises(ZeroDivisionError):
        again.step()


def test_no_replicate_outlives_its_run():
    made = []

    class Grazers(mesa.Model):
        def __init__(self, rng=None):
            super().__init__(rng=rng)
            made.append(weakref.ref(self))
            self.grid, self.counts = OrthogonalMooreGrid((3, 3), random=self.random), {"N": 1}
            CellAgent(self).cell = self.grid[1, 1]

        def step(self):
            for agent in self.agents:
                agent.cell = agent.cell.get_neighborhood(2).select_random_cell()

    bc.run(bc.from_mesa(Grazers, until=2), replicates=10, seed=1, workers=1)
    for _ in range(3):
        gc.collect()
    assert len(made) > 10
    assert [one for one in made if one() is not None] == []


class Forgetful(Mortals):
    def __init__(self, rng=None):
        super().__init__()


class Sizeless(Mortals):
    def __init__(self, bees=5, rng=None):
        super().__init__(bees, rng=rng)


class Needy(Mortals):
    def __init__(self, bees, rng=None):
        super().__init__(bees, rng=rng)


def mortals(**options):
    return bc.from_mesa(Mortals, until=3, **options)


@pytest.mark.parametrize(
    ("attempt", "message"),
    [
        (lambda: bc.from_mesa(Mortals(), until=3), "not an instance"),
        (lambda: bc.from_mesa(lambda: Mortals(), until=3), "must take 'rng' or 'seed'"),
        (lambda: bc.from_mesa(Forgetful, until=3), "starts differently each time"),
        (lambda: bc.from_mesa(Needy, until=3), "no default for bees"),
        (lambda: bc.from_mesa(mesa.Model, until=3), "reports no counts"),
        (lambda: bc.from_mesa(Sizeless, until=3).replace(size=2), "no argument 'size'"),
        (lambda: bc.from_mesa(Sizeless, until=3).replace(initial={"N": 2}), "no argument 'N'"),
        (lambda: mortals(parameters={"deth": 1}), "Did you mean 'death'"),
        (lambda: mortals(counts=lambda _: {"N": 0.5}), "not a whole number"),
        (lambda: mortals(counts=lambda _: 3), "not a dict"),
        (lambda: bc.run(mortals(counts=lambda m: {"N": 1 - m.steps})), "step 2: the count.*-1"),
        (lambda: bc.run(mortals(equations=lambda *_: {})), "no number for 'N'"),
        (lambda: bc.run(mortals(steps=lambda *_: [{"N": 1}])), "step 2: it gave nothing"),
        (lambda: bc.run(mortals(), engine="exact"), "Use `engine='agents'`"),
        (lambda: bc.run(mortals(), engine="ode"), "no equations"),
        (lambda: bc.run(mortals(), histories=True), "is a Mesa class"),
        (lambda: bc.run(mortals(), replicates=100, max_events=1000), "past the limit"),
        (lambda: bc.risk(mortals(), method="master"), "it is a Mesa class"),
        (lambda: bc.risk(mortals(), engine="exact"), "Use `engine='agents'`"),
        (lambda: bc.analyse(mortals()), "no transitions"),
        (lambda: bc.allee(mortals()), "has none"),
        (lambda: bc.Population(mortals()), "no transitions"),
    ],
)
def test_refusals(attempt, message):
    with pytest.raises(bc.BroodcastError, match=message):
        attempt()


def test_what_cannot_reach_a_worker_is_explained():
    lock = threading.Lock()
    model = mortals(counts=lambda made: {"N": lock.locked() + 1})
    with pytest.raises(bc.BroodcastError, match="`workers=1`"):
        bc.run(model, replicates=2, workers=2)


def test_a_python_file_on_the_command_line(tmp_path):
    (tmp_path / "parts.py").write_text("BEES = 7\n")
    (tmp_path / "my hive.py").write_text(
        "import mesa, parts, broodcast\n"
        "print('loading')\n"
        "class Hive(mesa.Model):\n"
        "    def counts(self): return {'adult bees': parts.BEES + self.steps}\n"
        "    def step(self): print('stepping')\n"
        "hive = broodcast.from_mesa(Hive, until=2)\n"
    )
    done = command("run", tmp_path / "my hive.py", "--replicates=2", "--workers=2", "--json")
    assert json.loads(done.stdout)["mean"] == {"adult_bees": [7, 8, 9]}


@pytest.mark.parametrize(
    ("text", "message"),
    [("x = 1", "has no model"), ("x = (", "SyntaxError"), ("\n1 / 0", r"bad.py, line 2")],
)
def test_a_bad_python_file(tmp_path, text, message):
    (tmp_path / "bad.py").write_text(text)
    with pytest.raises(bc.BroodcastError, match=message):
        bc.load(tmp_path / "bad.py")


def test_a_model_file_cannot_name_code_to_run(tmp_path):
    text = bc.load("magal-2020").to_toml().replace("foraging_map", "os")
    (tmp_path / "other.toml").write_text(text, "utf-8")
    with pytest.raises(bc.BroodcastError, match="not its code"):
        bc.run(tmp_path / "other.toml")
