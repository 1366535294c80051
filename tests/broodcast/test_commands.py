import json
import os
import signal
import subprocess
import sys

import pytest

import broodcast as bc
from tests.support import COMMAND, command, model_text


def as_json(*arguments):
    done = command(*arguments, "--json")
    assert done.returncode == 0, done.stderr
    return json.loads(done.stdout, parse_constant=pytest.fail)


def test_models():
    assert tuple(model["name"] for model in as_json("models")["models"]) == bc.models()


def test_show_marks_what_is_assumed_and_prints_a_file_to_edit(tmp_path):
    assert "assumed" in command("show", "khoury-2011").stdout
    (tmp_path / "mine.toml").write_text(command("show", "honey", "--toml").stdout)
    assert bc.load(tmp_path / "mine.toml") == bc.load("honey")


def test_run_takes_its_flags():
    flags = "--preset collapse --set sigma=0,4 --initial T=7 --size 50 --until 3 --every 2"
    found = as_json("run", "honey", *flags.split(), "--replicates", 1, "--seed", 5)
    assert (found["parameters"]["sigma"], found["parameters"]["rho"]) == (0.4, 0.13)
    assert (found["seed"], found["time"], found["mean"]["T"][0]) == (5, [0, 2, 3], 7)
    assert {"events", "ode", "sd", "zero", "extinct"} < set(found)


def test_compare():
    found = as_json("compare", "honey", "--until", 5, "--sizes", "100,400", "--replicates", 30)
    assert set(found["engines"]) == {"agents", "exact"}
    assert {"mean", "sd", "extinct"} < set(found["engines"]["agents"])
    assert found["convergence"]["sizes"] == [100, 400]
    assert found["convergence"]["slope"] < 0


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ("run hony", "Did you mean 'honey'"),
        ("run missing.toml", "no model file"),
        ("run honey --preset colapse", "Did you mean 'collapse'"),
        ("run honey --set sigm=1", "Did you mean 'sigma'"),
        ("run honey --set sigma", "NAME=VALUE"),
        ("run honey --set sigma=-1", "'stress'"),
        ("run honey --initial T=-1", "cannot be negative"),
        ("run honey --size 1,000", "thousands or decimals"),
        ("run honey --size 1e12", "This would fit"),
        ("compare honey --sizes 100", "at least two"),
    ],
)
def test_bad_input_gets_one_line_and_status_2(arguments, message):
    done = command(*arguments.split())
    assert (done.returncode, done.stdout, done.stderr.count("\n")) == (2, "", 1)
    assert message in done.stderr


def test_code_in_a_file_is_never_run(tmp_path):
    rate = f"__import__('pathlib').Path('{tmp_path}/ran').touch()"
    (tmp_path / "m.toml").write_text(model_text({"N": 1}, {"to": "N", "rate": rate}))
    assert command("run", tmp_path / "m.toml").returncode == 2
    assert not (tmp_path / "ran").exists()


def test_slow_libraries_are_imported_only_when_needed():
    script = (
        "import sys, broodcast.cli.app; assert not {'numpy', 'pydantic'} & set(sys.modules);"
        "broodcast.run('honey', replicates=1);"
        "assert not {'mesa', 'matplotlib', 'pandas', 'scipy.stats'} & set(sys.modules)"
    )
    assert subprocess.run([sys.executable, "-c", script], check=False).returncode == 0


@pytest.mark.skipif(os.name != "posix", reason="sends a signal to a process group")
@pytest.mark.parametrize("engine", ["exact", "agents"])
def test_ctrl_c_leaves_no_folder_and_no_process(engine, tmp_path):
    work = ["--size=1e5"] if engine == "exact" else ["--replicates=50000", "--workers=2"]
    arguments = [*COMMAND, "run", "honey", "--engine", engine, *work, "--until=1000"]
    with subprocess.Popen(
        [*arguments, "--every=100", "--max-events=1e13", "--out", tmp_path / "out"],
        stderr=subprocess.PIPE,
        text=True,
        start_new_session=True,
    ) as process:
        running = any(line.startswith("Running replicates") for line in process.stderr)
        os.killpg(process.pid, signal.SIGINT)
        assert running
        # The pipe closes only when every worker has gone too.
        assert process.stderr.read().endswith("Stopped.\n")
    assert process.returncode == 130
    assert {path.name for path in tmp_path.iterdir()} <= {"out.unfinished"}


def test_a_file_that_a_users_model_leaves_open_is_written_whole(tmp_path):
    (tmp_path / "logging_model.py").write_text(
        "import broodcast, mesa\n"
        "log = open('log.txt', 'w')\n"
        "class Logger(mesa.Model):\n"
        "    def step(self): log.write('x')\n"
        "    def counts(self): return {'a': 1}\n"
        "model = broodcast.from_mesa(Logger, until=3)\n"
    )
    done = command("run", "logging_model.py", "--replicates", 2, "--workers", 1, cwd=tmp_path)
    assert done.returncode == 0, done.stderr
    assert (tmp_path / "log.txt").read_text() == "x" * 6
