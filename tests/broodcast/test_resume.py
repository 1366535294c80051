"""A run that is killed, or that fills the disk, resumes to the same result."""

import json
import resource
import signal
import sqlite3
import subprocess
import sys
from functools import partial

import pytest

import broodcast as bc
from broodcast.cli.resuming import resumable
from experiments.execution import journal
from experiments.execution.engines import Simulation
from tests.support import command

HONEY = bc.load("honey").replace(until=20)


# The command line, saving after every job, and killed in the job whose number is given first.
EAGER = """
import itertools, os, signal, sys
from broodcast.cli.app import main
from experiments.execution import engines
from experiments.execution import journal

journal._SECONDS_BETWEEN_COMMITS = 0
fatal, jobs, falls = int(sys.argv.pop(1)), itertools.count(1), engines.Simulation.first_passages

def doomed(*arguments):
    if next(jobs) == fatal:
        os.kill(os.getpid(), signal.SIGKILL)
    return falls(*arguments)

engines.Simulation.first_passages = doomed
main()
"""
RISK = ["risk", "honey", "--until=20", "--below=12", "--replicates=120000", "--workers=1"]


def eager(fatal, *arguments, **options):
    arguments = [sys.executable, "-c", EAGER, *map(str, (fatal, *arguments))]
    return subprocess.run(arguments, capture_output=True, text=True, check=False, **options)


def disk_of(size):
    bc.risk(HONEY, below=12, replicates=1)  # So that the kernels are cached.
    bc.run("honey", replicates=1)
    return partial(resource.setrlimit, resource.RLIMIT_FSIZE, (size, size))


def assert_resumes(out):
    resumed = json.loads(command(*RISK, "--out", out, "--workers=2", "--resume", "--json").stdout)
    whole = bc.risk(HONEY, below=12, replicates=120_000, seed=resumed["seed"])
    assert bc.open(out).times.tobytes() == whole.times.tobytes()
    assert list(out.parent.iterdir()) == [out]


@pytest.mark.slow
def test_a_run_killed_with_sigkill_resumes(tmp_path):
    out = tmp_path / "out"
    assert eager(9, *RISK, "--out", out).returncode == -signal.SIGKILL
    assert not out.exists()
    for change, named in (
        ("--set=sigma=0.41", "the model"),
        ("--below=2", "--below"),
        ("--seed=1", "--seed"),
    ):
        refused = command(*RISK, "--out", out, change, "--resume")
        assert (refused.returncode, f"differs in {named}." in refused.stderr) == (2, True)
    assert_resumes(out)


@pytest.mark.slow
def test_a_disk_that_fills_midway_is_a_clear_error_that_keeps_the_finished_work(tmp_path):
    full = eager(0, *RISK, "--out", tmp_path / "out", preexec_fn=disk_of(100_000))
    assert full.returncode == 2
    assert "Add --resume" in full.stderr
    assert "Error: cannot keep the work so far" in full.stderr
    assert_resumes(tmp_path / "out")


@pytest.mark.slow
def test_a_disk_too_full_for_the_results_keeps_the_finished_work(tmp_path):
    arguments = ["run", "honey", "--replicates=2000", "--seed=1", "--out", tmp_path / "out"]
    # The work fits in this, and the table of every path does not.
    full = eager(0, *arguments, preexec_fn=disk_of(2_000_000))
    assert full.returncode == 2
    assert "Traceback" not in full.stderr
    assert "Add --resume" in full.stderr
    assert command(*arguments, "--resume").returncode == 0
    assert bc.open(tmp_path / "out").to_dict() == bc.run("honey", replicates=2000, seed=1).to_dict()


def test_a_disk_that_takes_no_database_only_warns(tmp_path, monkeypatch):
    def refuse(*arguments, **options):
        raise sqlite3.OperationalError("disk I/O error")

    monkeypatch.setattr(sqlite3, "connect", refuse)
    monkeypatch.setattr(journal, "_SECONDS_BETWEEN_COMMITS", 0)
    with pytest.warns(match="cannot be resumed"), resumable(str(tmp_path / "out"), False, {}, 1):
        runs = bc.run(HONEY, replicates=64, seed=1)
    assert runs.to_dict() == bc.run(HONEY, replicates=64, seed=1).to_dict()


class Stop(BaseException):
    pass


@pytest.fixture
def jobs(monkeypatch):
    """Counts the jobs that run, and stops the run at the number in `stop_at`."""
    state = {"run": 0, "stop_at": None}

    def counted(original):
        def method(*arguments):
            if state["run"] == state["stop_at"]:
                raise Stop
            state["run"] += 1
            return original(*arguments)

        return method

    for name in ("run", "first_passages"):
        monkeypatch.setattr(Simulation, name, counted(getattr(Simulation, name)))
    return state


@pytest.mark.parametrize(
    "work",
    [
        partial(bc.run, HONEY, histories=True, replicates=130),
        partial(bc.compare, HONEY, replicates=64, sizes=[100, 200]),
        partial(bc.sweep, HONEY, vary={"size": (20, 60, 4)}, replicates=64),
    ],
)
def test_resuming_repeats_no_finished_job(jobs, work, tmp_path):
    out = str(tmp_path / "out")
    whole, total = work(seed=1, workers=1), jobs["run"]
    jobs.update(run=0, stop_at=2)
    with pytest.raises(Stop), resumable(out, False, {}, 1) as seed:
        work(seed=seed, workers=1)
    jobs.update(run=0, stop_at=None)
    with resumable(out, True, {}, None) as seed:
        resumed = work(seed=seed, workers=1)
    assert jobs["run"] == total - 2
    assert resumed.to_dict() == whole.to_dict()
    assert getattr(whole, "histories", None) is None or resumed.histories.equals(whole.histories)


def test_starting_afresh_keeps_the_earlier_work(jobs, tmp_path):
    out = str(tmp_path / "out")
    for seed, stop_at in ((1, 3), (2, 1)):
        jobs.update(run=0, stop_at=stop_at)
        with pytest.raises(Stop), resumable(out, False, {}, seed):
            bc.sweep(HONEY, vary={"size": (20, 60, 4)}, replicates=64, seed=seed, workers=1)
    with resumable(out, True, {}, None) as seed:
        assert seed == 1


def test_a_finished_run_removes_what_sqlite_left_at_a_kill(jobs, tmp_path):
    out = str(tmp_path / "out")
    jobs.update(stop_at=1)
    with pytest.raises(Stop), resumable(out, False, {}, 1):
        bc.sweep(HONEY, vary={"size": (20, 60, 4)}, replicates=64, seed=1, workers=1)
    (tmp_path / "out.unfinished-journal").write_bytes(bytes(1024))
    with resumable(out, True, {}, 1):
        pass
    assert list(tmp_path.iterdir()) == []


def test_what_cannot_be_resumed(tmp_path):
    out, kept = str(tmp_path / "out"), tmp_path / "out.unfinished"
    with pytest.raises(bc.BroodcastError, match="no unfinished run"), resumable(out, True, {}, 1):
        pass
    kept.write_text("my notes " * 100)
    with pytest.raises(bc.BroodcastError, match="damaged"), resumable(out, True, {}, 1):
        pass
    assert kept.read_text() == "my notes " * 100
    kept.unlink()
    sqlite3.connect(kept).close()
    (other := journal.Journal(kept)).attempts()
    with pytest.raises(bc.BroodcastError, match="another run"), resumable(out, True, {}, 1):
        pass
    other.close()
