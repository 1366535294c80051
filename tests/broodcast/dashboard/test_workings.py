"""The dashboard below the page: its limits, its processes and its sliders."""

import os
import shlex
import threading
import time
from functools import partial

import pytest
from typer.testing import CliRunner

import broodcast
from broodcast.cli.app import app
from broodcast.dashboard import live, scales
from broodcast.dashboard.choice import Choice
from broodcast.dashboard.ensemble import Request, estimate
from broodcast.dashboard.player import Player
from broodcast.dashboard.worker import Abandoned, Worker
from lifecycles.loading import from_toml
from tests.broodcast.dashboard.serving import eventually
from tests.support import make

OWN = """
import mesa
import broodcast

class Hive(mesa.Model):
    def __init__(self, bees=40, loss=0.2, fails_at=0, stuck=False, rng=None):
        super().__init__(rng=rng)
        while stuck:
            pass
        self.counts, self.loss, self.left = {"workers": bees}, loss, fails_at

    def step(self):
        print("a model may print")
        self.left -= 1
        1 / self.left
        self.counts["workers"] -= int(self.rng.binomial(self.counts["workers"], self.loss))

model = broodcast.from_mesa(Hive, until=12)
"""


@pytest.fixture
def own(tmp_path):
    (tmp_path / "hive.py").write_text(OWN)
    return Choice.of(str(tmp_path / "hive.py"), None, 3)


def test_a_users_class_is_played_and_survives_its_own_faults(own):
    player = Player(own.varied(parameters={"bees": 90}), lambda: None)
    try:
        player.set_speed(4)
        player.play(True)
        assert eventually(lambda: not player.playing)
        model = own.model.replace(parameters={"bees": 90})
        runs = broodcast.run(model, replicates=1, seed=3)
        assert player.view.equations is None
        assert player.view.agents.counts[:, 0].tolist() == runs.mean["workers"].tolist()

        player.choose(own.varied(parameters={"stuck": 1}))
        time.sleep(1)
        assert player.view.preparing
        player.choose(own.varied(parameters={"fails_at": 3}))
        player.play(True)
        assert eventually(lambda: not player.playing)
        assert player.view.agents.time.tolist() == [0, 1, 2]
        assert "of seed 3" in player.view.problem
        assert "in step 3, raised ZeroDivisionError" in player.view.problem

        player.reset()
        player.step()
        assert eventually(lambda: player.view.agents.time.tolist() == [0, 1])
        assert player.view.problem == ""
    finally:
        player.close()


def test_the_risk_of_a_users_class(own):
    found = estimate(Request(own.varied(parameters={"bees": 9}), replicates=200))
    risk = broodcast.risk(own.model.replace(parameters={"bees": 9}), replicates=200, seed=3)
    assert 0 < risk.probability < 1
    assert (found.curve[-1], found.low[-1], found.high[-1]) == (
        risk.probability,
        risk.low,
        risk.high,
    )
    assert found.command.endswith("hive.py --set bees=9 --replicates 200 --seed 3")


def test_a_worker_is_stopped_and_replaced(monkeypatch):
    worker = Worker()

    def call(job, seconds=120, unwanted=False):
        return worker.call(job, "the job", seconds, lambda: unwanted)

    try:
        first = call(os.getpid)
        assert call(os.getpid) == first
        with pytest.raises(broodcast.BroodcastError, match=r"the job took more than 0\.2 seconds"):
            call(partial(time.sleep, 600), seconds=0.2)
        with pytest.raises(Abandoned):
            call(partial(time.sleep, 600), unwanted=True)
        with pytest.raises(broodcast.BroodcastError, match="the process for the job died"):
            call(partial(os._exit, 1))
        with pytest.raises(broodcast.BroodcastError, match="ZeroDivisionError"):
            call(partial(divmod, 1, 0))
        with pytest.raises(broodcast.BroodcastError, match="cannot be sent"):
            call(partial(id, threading.Lock()))
        assert call(os.getpid) != first
        monkeypatch.setattr("broodcast.dashboard.worker._MOST_BYTES", 1e6)
        with pytest.raises(broodcast.BroodcastError, match=r"more than 0\.001 GB"):
            call(partial(time.sleep, 600))
    finally:
        worker.stop()


@pytest.mark.parametrize(
    ("model", "words"),
    [
        (make({"N": 5}, {"to": "N", "rate": "N^2"}, until=9), "runs away"),
        (
            make({"N": 5}, {"source": "N", "rate": "3 - t"}, {"to": "N", "rate": 9}, until=9),
            "negative",
        ),
        (make({"N": 5}, {"source": "N", "each": 1}, until=1e9), "at most 100,000 steps"),
    ],
)
def test_what_cannot_be_shown(model, words):
    with pytest.raises(broodcast.BroodcastError, match=words):
        live.begin(model, 1)


@pytest.mark.parametrize(
    ("model", "words"),
    [
        (make({"N": 1e9}, {"source": "N", "each": 1}), "1,000,000,000 agents are too many"),
        (make({"N": 5}, {"source": "N", "each": 1}, deterministic="why"), "no agents: why."),
    ],
)
def test_the_equations_are_shown_where_the_agents_cannot_be(model, words):
    equations, frame = live.begin(model, 1)
    assert equations.counts[-1, 0] == pytest.approx(model.initial["N"] / 2.718281828)
    assert (frame.steps, frame.running) == (None, False)
    assert words in frame.problem


def test_a_run_stops_before_a_step_that_is_too_long():
    flood = {"to": "food", "rate": "1e7 * (t > 2)"}
    live.begin(make({"food": {"stock": True}}, flood, until=9), 1)
    frame = live.advance(9, 600)
    assert frame.steps.time.tolist() == [1, 2]
    assert "about 1e+07 events" in frame.problem


def test_a_run_stops_once_it_has_too_many_agents(monkeypatch):
    monkeypatch.setattr(live, "_MOST_AGENTS", 25)
    live.begin(make({"N": 0}, {"to": "N", "at": 1, "every": 1, "count": 10}, until=9), 1)
    frame = live.advance(9, 600)
    assert frame.steps.counts[:, 0].tolist() == [10, 20, 30]
    assert "30 agents are too many" in frame.problem


def test_a_frame_takes_no_more_steps_than_fit_its_time():
    live.begin(broodcast.load("honey"), 1)
    assert live.advance(50, -1).steps.time.tolist() == [1]


def test_the_command_gives_the_same_model():
    choice = Choice.of("honey", "collapse", 1).varied(
        parameters={"nu": 1 / 3}, initial={"T": 50}, size=250, until=30
    )
    *words, _, _seed = shlex.split(choice.command("show", "--toml"))
    assert from_toml(CliRunner().invoke(app, words[1:]).output) == choice.model


@pytest.mark.parametrize("name", broodcast.models())
def test_every_slider_can_return_to_the_models_own_value(name):
    model = broodcast.load(name)
    sliders = [(scales.parameter_stops(model, p), value) for p, value in model.parameters.items()]
    sliders += [
        (scales.size_stops(model), model.size),
        (scales.time_stops(model.until), model.until),
    ]
    for stops, value in sliders:
        assert 2 <= len(stops) <= 130
        assert stops[scales.nearest(stops, value)] == value


def test_sliders_keep_a_users_whole_numbers_whole(own):
    assert scales.parameter_stops(own.model, "bees") == list(range(0, 121, 2))
    assert scales.parameter_stops(own.model, "fails_at") == [0, 1, 2, 3, 4, 5]
    assert scales.parameter_stops(own.model, "stuck") == [0, 1]
