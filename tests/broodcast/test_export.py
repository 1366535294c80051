"""SBML on the command line."""

import json
import re

import pytest

import broodcast as bc
from broodcast.dashboard.choice import Choice
from tests.support import command


@pytest.fixture
def foreign(tmp_path):
    """As another tool would write it: with no annotation, and so no end."""
    path = bc.export("allee-chain", tmp_path / "chain.xml")
    path.write_text(re.sub(r"<annotation>.*?</annotation>", "", path.read_text(), flags=re.S))
    return path


def test_export_takes_the_models_flags_and_overwrites_only_with_force(tmp_path):
    path = tmp_path / "new" / "honey.xml"
    done = command("export", "honey", path, "--preset", "collapse", "--initial", "T=7", "--json")
    assert json.loads(done.stdout) == {"model": "honey", "preset": "collapse", "file": str(path)}
    again = command("export", "honey", path)
    assert (again.returncode, "--force" in again.stderr) == (2, True)
    assert (bc.load(path).parameters["sigma"], bc.load(path).initial["T"]) == (0.8, 7)
    assert bc.load(bc.export("honey", path, force=True)).parameters["sigma"] == 0.4


def test_export_does_not_write_sbml_under_a_model_files_name(tmp_path):
    with pytest.raises(bc.BroodcastError, match="show --toml"):
        bc.export("honey", tmp_path / "honey.toml")


def test_a_foreign_file_is_shown_without_an_end_and_run_with_one(foreign, tmp_path):
    assert json.loads(command("show", foreign, "--json").stdout)["until"] is None
    refused = command("risk", foreign)
    assert (refused.returncode, "Give --until" in refused.stderr) == (2, True)
    done = command("risk", foreign, "--until", 200, "--json", "--out", tmp_path / "out")
    assert json.loads(done.stdout)["probability"] == pytest.approx(0.188872, abs=1e-6)
    assert bc.open(tmp_path / "out").model == bc.load(foreign).replace(until=200)


def test_show_turns_it_into_a_model_file(foreign, tmp_path):
    (tmp_path / "m.toml").write_text(command("show", foreign, "--toml", "--until", 9).stdout)
    assert bc.load(tmp_path / "m.toml") == bc.load(foreign).replace(until=9)


def test_the_dashboards_command_line_keeps_the_end(foreign):
    assert Choice.of(str(foreign), None, 1, 50).changes == ["--until", "50"]


def test_without_the_extra(foreign, monkeypatch):
    monkeypatch.setattr("lifecycles.errors.find_spec", lambda name: None)
    for attempt in (lambda: bc.load(foreign), lambda: bc.export("honey", foreign)):
        with pytest.raises(bc.BroodcastError, match=r"pip install.*\[sbml\]"):
            attempt()
