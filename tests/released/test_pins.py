"""Whatever a release was recorded to do, this version still does. Never edit a pin to pass."""

import json
import subprocess
import sys

import pytest

import broodcast as bc
from tests.released.pins import RECORDED, Probe
from tests.released.probes import PROBES


def recorded_pins():
    for file in sorted(RECORDED.glob("*/*.json")):
        for name, pinned in json.loads(file.read_text("utf-8")).items():
            probe = PROBES[file.stem][name]
            marks = [pytest.mark.slow] if probe.slow else []
            label = f"{file.parent.name}-{file.stem}-{name.replace(' ', '-')}"
            yield pytest.param(probe, pinned, marks=marks, id=label)


@pytest.mark.parametrize(("probe", "pinned"), list(recorded_pins()))
def test_what_was_released_still_holds(probe, pinned):
    assert pinned
    breaks = probe.breaks(pinned, probe.facts())
    assert not breaks, "\n".join(breaks)


def test_every_kind_of_probe_has_pins():
    assert {file.stem for file in RECORDED.glob("*/*.json")} == set(PROBES)


def test_the_package_runs_as_a_program():
    command = [sys.executable, "-m", "broodcast", "--version"]
    printed = subprocess.run(command, capture_output=True, text=True, check=True).stdout
    assert bc.__version__ in printed


@pytest.mark.parametrize(
    ("pinned", "found", "holds"),
    [
        ({"a": 1}, {"a": 1, "b": 2}, True),
        ({"a": None}, {}, False),
        (["a", "b"], ["a", "new", "b"], True),
        (["a", "b"], ["b", "a"], False),
        (["a", "b"], ["a"], False),
        ([1, 2], [1, 2, 3], False),
        (10**15, 10**15 + 1, False),
        (1.0, 1 + 1e-14, True),
        (1.0, 1 + 1e-10, False),
        (1.0, None, False),
    ],
)
def test_a_pin_allows_additions_and_nothing_else(pinned, found, holds):
    assert (Probe(dict).breaks({"fact": pinned}, {"fact": found}) == []) == holds
