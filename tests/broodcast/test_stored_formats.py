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
