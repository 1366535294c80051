"""A real Dask cluster, on loopback, gives the results of a local run."""

import logging
import os
import pickle
import signal
import socket
import subprocess
import sys
import threading
from contextlib import ExitStack

import pytest
from distributed import Client

import broodcast as bc
from experiments.execution import cluster, installations
from tests.support import command

HONEY = bc.load("honey").replace(until=30)
pytestmark = pytest.mark.slow


def free_address():
    with socket.socket() as probe:
        probe.bind(("127.0.0.1", 0))
        return f"tcp://127.0.0.1:{probe.getsockname()[1]}"


def dask(stack, folder, *arguments):
    process = subprocess.Popen(
        [sys.executable, "-m", "dask", *arguments, "--no-dashboard"],
        cwd=folder,
        stdout=subprocess.DEVNULL,
        stderr=subprocess.DEVNULL,
    )
    stack.callback(process.wait)
    stack.callback(process.kill)
    return process


def start_scheduler(stack, folder):
    """It chooses its own port, since one that is free now may be taken before it listens."""
    file = folder / "scheduler.json"
    options = ("--host=127.0.0.1", "--port=0", "--dashboard-address=127.0.0.1:0")
    process = dask(stack, folder, "scheduler", *options, "--scheduler-file", file)
    with Client(scheduler_file=str(file), timeout=120, set_as_default=False) as client:
        return process, client.scheduler.address


@pytest.fixture(scope="module")
def client(tmp_path_factory):
    folder = tmp_path_factory.mktemp("dask")
    with ExitStack() as stack:
        _, address = start_scheduler(stack, folder)
        for _ in range(2):
            options = ("--host=127.0.0.1", "--dashboard-address=127.0.0.1:0", "--no-nanny")
            dask(stack, folder, "worker", address, "--nthreads=2", *options)
        connected = stack.enter_context(Client(address, timeout=120, set_as_default=False))
        connected.wait_for_workers(2, timeout=120)
        yield connected


def jobs_done(client):
    return sum(client.run(lambda dask_worker: dask_worker.state.executed_count).values())


@pytest.mark.parametrize(
    ("function", "options"),
    [
        (bc.run, {"replicates": 8000}),
        (bc.run, {"replicates": 40, "histories": True}),
        (bc.risk, {"replicates": 60, "engine": "agents"}),
        (bc.risk, {"replicates": 50, "method": "splitting"}),
        (bc.sweep, {"replicates": 64, "vary": {"size": (20, 60, 3)}}),
    ],
)
def test_results_are_those_of_a_local_run(client, function, options):
    before = jobs_done(client)
    spread = function(HONEY, seed=1, scheduler=client, **options)
    assert jobs_done(client) > before
    assert spread.to_dict() == function(HONEY, seed=1, workers=1, **options).to_dict()


def test_a_fault_in_a_replicate_is_worded_as_it_is_locally(client):
    messages = []
    for scheduler in (None, client.scheduler.address):
        with pytest.raises(bc.BroodcastError, match="limit") as caught:
            bc.run(HONEY, replicates=1, seed=2, max_events=1500, scheduler=scheduler)
        messages.append(str(caught.value))
    assert messages[0] == messages[1]


@pytest.mark.parametrize(
    ("change", "words"),
    [
        ({"python": "3.0"}, "needs Python 3.0, and one has Python 3."),
        ({"version": "0.0"}, f"needs Broodcast 0.0, and one has {bc.__version__}"),
        ({"nested": True}, r"here \(from a wheel\), and one has it from a source tree"),
    ],
)
def test_another_installation_is_refused_before_any_work(client, change, words, monkeypatch):
    ours = installations.here()._replace(**change)
    monkeypatch.setattr(cluster, "here", lambda: ours)
    before = jobs_done(client)
    with pytest.raises(bc.BroodcastError, match=words):
        bc.run(HONEY, scheduler=client)
    assert jobs_done(client) == before


def test_a_job_checks_a_worker_that_joins_later_and_holds_no_bytecode(client):
    ours = installations.here()
    # Plain pickle refuses a function that would have to go as bytecode.
    job = pickle.dumps(installations.only_on(ours._replace(python="3.0"), b"not a pickle"))
    assert client.submit(pickle.loads(job)).result().args == ours


def test_none_of_dasks_logs_can_print_a_traceback(client):
    """Which of them tells of a lost scheduler depends on the moment at which it is lost."""
    with cluster.connected(client.scheduler.address):
        names = list(logging.root.manager.loggerDict)
        ours = [name for name in names if name.startswith(("distributed", "tornado", "asyncio"))]
        assert "tornado.application" in ours
        assert [name for name in ours if logging.getLogger(name).isEnabledFor(logging.ERROR)] == []


def test_a_worker_that_is_killed_midway_changes_nothing(client):
    options, before = {"replicates": 250_000, "seed": 1, "keep_paths": False}, jobs_done(client)
    victim, over, killed = max(client.run(os.getpid).values()), threading.Event(), []

    def kill_midway():
        while not over.wait(0.01):
            if jobs_done(client) >= before + 4:
                os.kill(victim, signal.SIGKILL)
                return killed.append(not over.is_set())
        return None

    (killer := threading.Thread(target=kill_midway)).start()
    spread = bc.run(HONEY, scheduler=client, **options)
    over.set()
    killer.join()
    assert killed == [True]
    assert spread.to_dict() == bc.run(HONEY, **options).to_dict()


def test_an_unreachable_scheduler_is_one_clear_line():
    with socket.socket() as deaf:
        deaf.bind(("127.0.0.1", 0))
        done = command("run", "honey", "--scheduler", f"tcp://127.0.0.1:{deaf.getsockname()[1]}")
    assert done.returncode == 2
    [line] = (line for line in done.stderr.splitlines() if "time left" not in line)
    assert line.startswith("Error: cannot reach a Dask scheduler at")


@pytest.mark.parametrize("kind", [signal.SIGKILL, signal.SIGTERM])
def test_a_scheduler_that_is_lost_is_a_clear_error(kind, tmp_path):
    with ExitStack() as stack:
        scheduler, address = start_scheduler(stack, tmp_path)
        arguments = [sys.executable, "-m", "broodcast", "run", "honey", "--scheduler", address]
        run = stack.enter_context(subprocess.Popen(arguments, stderr=subprocess.PIPE, text=True))
        assert any("no workers yet" in line for line in run.stderr)
        scheduler.send_signal(kind)
        said = run.stderr.read()
    assert run.returncode == 2
    assert said.endswith("Error: the connection to the scheduler was lost\n")
    assert "Traceback" not in said
    assert "distributed" not in said
