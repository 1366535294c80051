"""An installed Broodcast works in a copy of `users_folder`. `.ci/installed` runs these tests."""

import json
import os
import re
import shutil
import subprocess
import sys
import time
from contextlib import contextmanager
from importlib import metadata
from importlib.util import find_spec
from pathlib import Path
from urllib.request import ProxyHandler, build_opener

import pytest

README = Path(__file__).parents[1] / "README.md"
PRIVATE = ("lifecycles", "abm", "odes", "experiments")
BROWSERS = ("chromium", "chromium-browser", "google-chrome")
CHROMIUM = next(filter(None, map(shutil.which, BROWSERS)), None)
PATIENCE_SECONDS = 180
RUN_STUDY = ("broodcast", "run", "study.py", "--replicates", "64", "--seed", "1", "--json")


@pytest.fixture(autouse=True)
def users_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(shutil.copytree(Path(__file__).with_name("users_folder"), tmp_path / "user"))


def run(*command, status=0):
    done = subprocess.run(
        command, capture_output=True, text=True, timeout=PATIENCE_SECONDS, check=False
    )
    assert done.returncode == status, done.stderr
    return done


@contextmanager
def running(*command, **options):
    with subprocess.Popen(command, text=True, **options) as process:
        try:
            yield process
        finally:
            process.kill()


def readme_blocks(language):
    text = README.read_text("utf-8")
    return "".join(re.findall(rf"^```{language}\n(.*?)^```", text, re.M | re.S))


def study_means(*options):
    return json.loads(run(*RUN_STUDY, *options).stdout)["mean"]


def test_one_top_level_name_is_installed():
    distribution = metadata.distribution("broodcast")
    names = {file.parts[0] for file in distribution.files if file.parts[0] != ".."}
    assert names == {"broodcast", f"broodcast-{distribution.version}.dist-info"}
    assert Path(find_spec("broodcast").origin).is_relative_to(sys.prefix)
    assert [name for name in PRIVATE if find_spec(name)] == []


def test_the_readmes_commands():
    commands = re.findall(r"^broodcast .*", readme_blocks("sh"), re.M)
    assert commands
    for command in commands:
        run("bash", "-c", command)
        for folder in re.findall(r"--out (\S+)", command):
            assert Path(folder, "report.html").stat().st_size


def test_the_readmes_python():
    example = readme_blocks("python")
    assert "import broodcast" in example
    Path("example.py").write_text(f"import {', '.join(PRIVATE)}\n{example}", "utf-8")
    run("python", "-W", "error", "example.py")


def test_a_users_script_gets_the_same_counts_from_worker_processes():
    alone, with_workers = map(json.loads, run("python", "study.py").stdout.splitlines())
    assert len(set(alone)) > 1
    assert with_workers == alone


def test_the_catalogues_agents_in_worker_processes():
    # With -m, the user's folder is first on the import path.
    command = ("python", "-m", "broodcast", "run", "honey", "--engine", "agents", "--until", "5")
    command += ("--replicates", "64", "--seed", "1", "--json", "--workers")
    alone, with_workers = (json.loads(run(*command, n).stdout)["mean"] for n in ("1", "2"))
    assert with_workers == alone


def test_a_fault_is_traced_to_the_users_line():
    lines = Path("abm.py").read_text("utf-8").splitlines()
    [number] = [n for n, line in enumerate(lines, 1) if "the queen is missing" in line]
    traceback = run("python", "faulty.py", status=1).stderr
    assert f'File "{Path("abm.py").resolve()}", line {number}, in step' in traceback
    message = run("broodcast", "run", "faulty.py", "--workers", "2", status=2).stderr
    assert f"(abm.py, line {number}, in step)" in " ".join(message.split())


def test_verify():
    claims = json.loads(run("broodcast", "verify", "khoury-2011", "--json").stdout)["claims"]
    assert "agrees" in {claim["status"] for claim in claims}


def test_a_model_that_comes_with_its_own_mesa_class():
    """Its agents and its equations are modules that are found by name."""
    run("broodcast", "run", "magal-2020", "--until", "2", "--replicates", "1")


@pytest.mark.without_extras
def test_a_missing_extra_is_named():
    assert "pip install" in run("broodcast", "export", "honey", "honey.xml", status=2).stderr


@pytest.mark.with_extras
def test_sbml():
    run("broodcast", "export", "honey", "honey.xml")
    run("broodcast", "risk", "honey.xml", "--until", "10")


@pytest.mark.with_extras
def test_a_dask_cluster():
    from distributed import Client

    dask, contact = ("python", "-m", "dask"), Path("scheduler.json")
    options = ("--scheduler-file", contact, "--host", "127.0.0.1", "--no-dashboard")
    options += ("--dashboard-address", "127.0.0.1:0")
    with (
        running(*dask, "scheduler", *options, "--port", "0"),
        running(*dask, "worker", *options, "--no-nanny", "--nthreads", "1"),
    ):
        # Dask's client would wait for this file for ever.
        deadline = time.monotonic() + PATIENCE_SECONDS
        while not contact.exists():
            assert time.monotonic() < deadline, "the scheduler did not start"
            time.sleep(0.1)
        with Client(scheduler_file=contact, timeout=PATIENCE_SECONDS) as client:
            client.wait_for_workers(1, timeout=PATIENCE_SECONDS)
            on_the_cluster = study_means("--scheduler", client.scheduler.address)
            [jobs] = client.run(lambda dask_worker: dask_worker.state.executed_count).values()
    assert jobs > 0
    assert on_the_cluster == study_means("--workers", "1")


@pytest.mark.with_extras
def test_the_dashboard_and_its_risk_worker(tmp_path):
    command = ("python", "-m", "broodcast", "dashboard", "study.py", "--seed", "1", "--port", "0")
    environment = os.environ | {"SOLARA_HOME": str(tmp_path / "solara")}
    with running(*command, stdout=subprocess.PIPE, env=environment) as server:
        url = re.search(r"http://127\.0\.0\.1:\d+", server.stdout.readline())[0]
        with build_opener(ProxyHandler({})).open(url, timeout=PATIENCE_SECONDS) as response:
            assert b"<title>Broodcast</title>" in response.read()
        if CHROMIUM is None:
            pytest.skip("the page is served, but there is no Chromium to press its risk button")
        headline = risk_in_a_browser(url, replicates="50")
    printed = run("broodcast", "risk", "study.py", "--replicates", "50", "--seed", "1").stdout
    assert "%" in headline
    assert headline in " ".join(printed.split())


def risk_in_a_browser(url, replicates):
    from playwright.sync_api import sync_playwright

    # No name or address but this machine's leads anywhere.
    flags = [
        "--disable-gpu",
        "--disable-quic",
        "--host-resolver-rules=MAP * ~NOTFOUND, EXCLUDE 127.0.0.1",
    ]
    with sync_playwright() as playwright:
        page = playwright.chromium.launch(executable_path=CHROMIUM, args=flags).new_page()
        page.set_default_timeout(1000 * PATIENCE_SECONDS)
        page.goto(url)
        page.locator('[data-stage="bees"] svg').wait_for()
        field = page.get_by_label("Replicates", exact=True)
        field.fill(replicates)
        field.press("Enter")
        page.get_by_role("button", name="Run an ensemble").click()
        return page.locator(".bc-headline").inner_text()
