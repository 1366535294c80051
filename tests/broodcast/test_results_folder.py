import json
import re
import shutil
import subprocess
import sys
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from matplotlib import pyplot

import broodcast as bc
from broodcast.output import results_folder
from tests.released.command_line import printed_json
from tests.released.pins import INPUTS, MODELS
from tests.support import make

SHORT = bc.load("honey", preset="collapse").replace(until=5)
STORED = Path(__file__).parents[1] / "released/stored/format-1"


@pytest.fixture(scope="module")
def runs():
    return bc.run(SHORT, replicates=3, seed=1, histories=True)


def test_a_run_opens_as_it_was_saved(runs, tmp_path):
    page = runs.save(tmp_path / "out").read_text()
    opened = bc.open(tmp_path / "out")
    assert (opened.model, opened.to_dict(), repr(opened)) == (SHORT, runs.to_dict(), repr(runs))
    pd.testing.assert_frame_equal(opened.to_frame(), runs.to_frame())
    pd.testing.assert_frame_equal(opened.histories, runs.histories)
    record = json.loads((tmp_path / "out/run.json").read_text())
    assert (record["format"], record["seed"]) == (1, 1)
    assert {"paths.png", "paths.svg", "extinction.csv", "model.toml"} < set(record["files"])
    assert "mesa" in record["versions"]
    assert "The seed was 1." in page
    assert "<mark>assumed</mark>" in page
    assert not re.search(r"https?:|<script", page)


def test_a_comparison_opens_as_it_was_saved(tmp_path):
    comparison = bc.compare(SHORT, replicates=10, seed=1)
    comparison.save(tmp_path)
    opened = bc.open(tmp_path)
    assert opened.to_dict() == comparison.to_dict()
    np.testing.assert_array_equal(opened.agents.paths, comparison.agents.paths)


def test_other_files_need_force_and_are_kept(runs, tmp_path):
    (tmp_path / "notes.txt").write_text("mine")
    with pytest.raises(bc.BroodcastError, match=r"notes\.txt.*`force"):
        runs.save(tmp_path)
    assert [file.name for file in tmp_path.iterdir()] == ["notes.txt"]
    runs.save(tmp_path, force=True)
    assert (tmp_path / "notes.txt").read_text() == "mine"


def test_earlier_results_are_replaced_unless_edited(runs, tmp_path):
    runs.save(tmp_path)
    bc.run(SHORT, engine="ode").save(tmp_path)
    assert bc.open(tmp_path).engine == "ode"
    assert not (tmp_path / "histories.csv").exists()
    (tmp_path / "summary.csv").write_text("edited")
    with pytest.raises(bc.BroodcastError, match=r"summary\.csv"):
        runs.save(tmp_path)


def test_an_interrupted_save_changes_nothing(runs, tmp_path, monkeypatch):
    runs.save(tmp_path / "old")
    before = {path: path.stat().st_mtime_ns for path in tmp_path.rglob("*.*")}

    def interrupt(*_):
        raise KeyboardInterrupt

    monkeypatch.setattr(results_folder, "write_figure", interrupt)
    for name in ("old", "new"):
        with pytest.raises(KeyboardInterrupt):
            runs.save(tmp_path / name)
    assert {path: path.stat().st_mtime_ns for path in tmp_path.rglob("*.*")} == before
    assert not (tmp_path / "new").exists()


def test_damage_is_reported(runs, tmp_path):
    with pytest.raises(bc.BroodcastError, match="not a results folder"):
        bc.open(tmp_path)
    runs.save(tmp_path)
    paths = tmp_path / "paths.csv"
    paths.write_text(paths.read_text().replace("0,0.0,14,", "0,0.0,15,"))
    with pytest.raises(bc.BroodcastError, match=r"damaged: paths\.csv"):
        bc.open(tmp_path)


@pytest.mark.parametrize(
    ("folder", "name", "old", "new"),
    [
        ("run", "model.toml", "until = ", "until = 1"),
        ("run", "summary.csv", "0.0", "0.5"),
        ("risk", "risk.csv", "0.", "1."),
        ("traps", "catches.csv", "1", "2"),
    ],
)
def test_an_edited_file_is_named(folder, name, old, new, tmp_path):
    file = shutil.copytree(STORED / folder, tmp_path / folder) / name
    file.write_text(file.read_text().replace(old, new, 1))
    with pytest.warns(UserWarning, match=f"{name} has been edited") as warned:
        bc.open(file.parent)
    assert [warning.filename for warning in warned] == [__file__]


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16"])
def test_other_line_endings_are_no_edit(encoding, tmp_path):
    folder = shutil.copytree(STORED / "run", tmp_path / "run")
    for file in folder.iterdir():
        file.write_text(file.read_text("utf-8").removesuffix("\n"), encoding, newline="\r\n")
    assert bc.open(folder).to_dict() == bc.open(STORED / "run").to_dict()


def test_a_fits_stored_result_is_what_json_prints(tmp_path):
    files = (MODELS / "birth-death.toml", INPUTS / "counts.csv")
    printed = printed_json("fit", *files, "--size", 10, "--free", "k", "--out", tmp_path)
    del printed["report"]
    stored = json.loads((tmp_path / "run.json").read_text())["result"]
    assert stored == printed == bc.open(tmp_path).to_dict()
    assert stored["estimates"] == stored["parameters"]


_DRAFTING = """
import pathlib, sys
from broodcast.output.folders import drafting
from broodcast.output.single_files import draft_of

folder = pathlib.Path(sys.argv[1])
with drafting(folder / "out", False, ()) as draft, draft_of(folder / "model.xml") as file:
    (draft / "paths.csv").write_text("half")
    file.write_text("half")
    print(flush=True)
    sys.stdin.read()
"""


@pytest.mark.parametrize("exists", [False, True])
def test_a_draft_is_cleared_once_its_run_is_dead(exists, runs, tmp_path, monkeypatch):
    monkeypatch.setattr(results_folder, "write_figure", lambda *_: b"")
    if exists:
        (tmp_path / "out").mkdir()

    def hidden():
        return sorted(tmp_path.rglob(".*"))

    arguments = [sys.executable, "-c", _DRAFTING, tmp_path]
    with subprocess.Popen(arguments, stdin=subprocess.PIPE, stdout=subprocess.PIPE) as writer:
        writer.stdout.readline()
        in_use = hidden()
        runs.save(tmp_path / "out")
        assert (len(in_use), hidden()) == (2, in_use)
        writer.kill()
    assert hidden() == in_use
    runs.save(tmp_path / "out")
    assert hidden() == []


def test_users_text_stays_text(tmp_path):
    text = "=1+1 <script>[bold]$\\frac{$"
    model = make(
        {"N": {"initial": 3, "about": text}},
        {"name": text, "source": "N", "each": "k"},
        parameters={"k": {"value": 100, "about": text}},
        title=text,
    )
    runs = bc.run(model, replicates=2, seed=1, histories=True)
    assert text in repr(runs)
    assert "<script>" not in runs.save(tmp_path).read_text() + runs._repr_html_()
    assert pd.read_csv(tmp_path / "parameters.csv")["about"][0] == "'" + text
    assert set(pd.read_csv(tmp_path / "histories.csv")["left_by"]) == {"'" + text}
    assert set(bc.open(tmp_path).histories["left_by"]) == {text}


def test_the_figure_has_units_and_the_equations_on_top(runs):
    figure = runs.plot(stages=["T"])
    [axes] = figure.axes
    top = max(axes.lines, key=lambda line: line.get_zorder())
    np.testing.assert_array_equal(top.get_ydata(), runs.ode["T"])
    assert (axes.get_xlabel(), axes.get_ylabel()) == ("time (weeks)", "individuals")
    pyplot.close(figure)


def test_results_are_frozen(runs):
    with pytest.raises(AttributeError):
        runs.seed = 2
    with pytest.raises(ValueError, match="read-only"):
        runs.mean["T"][0] = 1


def test_plotting_keeps_what_a_notebooks_backend_sets_up(monkeypatch):
    """Without interactive mode, a notebook shows no figure after the first."""
    new_figure = pyplot.figure

    def starting_the_backend(**options):
        pyplot.rcParams["interactive"] = True
        return new_figure(**options)

    monkeypatch.setattr(pyplot, "figure", starting_the_backend)
    with pyplot.rc_context():
        pyplot.close(bc.run("honey", engine="ode").plot())
        assert pyplot.isinteractive()
