"""Folders that were written in each format open whole. Their figures and reports are left out.

They stand for what users have stored, so they are never rewritten.
"""

import json
from pathlib import Path

import pytest

import broodcast as bc

FOLDERS = sorted(Path(__file__).with_name("stored").glob("*/*"))


@pytest.mark.parametrize("folder", FOLDERS, ids=lambda path: f"{path.parent.name}-{path.name}")
def test_a_stored_folder_opens_whole(folder):
    stored = json.loads((folder / "run.json").read_text("utf-8"))["result"]
    result = bc.open(folder)
    opened = result.to_dict()
    if "estimates" in stored:
        opened |= {"estimates": opened["parameters"], "parameters": dict(result.model.parameters)}
    assert {key: opened[key] for key in stored} == stored


@pytest.mark.parametrize("folder", FOLDERS, ids=lambda path: f"{path.parent.name}-{path.name}")
def test_a_stored_result_shows_as_text_and_as_a_table(folder):
    result = bc.open(folder)
    assert len(str(result).splitlines()) > 1
    if folder.name not in ("analyse", "compare"):
        assert not result.to_frame().empty


@pytest.mark.slow
@pytest.mark.parametrize("folder", FOLDERS, ids=lambda path: f"{path.parent.name}-{path.name}")
def test_a_stored_result_can_be_saved_again(folder, tmp_path):
    result = bc.open(folder)
    assert result.save(tmp_path / "again").is_file()
    written = {file.name for file in (tmp_path / "again").iterdir()}
    assert written >= set(json.loads((folder / "run.json").read_text("utf-8"))["files"])
    assert bc.open(tmp_path / "again").to_dict() == result.to_dict()
