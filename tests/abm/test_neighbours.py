"""A Python model that imports the modules beside it runs on any worker."""

import json
import subprocess
import sys

import pytest

import broodcast as bc
from tests.support import command

FILES = {
    "hive.py": (
        "import broodcast\n"
        "from hive_parts import Hive\n"
        "model = broodcast.from_mesa(Hive, until=1)\n"
    ),
    "hive_parts.py": (
        "import threading, mesa\n"
        "from hive_package import START\n"
        "LOCK = threading.Lock()\n"
        "class Hive(mesa.Model):\n"
        "    bees = START\n"
        "    def counts(self): return {'bees': self.bees}\n"
        "    def step(self):\n"
        "        import hive_folder.laying\n"
        "        with LOCK: self.bees += hive_folder.laying.EGGS\n"
    ),
    "hive_package/__init__.py": "from .start import START\n",
    "hive_folder/laying.py": "EGGS = 2\n",
    "unrelated.py": "PRIVATE = 'not for the workers'\n",
}


def write(folder, start):
    for name, text in (FILES | {"hive_package/start.py": f"START = {start}\n"}).items():
        (folder / name).parent.mkdir(parents=True, exist_ok=True)
        (folder / name).write_text(text)
    return folder / "hive.py"


def bees(model, **options):
    return bc.run(model, replicates=2, seed=1, **options).mean["bees"].tolist()


@pytest.fixture(autouse=True)
def imports_restored(monkeypatch):
    monkeypatch.setattr(sys, "path", sys.path.copy())
    yield
    for name in [name for name in sys.modules if name.startswith("hive_")]:
        del sys.modules[name]


def test_each_model_gets_its_own_neighbours_as_they_are_now(tmp_path):
    for folder, start in (("a", 7), ("b", 50), ("a", 7), ("a", 300)):
        assert bees(bc.load(write(tmp_path / folder, start)), workers=1) == [start, start + 2]


def test_local_workers_get_the_neighbours_as_they_were_loaded(tmp_path):
    model = bc.load(write(tmp_path, 7))
    write(tmp_path, 50)
    assert bees(model, workers=2) == [7, 9]


def test_a_file_that_is_not_imported_is_not_sent(tmp_path):
    sources = bc.load(write(tmp_path, 7)).code.neighbours.sources
    assert {name.partition(".")[0] for name in sources} == {
        "hive_parts",
        "hive_package",
        "hive_folder",
    }


@pytest.mark.slow
def test_a_dask_worker_in_another_folder_runs_each_version(tmp_path, monkeypatch):
    from distributed import LocalCluster

    (tmp_path / "elsewhere").mkdir()
    (tmp_path / "elsewhere" / "hive_parts.py").write_text("raise ImportError('the wrong one')\n")
    monkeypatch.chdir(tmp_path / "elsewhere")
    options = {"host": "127.0.0.1", "dashboard_address": "127.0.0.1:0", "threads_per_worker": 1}
    with LocalCluster(n_workers=1, **options) as cluster:
        address = cluster.scheduler_address
        for start in (7, 50):
            file = write(tmp_path / "mine", start)
            flags = ("--replicates=2", "--json", "--scheduler", address)
            done = command("run", file, *flags, cwd=tmp_path)
            assert done.returncode == 0, done.stderr
            assert json.loads(done.stdout)["mean"] == {"bees": [start, start + 2]}

        script = write(tmp_path / "mine", 300)
        run = f"broodcast.run(model, replicates=2, scheduler={address!r})"
        script.write_text(f"{FILES['hive.py']}print({run}.mean['bees'].tolist())\n")
        done = subprocess.run([sys.executable, script], capture_output=True, text=True)
        assert done.stdout == "[300.0, 302.0]\n", done.stderr
