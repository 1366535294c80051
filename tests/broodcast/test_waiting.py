"""Long work says what it is doing and how long is left, and what cannot finish is refused.

The estimates are tested on a clock that the test moves. Their accuracy is in the benchmarks.
"""

import ast
import re
import subprocess
import threading
from itertools import islice
from pathlib import Path

import numpy as np
import pytest

import broodcast as bc
from broodcast.output import progress
from broodcast.output.progress import Estimator, duration, showing_progress, spelling_options
from broodcast.output.spelling import as_flags
from experiments.execution import cost, runaways, waiting
from experiments.execution.options import Options
from experiments.plan import make_plan
from tests.support import COMMAND, command, make

FAULTS = Path(__file__).parents[1] / "faults"


class Clock:
    now = 0.0

    def __call__(self):
        return self.now


@pytest.fixture
def timed():
    clock = Clock()
    return Estimator(clock), clock


def test_a_forecast_gives_way_to_the_pace_that_is_seen(timed):
    estimator, clock = timed
    estimator.expect("running", 100)
    estimator("running", 0, 1000)
    assert str(estimator.status()) == "Running (0 of 1,000): about 2 minutes left."
    clock.now = 500
    estimator("running", 500, 1000)
    assert estimator.status().seconds_left == pytest.approx(500, rel=0.35)


def test_the_tasks_to_come_are_counted_until_they_are_done(timed):
    estimator, clock = timed
    estimator.expect("running", 600)
    estimator("solving")
    clock.now = 4
    estimator("solving", 0.25, 1.0)
    assert estimator.status().seconds_left == 612
    estimator("running")
    estimator("drawing")
    assert str(estimator.status()) == "Drawing. The time left is not known yet."


def test_a_task_with_no_forecast_is_named_and_not_guessed(timed):
    estimator, clock = timed
    estimator.expect("running", None)
    estimator("solving")
    clock.now = 4
    estimator("solving", 0.5, 1.0)
    assert str(estimator.status()) == "Solving (50%): about 4 seconds left before running."


def test_an_overdue_task_is_not_said_to_be_nearly_done(timed):
    estimator, clock = timed
    estimator.expect("running", 1)
    estimator("running", 0, 1000)
    clock.now = 600
    assert estimator.status().seconds_left >= 200


def test_the_settings_that_are_suggested_shorten_the_longest_task(timed):
    estimator, _ = timed
    estimator.expect("the exact engine", 5, ["`replicates=100`"])
    estimator.expect("the agents", 500, ["`agent_replicates=10`"])
    assert estimator.quicker == ["`agent_replicates=10`"]


@pytest.mark.parametrize(
    ("ask", "absent"),
    [
        (lambda big: bc.risk(big, method="splitting"), "engine="),
        (lambda big: bc.compare(big), "engine="),
        (lambda _: bc.spray(replicates=10**11), "max_events"),
    ],
)
def test_a_refusal_names_no_option_that_the_command_would_refuse(ask, absent):
    with pytest.raises(bc.BroodcastError, match="past the limit") as refusal:
        ask(bc.load("honey").replace(size=1e12))
    assert absent not in str(refusal.value)


def test_no_trial_is_made_of_agents_that_memory_cannot_hold(monkeypatch):
    monkeypatch.setattr(waiting, "_trial", lambda *_: pytest.fail("the agents were created"))
    model = bc.load("allee-chain").replace(size=4e6, until=0.01)
    with pytest.raises(bc.BroodcastError, match="agents need about"):
        bc.sweep(
            model,
            vary={"size": (4e6, 5e6, 2)},
            engine="agents",
            replicates=2,
            max_events=1e12,
            progress=True,
        )


@pytest.mark.parametrize(
    ("seconds", "said"),
    [
        (0.2, "1 second"),
        (43, "45 seconds"),
        (130, "2 minutes"),
        (4000, "65 minutes"),
        (9e4, "25 hours"),
    ],
)
def test_durations(seconds, said):
    assert duration(seconds) == f"about {said}"


def test_a_log_is_told_while_the_work_itself_is_silent(monkeypatch):
    lines, told = [], threading.Event()

    def write(_teller, line):
        lines.append(line)
        if "quicker" in line:
            told.set()

    monkeypatch.setattr(progress, "_QUIET_SECONDS", 0)
    monkeypatch.setattr(progress._Teller, "_write", write)
    with spelling_options(as_flags), showing_progress(True) as report:
        report.expect("running", 7200, ["`replicates=5`"])
        report("running", 0, 10)
        assert told.wait(60)
    assert lines[-2:] == [
        "Running (0 of 10): about 2 hours left.",
        "For a quicker answer, try --replicates 5.",
    ]


def test_equations_that_would_take_hours_say_so():
    arguments = [*COMMAND, "run", FAULTS / "fast-forcing.toml", "--replicates=2", "--json"]
    with subprocess.Popen(arguments, stderr=subprocess.PIPE, text=True) as process:
        first_lines = list(islice(process.stderr, 2))
        process.kill()
    assert first_lines[0].startswith("Solving the equations")
    assert re.search(r"about \d+ (minute|hour|day)s left", "".join(first_lines))


def test_compiling_is_announced_once_and_leaves_the_json_alone(tmp_path, monkeypatch):
    monkeypatch.setenv("BROODCAST_CACHE", str(tmp_path))
    cold, warm = (command("run", "honey", "--until=2", "--seed=1", "--json") for _ in range(2))
    assert (cold.stderr.count("Compiling"), warm.stderr.count("Compiling")) == (1, 0)
    assert cold.stdout == warm.stdout


@pytest.mark.parametrize("engine", ["exact", "leap", "agents"])
def test_the_trial_that_times_an_engine_changes_no_result(engine, monkeypatch):
    monkeypatch.setattr(waiting, "_WORTH_A_TRIAL", 0)
    model = bc.load("honey").replace(until=5)
    quiet, shown = (
        bc.run(model, engine=engine, replicates=20, seed=1, progress=wanted)
        for wanted in (False, True)
    )
    assert quiet.to_dict() == shown.to_dict()


@pytest.mark.parametrize(
    ("size", "quicker"),
    [(100, ["`replicates=100`"]), (1e6, ["`engine='leap'`", "`replicates=100`"])],
)
def test_leaping_is_suggested_only_for_a_large_population(size, quicker):
    estimator = Estimator()
    plan = make_plan(bc.load("honey").replace(size=size), Options(1, progress=estimator))
    plan.forecast()
    assert estimator.quicker == quicker


def suggestions(refusal):
    fits = re.search(r"This would fit: (.*?)\. ", str(refusal.value))
    return [] if fits is None else re.findall(r"`(\w+)=([^`]+)`", fits[1])


@pytest.mark.parametrize(
    ("name", "settings", "limit"),
    [
        (FAULTS / "big-pulse.toml", {"parameters": {"c": 9e14}, "until": 1}, None),
        ("honey", {"size": 1e4}, 1e7),
        ("honey", {"initial": {"T": 1e5}}, 1e7),
        ("pesticide", {}, 1e6),
    ],
)
def test_every_setting_that_a_refusal_suggests_passes(name, settings, limit):
    model = bc.load(name).replace(**settings)
    with pytest.raises(bc.BroodcastError) as refusal:
        bc.run(model, max_events=limit)
    assert suggestions(refusal)
    for option, text in suggestions(refusal):
        value, options = ast.literal_eval(text), Options(1, max_events=limit and int(limit))
        if option == "replicates":
            make_plan(model, Options(1, max_events=options.max_events, replicates=value))
        else:
            make_plan(bc.load(name).replace(**settings | {option: value}), options)


def test_a_queue_that_memory_cannot_hold_is_refused_before_it_starts():
    model = bc.load(FAULTS / "long-queue.toml").replace(initial={"A": 1e12}, until=1)
    with pytest.raises(bc.BroodcastError, match=r"a time for each of the 1e.12 .* GB") as refusal:
        bc.run(model, replicates=1)
    assert "`engine='leap'`" in str(refusal.value)
    with pytest.raises(bc.BroodcastError) as refusal:
        bc.run(model)
    assert suggestions(refusal) == []
    left = bc.run(model, engine="leap", replicates=2, seed=1).mean["A"][-1]
    assert left == pytest.approx(1e12 * np.exp(-0.1) * 4 / 5, rel=1e-3)


@pytest.mark.parametrize("options", [{"replicates": 1e30}, {"replicates": 1e30, "engine": "leap"}])
def test_replicates_with_no_events_still_have_a_limit(options):
    empty = bc.load(FAULTS / "birth-death.toml").replace(initial={"N": 0})
    with pytest.raises(bc.BroodcastError, match="`replicates` is past the limit"):
        bc.run(empty, keep_paths=False, **options)


@pytest.mark.parametrize("engine", ["exact", "agents"])
def test_replicates_that_run_away_are_caught_though_the_equations_die(engine):
    model = bc.load(FAULTS / "runaway.toml")
    assert bc.run(model, engine="ode").ode["N"][-1] < 1
    with pytest.raises(bc.BroodcastError, match="some replicates run away") as refusal:
        bc.run(model, engine=engine, seed=1)
    until = float(re.search(r"`until=([^`]+)`", str(refusal.value))[1])
    assert 0 < until < model.until


@pytest.mark.parametrize(
    "extra",
    [
        {"to": "N", "rate": "0.01 * N * sin(t) ^ 2"},
        {"source": "N", "at": 3, "every": 3, "chance": 0.1},
    ],
)
def test_replicates_that_run_away_are_caught_under_seasons_and_pulses(extra):
    growth = {"to": "N", "rate": "2 * N * N / (N + 10)"}, {"source": "N", "each": 1}
    with pytest.raises(bc.BroodcastError, match="some replicates run away"):
        bc.run(make({"N": 5}, *growth, extra, until=100), seed=1)


def test_a_surprise_that_can_finish_is_run_again_with_the_same_paths(monkeypatch):
    """The equations die, and some replicates cross a threshold to an equilibrium of about 200."""
    model = make(
        {"N": 8},
        {"to": "N", "rate": "2 * N * N / (N + 10)"},
        {"source": "N", "each": "1 + N / 220"},
        until=30,
    )
    usual, looks = bc.run(model, replicates=64, seed=1), []
    to_come = runaways.RunawayCheck._events_to_come
    monkeypatch.setattr(runaways, "_BATCHES", 1 / cost.COMPILED_BATCH)
    monkeypatch.setattr(
        runaways.RunawayCheck, "_events_to_come", lambda *a: looks.append(to_come(*a)) or looks[-1]
    )
    assert bc.run(model, replicates=64, seed=1).to_dict() == usual.to_dict()
    assert max(looks) > 0


def test_no_mean_time_is_sought_for_a_population_that_can_grow_for_ever():
    model = bc.load(FAULTS / "birth-death.toml").replace(parameters={"d": 0.5}, initial={"N": 20})
    found = bc.risk(model, until=5)
    # Kendall 1948: the chance that one line of a linear birth and death process has died.
    one_line = 0.5 * np.expm1(2.5) / (np.exp(2.5) - 0.5)
    assert found.probability == pytest.approx(one_line**20, rel=1e-5)
    assert found.mean_time is None
    assert "can grow for ever" in " ".join(found.notes)


@pytest.mark.parametrize(
    "ask",
    [
        lambda model: bc.run(model, replicates=2),
        lambda model: bc.risk(model, replicates=2),
        lambda model: bc.sweep(model, vary={"size": (0.05, 0.06, 2)}, replicates=2),
    ],
)
def test_a_start_that_rounding_empties_draws_a_warning(ask):
    with pytest.warns(UserWarning, match="empties LI_1"):
        ask(bc.load("apiary").replace(size=0.05, until=1))
