"""`fit` and `run --observe`, from the file to the results folder."""

import json
import sys

import mesa
import numpy as np
import pandas as pd
import pytest
from scipy import stats

import broodcast as bc
from broodcast.commands.run.observing import observe
from tests.support import assert_distribution, command, make

MODEL = make(
    {"egg": 0, "adult": 0},
    {"to": "egg", "rate": "b"},
    {"source": "egg", "to": "adult", "each": "k"},
    parameters={"b": 10, "k": 0.5},
    let={"everyone": "egg + adult"},
    time_unit="day",
    until=28,
)
CLEAN = "time,egg,adult\n0,0,0\n7,20,52\n14,25,\n21,18,190\n28,22,255\n"


@pytest.fixture
def fit(tmp_path):
    def from_text(text=CLEAN, model=MODEL, **options):
        (tmp_path / "counts.csv").write_text(text, "utf-8")
        return bc.fit(model, tmp_path / "counts.csv", **{"workers": 1} | options)

    return from_text


@pytest.mark.slow
def test_the_papers_experiment_is_two_commands(tmp_path):
    observing = [
        "run",
        "foulbrood",
        "--observe",
        "li.csv",
        "--stages",
        "LI",
        "--every",
        "7",
        "--seed",
        "1",
    ]
    assert command(*observing, cwd=tmp_path).returncode == 0
    done = command(
        *["fit", "foulbrood", "li.csv", "--free", "mu,tau,c", "--json", "--out", "o"], cwd=tmp_path
    )
    record = json.loads(done.stdout)
    assert len(record["counts"]["value"]) == 18
    assert record["parameters"]["c"] == pytest.approx(
        {"estimate": 0.5, "low": 0.4957, "high": 0.5043}, abs=4 * 0.0022
    )
    assert bc.open(tmp_path / "o").to_dict()["parameters"] == record["parameters"]

    kept = (tmp_path / "li.csv").read_text("utf-8")
    assert "--force" in command(*observing[:-1], 2, cwd=tmp_path).stderr
    assert (tmp_path / "li.csv").read_text("utf-8") == kept
    clash = command(*["risk", "foulbrood", "--posterior", "o", "--set", "mu=0.1"], cwd=tmp_path)
    assert "--set mu clashes with --posterior" in clash.stderr


@pytest.mark.parametrize(
    ("noise", "law"), [("poisson", stats.poisson(40)), ("binomial:N=0.8", stats.binom(40, 0.8))]
)
def test_observed_counts_have_their_noise(noise, law):
    runs = bc.run(make({"N": 40}, {"to": "N", "rate": 0}, until=2000), engine="ode", every=1)
    assert_distribution(observe(runs, noise=noise, seed=1).N, law)


def test_a_gap_is_left_out_and_the_order_of_the_rows_is_not_used(fit):
    header, *rows = CLEAN.splitlines()
    found = fit()
    assert found.counts.column.count("adult") == 4
    assert all(words in repr(found) for words in ("From 9 counts of egg and adult", "1 gap"))
    assert fit("\n".join([header, *rows[::-1]])).parameters == found.parameters


def test_weeks_and_dates_become_the_models_time(fit):
    rows = ("20,52", "25,", "18,190", "22,255")
    for heading, times, first in (
        ("week", "1 2 3 4", None),
        ("date", "2024-04-08 2024-04-15 2024-04-22 2024-04-29", 7),
    ):
        lines = map(",".join, zip(times.split(), rows, strict=True))
        found = fit("\n".join([f"{heading},egg,adult", *lines]), first=first)
        assert found.counts.time.tolist() == [7, 14, 21, 28, 7, 21, 28]


def test_a_total_of_stages_can_be_the_column(fit):
    found = fit("time,everyone\n1,12\n2,27\n3,33\n", free=["b"])
    assert found.parameters["b"].estimate == pytest.approx(72 / 6)


@pytest.mark.parametrize(
    ("text", "options", "cause"),
    [
        ("time,larvae\n1,2\n", {}, "no column named for a stage"),
        ("time,egg\n1,2.5\n2,3\n", {}, "2.5 is not a whole count"),
        ("time,egg\n1,-2\n2,3\n", {}, "-2 is not a whole count"),
        ("time,egg\n-1,2\n2,3\n", {}, "before the model's start"),
        ("time,egg\n0,2\n0,3\n", {}, "every count is at time 0"),
        ("time,egg\n1,2\n", {}, "too few to fit 2 values"),
        ("time,egg\n1,2\n2,3\n3,4\n", {"noise": "normal"}, "size of its noise"),
        (CLEAN, {"free": ["bb"]}, "unknown parameter 'bb'"),
        (CLEAN, {"free": ["b", "b"]}, "names b twice"),
        (CLEAN, {"free": ["egg"]}, "egg is 0, which gives no idea"),
        (CLEAN, {"noise": "binomial"}, "give the share that is counted"),
        (CLEAN, {"noise": "binomial:80"}, "at most 1, not 80"),
        (CLEAN, {"noise": "binomial:egg=0.8"}, "no value for adult"),
        (CLEAN, {"noise": "gauss"}, "unknown noise"),
        (CLEAN, {"method": "bayes"}, "unknown method"),
        (CLEAN, {"steps": 100}, "only with `method='mcmc'`"),
        (CLEAN, {"priors": {"b": "gamma(2, 1)"}}, "only uniform"),
        (CLEAN, {"priors": {"b": "uniform(2, 1)"}}, "needs low < high"),
        (CLEAN, {"priors": {"z": "uniform(1, 2)"}}, "unknown free parameter"),
        ("time,fertile\n1,2\n", {"model": "varroa"}, "Name those to fit"),
    ],
)
def test_refusals(fit, text, options, cause):
    with pytest.raises(bc.BroodcastError, match=cause):
        fit(text, **options)


def test_only_mcmc_needs_the_extra(fit, monkeypatch):
    monkeypatch.setitem(sys.modules, "emcee", None)
    assert fit().converged
    with pytest.raises(bc.BroodcastError, match=r'pip install ".\[fit\]"'):
        fit(method="mcmc")


@pytest.mark.parametrize("options", [{"method": "mcmc", "steps": 40, "seed": 1}, {}])
def test_a_folder_opens_as_it_was_saved(fit, tmp_path, options):
    """A total says nothing of k, so an end of its profile is infinite."""
    found = fit("time,everyone\n1,12\n2,27\n3,33\n", **options)
    page = found.save(tmp_path / "out").read_text("utf-8")
    opened = bc.open(tmp_path / "out")
    assert (opened.to_dict(), repr(opened)) == (found.to_dict(), repr(found))
    assert opened.parameters == found.parameters
    assert page.count("<img") == (4 if options else 2)
    assert "next to nothing about k" in page
    if options:
        assert np.array_equal(opened.draws["k"], found.draws["k"])


class Hive(mesa.Model):
    def __init__(self, arrivals=3.0, rng=None):
        super().__init__(rng=rng)
        self.arrivals, self.bees = arrivals, 0

    def step(self):
        self.bees += int(self.rng.poisson(self.arrivals))

    def counts(self):
        return {"bees": self.bees}


def test_a_mesa_model_is_fitted_by_its_equations():
    counts = pd.DataFrame({"time": [1, 2, 3], "bees": [5, 9, 16]})
    hive = bc.from_mesa(Hive, until=3, equations=lambda t, n, p: {"bees": p["arrivals"]})
    found = bc.fit(hive, counts)
    assert found.parameters["arrivals"].estimate == pytest.approx(30 / 6)
    assert "not the agents" in repr(found)
    with pytest.raises(bc.BroodcastError, match="fit needs equations"):
        bc.fit(bc.from_mesa(Hive, until=3), counts)
