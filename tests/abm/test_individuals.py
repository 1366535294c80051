"""Ages, traits and random durations on the agents, against closed forms."""

import gc
import weakref

import numpy as np
import pytest
from scipy import integrate, stats

import broodcast as bc
from abm.agents.engine import AgentsEngine
from tests.support import LEVEL, assert_mean, assert_share, make

N = 2000
COHORT = {"to": "N", "at": 1, "count": N}


def run(model, **options):
    population = bc.Population(model, seed=1, histories=True, **options)
    while population.running:
        population.step()
    return population


def stays(model, stage="N"):
    table = run(model).histories.query("stage == @stage")
    return (table["left"] - table["entered"]).fillna(np.inf).to_numpy()


def assert_survival(times, survival, until):
    """Kolmogorov's test, in which those who outlast the run fall evenly in the tail."""
    tail = survival(until) * np.random.default_rng(1).random(len(times))
    levels = np.where(times > until, tail, survival(np.minimum(times, until)))
    assert len(times) == N
    assert stats.kstest(levels, "uniform").pvalue > LEVEL


@pytest.mark.parametrize("shape", [0.1, 0.5, 1, 2.5])
def test_a_weibull_hazard(shape):
    death = {"source": "N", "each": "k / 2 * (age / 2)^(k - 1)"}
    model = make({"N": N}, death, parameters={"k": shape}, until=6)
    assert_survival(stays(model), stats.weibull_min(shape, scale=2).sf, 6)


@pytest.mark.parametrize(
    ("hazard", "exposure"),
    [("0.5", lambda a: a / 2), ("age", lambda a: a * a / 2), ("0.5 / sqrt(age)", np.sqrt)],
)
def test_gamma_frailty(hazard, exposure):
    death = {"source": "N", "each": f"frailty * {hazard}"}
    model = make(
        {"N": N}, death, traits={"frailty": "gamma(k, 1 / k)"}, parameters={"k": 1.5}, until=8
    )
    assert_survival(stays(model), lambda a: (1 + exposure(a) / 1.5) ** -1.5, 8)


DISTRIBUTIONS = {
    "gamma(9, 0.25)": stats.gamma(9, scale=0.25),
    "uniform(1, 4)": stats.uniform(1, 3),
    "lognormal(0.3, 0.6)": stats.lognorm(0.6, scale=np.exp(0.3)),
}


@pytest.mark.parametrize("distribution", DISTRIBUTIONS)
def test_a_random_duration(distribution):
    model = make({"N": 0}, COHORT, {"source": "N", "after": distribution}, until=9)
    assert_survival(stays(model), DISTRIBUTIONS[distribution].sf, 8)


@pytest.mark.parametrize("distribution", DISTRIBUTIONS)
def test_founders_are_found_as_in_a_stage_that_filled_steadily(distribution):
    ages = np.linspace(0, 9, 2000)
    gone = (
        integrate.cumulative_trapezoid(DISTRIBUTIONS[distribution].sf(ages), ages, initial=0)
        / DISTRIBUTIONS[distribution].mean()
    )
    model = make({"N": N}, {"source": "N", "after": distribution}, until=9)
    assert_survival(stays(model), lambda a: 1 - np.interp(a, ages, gone), 9)


@pytest.mark.parametrize(
    ("hazard", "survival"),
    [
        ("2 * (age > 1.3)", lambda a: np.exp(-2 * np.maximum(a - 1.3, 0))),
        ("1e3 * (1 < age < 1.001)", lambda a: np.exp(-1e3 * np.clip(a - 1, 0, 0.001))),
        ("0.01 * exp(3 * age)", lambda a: np.exp(-0.01 * np.expm1(3 * a) / 3)),
        ("1 / (3 - age)", lambda a: np.maximum(1 - a / 3, 0)),
        ("0.5 / sqrt(age - 1) if age > 1 else 0", lambda a: np.exp(-(np.maximum(a - 1, 0) ** 0.5))),
        ("age * (t > 2)", lambda a: np.exp(-np.maximum(a * a - 1, 0) / 2)),
        ("t - age + cos(9 * t)", lambda a: np.exp(-a - (np.sin(9 * a + 9) - np.sin(9)) / 9)),
    ],
)
def test_awkward_hazards(hazard, survival):
    model = make({"N": 0}, COHORT, {"source": "N", "each": hazard}, until=5)
    assert_survival(stays(model), survival, 4)


@pytest.mark.parametrize(
    ("hazard", "exposure"),
    [
        ("age * M", lambda a: np.maximum(np.minimum(a, 2) ** 2 - 1, 0) * 3 / 2),
        ("0.7 if M > 0 and age > 1.5 else 0", lambda a: 0.7 * np.clip(a - 1.5, 0, 0.5)),
        ("0.3 * (age > 3 - M)", lambda a: 0.3 * (np.clip(a - 1, 0, 1) + np.maximum(a - 3, 0))),
        ("age / (M - 1)^2 / 4", lambda a: (a * a - 0.75 * (np.clip(a, 1, 2) ** 2 - 1)) / 8),
    ],
)
def test_a_hazard_follows_the_counts(hazard, exposure):
    """M is 3 from time 1 to 2, and otherwise 0."""
    visit = {"to": "M", "at": 1, "count": 3}, {"source": "M", "at": 2}
    model = make({"N": N, "M": 0}, *visit, {"source": "N", "each": hazard}, until=4)
    assert_survival(stays(model), lambda a: np.exp(-exposure(a)), 4)


def test_a_hazard_follows_a_count_that_flickers():
    """M is 0 or 1 by turns. Given its path, the survivors are binomial."""
    flicker = {"to": "M", "rate": "3 * (M == 0)"}, {"source": "M", "each": 3}
    population = run(
        make({"N": N, "M": 0}, *flicker, {"source": "N", "each": "age * M / 4"}, until=4)
    )
    visits = population.histories.query("stage == 'M'").fillna({"left": 4})
    assert len(visits) > 2
    exposure = (visits["left"] ** 2 - visits["entered"] ** 2).sum() / 8
    assert_share(population.counts["N"] / N, np.exp(-exposure), N)


@pytest.mark.parametrize(
    ("hazard", "exposure"),
    [
        ("age", lambda a: (a * a + 2 * a) / 2),
        ("stage_age", lambda a: a * a / 2),
        ("age * stage_age", lambda a: a**3 / 3 + a * a / 2),
        ("1 / age", np.log1p),
        ("1e20 * (age < 0.5) + 1", lambda a: a),
    ],
)
def test_age_is_carried_through_a_change_of_stage(hazard, exposure):
    move = {"source": "L", "to": "N", "at": 1}
    model = make({"L": N, "N": 0}, move, {"source": "N", "each": hazard}, until=5)
    assert_survival(stays(model), lambda a: np.exp(-exposure(a)), 4)


def test_hazards_delays_and_chances_compete():
    model = make(
        {"N": 0, "A": 0, "B": 0, "C": 0},
        COHORT,
        {"source": "N", "to": {"A": 0.25}, "each": "age"},
        {"source": "N", "to": "B", "after": "uniform(0, 2)"},
        {"source": "N", "to": "C", "after": 1.5},
        until=3,
    )
    counts = run(model).counts
    shares = {
        "A": integrate.quad(lambda a: a * np.exp(-a * a / 2) * (1 - a / 2), 0, 1.5)[0] / 4,
        "B": integrate.quad(lambda a: np.exp(-a * a / 2) / 2, 0, 1.5)[0],
        "C": np.exp(-(1.5**2) / 2) / 4,
    }
    for stage, share in shares.items():
        assert_share(counts[stage] / N, share, N)


def test_laying_by_age_leaves_the_mother_as_she_is():
    laying = {"source": "N", "to": "N", "each": "stage_age", "offspring": {"E": 1}}
    table = run(make({"N": 500, "E": 0}, laying, until=3)).histories
    assert_mean(table["parent"].value_counts().reindex(range(1, 501), fill_value=0), 4.5)


def test_a_negative_hazard_brings_others_back():
    """The hazard is -1 from age 1, so N grows as a pure birth process while M lasts."""
    move = {"source": "N", "to": "M", "each": "-(t - age < 0.5) * (age > 1)", "reversible": True}
    model = make({"N": 200, "M": 1000}, move, until=2)
    ends = AgentsEngine(model, np.array([2.0]), 1, {}, False).run(range(8), 10**6).paths[:, 0]
    assert (ends.sum(axis=1) == 1200).all()
    assert_mean(ends[:, 0], 200 * np.e)


def test_a_trait_is_drawn_once_and_sets_a_duration():
    seen = {}

    class Noting(bc.Individual):
        def on_birth(self):
            seen[self.unique_id] = self.traits["slow"]

        def on_stage_change(self, previous):
            assert self.age == pytest.approx(2 * self.traits["slow"])
            assert seen[self.unique_id] == self.traits["slow"]

    move = {"source": "N", "to": "M", "after": "2 * slow"}
    model = make({"N": 0, "M": 0}, COHORT, move, traits={"slow": "uniform(1, 2)"}, until=5)
    assert run(model, agents={"individual": Noting}).counts["M"] == N
    assert stats.kstest(list(seen.values()), stats.uniform(1, 1).cdf).pvalue > LEVEL


def test_a_trait_that_nothing_reads_changes_no_path_and_the_name_is_free():
    class Mine(bc.Individual):
        def on_birth(self):
            self.traits = "mine"

    flows = {"to": "N", "rate": 9}, {"source": "N", "each": 1}
    plain = run(make({"N": 9}, *flows, until=3))
    idle = run(
        make({"N": 9}, *flows, until=3, traits={"x": "gamma(1, 1)"}), agents={"individual": Mine}
    )
    assert plain.histories.equals(idle.histories)
    assert {one.traits for one in idle.agents} == {"mine"}


def test_hooks_may_move_and_kill_those_who_have_clocks_of_their_own():
    class Restless(bc.Individual):
        def step(self):
            if self.stage == "M":
                self.change_stage("N")
            elif self.model.now == 2:
                self.die("culled")

    exits = {"source": "M", "after": "uniform(50, 60)"}, {"source": "N", "each": "stage_age * 2"}
    model = make({"M": 0, "N": 0}, {"to": "M", "at": 0, "count": N}, *exits, until=70)
    causes = run(model, agents={"individual": Restless}).histories["left_by"].value_counts()
    assert set(causes.index) == {"moved", "culled", "loss of N"}
    assert_share(causes["culled"] / N, np.exp(-1), N)


def test_a_stock_may_have_a_random_duration():
    stock = {"N": {"stock": True}}
    model = make(stock, COHORT, {"source": "N", "after": "uniform(0, 4)"}, until=2)
    assert_share(run(model).counts["N"] / N, 0.75, N)


def test_a_path_ignores_the_output_times_and_the_other_replicates():
    model = bc.load("betti-2016").replace(size=0.004, until=24, parameters={"t_0": 9, "i_0": 0.5})
    coarse, fine = (
        AgentsEngine(model, np.arange(0, 25, every), 1, {}, False).run(replicates, 10**6).paths
        for every, replicates in ((12.0, range(2, 3)), (0.125, range(3)))
    )
    np.testing.assert_array_equal(coarse[0], fine[2, :193:96])
    assert not np.array_equal(fine[1], fine[2])


def test_the_dead_and_finished_replicates_are_freed():
    born = weakref.WeakSet()

    class Noted(bc.Individual):
        def on_birth(self):
            born.add(self)

    slow = {"source": "N", "each": "age / 1e6"}, {"source": "N", "after": "gamma(9, 1e3)"}
    model = make({"N": 0}, {"to": "N", "rate": 20}, {"source": "N", "each": 1}, *slow, until=200)
    population = run(model, agents={"individual": Noted})
    assert population.events > 7000
    assert len(born) < 300
    del population
    gc.collect()
    assert not born


@pytest.mark.parametrize(
    ("transition", "message"),
    [
        ({"each": "1 - age"}, r"its hazard is negative .* an individual with age = 1\.0"),
        ({"each": "1 / age"}, "its hazard is infinite at t = 0, .* age = 0"),
        ({"each": "sqrt(1 - stage_age)"}, "its hazard is not a number .* stage_age = 1"),
        ({"each": "age / (N - 490)"}, "its hazard is infinite .* N = 490"),
        ({"each": "x"}, "its hazard is negative .* x = -"),
        ({"after": "x"}, "its delay of -.* must be positive, for an individual with x = -"),
        ({"after": "gamma(x, 1)"}, "needs a positive scale, and a positive shape"),
    ],
)
def test_a_bad_hazard_or_duration_names_the_transition_and_the_individual(transition, message):
    bad = {"name": "bad", "source": "N"} | transition
    with pytest.raises(bc.BroodcastError, match=f"'bad'.*{message}"):
        run(make({"N": 500}, bad, traits={"x": "uniform(-1, 3)"}, until=3))
