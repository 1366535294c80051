"""No command replaces or removes a file that it reads, whatever its flags."""

import json
import pickle
import shutil
from pathlib import Path

import pytest
from typer.testing import CliRunner

import broodcast as bc
from broodcast.cli.app import app
from broodcast.cli.table import COMMANDS
from broodcast.output import results_folder
from tests.released.pins import INPUTS, MODELS
from tests.support import command

STORED = Path(INPUTS).with_name("stored") / "format-1"
MINE = (MODELS / "birth-death.toml").read_text()
REFUSAL = "is an input of this command"


@pytest.fixture(autouse=True)
def home(tmp_path, monkeypatch):
    """The folder u has the user's model, with a comment that a results folder would not keep."""
    monkeypatch.chdir(tmp_path)
    monkeypatch.setenv("HOME", str(tmp_path))
    monkeypatch.setattr(results_folder, "write_figure", lambda *_: b"")
    Path("u").mkdir()
    Path("u/model.toml").write_text(MINE)
    shutil.copy(MODELS / "birth-death.toml", "m.toml")


@pytest.fixture
def no_work(monkeypatch):
    def call(*_):
        pytest.fail("the work was begun")

    monkeypatch.setattr("broodcast.cli.invocation.Invocation.call", call)


def typed(line):
    done = CliRunner().invoke(app, line.split(), catch_exceptions=False)
    assert done.exit_code == 0, done.output


def everything():
    return {path: path.is_file() and path.read_bytes() for path in Path().rglob("*")}


def assert_refused(attempt, *arguments, **options):
    before = everything()
    with pytest.raises(bc.BroodcastError, match=REFUSAL):
        attempt(*arguments, **options)
    assert everything() == before


def test_the_refusal_is_one_line():
    done = command("run", "u/model.toml", "--set", "b=0.5", "--out", "u", "--force")
    [line] = done.stderr.splitlines()
    assert (done.returncode, done.stdout, REFUSAL in line) == (2, "", True)
    assert Path("u/model.toml").read_text() == MINE


@pytest.mark.usefixtures("no_work")
@pytest.mark.parametrize(
    "line",
    [
        "run u/model.toml --out u",
        "run ~/u/model.toml --out u/../u",
        "risk soft.toml --out ~/u",
        "analyse hard.toml --out u",
        "compare u/model.toml --out link",
        "sweep u/model.toml --vary b=1:2:2 --out u",
        "run u/model.toml --observe seen.csv --out u",
        "run soft.csv --observe soft.csv",
        "run u/model.toml --observe hard.csv",
    ],
)
def test_a_model_is_refused_before_the_work_under_any_name(line):
    for suffix in ("toml", "csv"):
        Path(f"hard.{suffix}").hardlink_to("u/model.toml")
    Path("soft.toml").symlink_to("u/model.toml")
    Path("soft.csv").symlink_to("hard.csv")
    Path("link").symlink_to("u")
    assert_refused(typed, f"{line} --force")


@pytest.mark.usefixtures("no_work")
def test_a_fits_table_is_refused_before_the_work():
    shutil.copy(INPUTS / "counts.csv", "u")
    assert_refused(typed, "fit m.toml u/counts.csv --free k --out u --force")


@pytest.mark.parametrize(
    ("line", "source", "name"),
    [
        ("traps {} --replicates 100", "catches.csv", "catches.csv"),
        ("spray --traps {}", "catches.csv", "profile.csv"),
        ("yield {}", "harvests.csv", "aic.csv"),
    ],
)
def test_a_table_under_a_name_that_is_written(line, source, name):
    shutil.copy(INPUTS / source, f"u/{name}")
    assert_refused(typed, f"{line.format(f'u/{name}')} --out u --force")


def test_an_input_under_another_name_stays():
    Path("u/model.toml").rename("u/mine.toml")
    typed("run u/mine.toml --engine ode --set b=0.5 --out u --force")
    assert Path("u/mine.toml").read_text() == MINE
    assert bc.open("u").model.parameters["b"] == 0.5


def test_earlier_results_are_run_again_only_if_their_model_stays():
    shutil.copytree(STORED / "run", "old")
    before = Path("old/model.toml").stat()
    typed("run old/model.toml --engine ode --out old")
    after = Path("old/model.toml").stat()
    assert (after.st_ino, after.st_mtime_ns) == (before.st_ino, before.st_mtime_ns)
    assert bc.open("old").engine == "ode"
    assert_refused(typed, "run old/model.toml --engine ode --until 1.5 --out old")


def test_an_input_is_not_removed_as_stale():
    bc.run("m.toml", replicates=1, seed=1).save("one")
    table = Path("one/paths.csv").read_bytes()
    typed("fit m.toml one/paths.csv --free k --column time=time --out one")
    assert Path("one/paths.csv").read_bytes() == table
    assert not Path("one/summary.csv").exists()


def test_a_posterior_is_an_input(monkeypatch):
    shutil.copytree(STORED / "fit", "F")
    shutil.copy("F/model.toml", "fitted.toml")
    assert_refused(typed, "risk fitted.toml --posterior F --out F --force")
    monkeypatch.setattr("broodcast.commands.risk.posterior.DRAWS", 4)
    for posterior in ("F", bc.open("F")):
        risk = bc.risk("fitted.toml", posterior=posterior, replicates=2, seed=1, workers=1)
        assert_refused(risk.save, "F", force=True)


def test_what_a_python_model_reads_is_an_input():
    Path("u/summary.csv").write_text("0.5")
    Path("program.py").write_text(
        "import pathlib, broodcast\n"
        "b = float(pathlib.Path('u/summary.csv').read_text())\n"
        "model = broodcast.load('m.toml').replace(parameters={'b': b})\n"
    )
    assert_refused(typed, "run program.py --engine ode --out u --force")


def test_export_keeps_the_file_that_it_reads():
    bc.export("m.toml", "m.xml")
    assert_refused(typed, "export m.xml ./m.xml --set b=0.5 --force")
    assert_refused(bc.export, "m.xml", "~/m.xml", force=True)
    assert_refused(bc.export, bc.load("m.xml").replace(until=9), "m.xml", force=True)
    typed("export m.toml m.xml --set b=0.5 --force")
    assert bc.load("m.xml").parameters["b"] == 0.5


def test_python_keeps_its_inputs_too():
    varied = bc.load("u/model.toml").replace(parameters={"b": 0.5})
    for model in ("u/model.toml", varied):
        assert_refused(bc.run(model, engine="ode").save, "u", force=True)
    shutil.copy(INPUTS / "catches.csv", "u")
    traps = bc.traps(Path("u/catches.csv"), replicates=100, seed=1)
    assert_refused(traps.save, "u", force=True)
    # A file that only some other result was made from is not spared.
    bc.run("m.toml", engine="ode").save("u", force=True)


def test_a_folder_that_was_opened_can_be_saved_in_place():
    shutil.copytree(STORED / "fit", "F")
    before = bc.open("F")
    before.save("F")
    assert bc.open("F").to_dict() == before.to_dict()


def test_a_commands_function_can_still_be_sent_to_a_process():
    assert pickle.loads(pickle.dumps(bc.run)) is bc.run


@pytest.mark.parametrize("one", [one for one in COMMANDS if one.result], ids=lambda one: one.name)
def test_the_files_that_a_result_declares_are_written(one):
    written = json.loads((STORED / one.name / "run.json").read_text("utf-8"))["files"]
    assert set(getattr(bc, one.result)._always_writes) <= set(written)
