"""Small models, outside data, and statistical assertions with tolerances in standard errors."""

import os
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest
import tomli_w
from scipy import stats

from lifecycles.loading import from_toml

STOCHASTIC = ("exact", "agents")
ENGINES = (*STOCHASTIC, "ode")
# A correct engine fails one check at this tolerance about once in 16,000 seeds.
ERRORS = 4
LEVEL = 2 * stats.norm.sf(ERRORS)
COMMAND = [sys.executable, "-m", "broodcast"]


def outside_data(name):
    """The path of a file that is not ours to ship, in the folder that BROODCAST_DATA names.

    Without that setting the calling test is skipped. With it, a missing file fails the test.
    """
    folder = os.environ.get("BROODCAST_DATA")
    if not folder:
        pytest.skip("BROODCAST_DATA does not name a folder of outside data")
    path = Path(folder, name).resolve()
    if not path.is_file():
        pytest.fail(f"BROODCAST_DATA is {folder}, which has no file {name}", pytrace=False)
    return path


def model_text(stages, *transitions, until=1, **tables):
    """In a transition, `source` stands for the key `from`."""
    entries = [{"from" if k == "source" else k: v for k, v in t.items()} for t in transitions]
    contents = {"name": "test", "until": until, "stages": stages, "transitions": entries}
    return tomli_w.dumps(contents | tables)


def make(stages, *transitions, **tables):
    return from_toml(model_text(stages, *transitions, **tables))


def final(runs, stage):
    return runs.paths[:, -1, runs.model.stages.index(stage)]


def assert_share(found, expected, replicates, reference_error=0):
    error = np.hypot(np.sqrt(expected * (1 - expected) / replicates), reference_error)
    assert abs(found - expected) <= ERRORS * error, (found, expected, error)


def assert_mean(sample, expected):
    error = np.std(sample, ddof=1) / np.sqrt(len(sample))
    assert abs(np.mean(sample) - expected) <= ERRORS * error, (np.mean(sample), expected, error)


def assert_distribution(sample, law):
    """Pearson's test of whole numbers against a SciPy distribution, in up to 20 bins."""
    edges = np.unique(law.ppf(np.linspace(0.05, 0.95, 19)))
    edges = edges[law.sf(edges) > 0.01]
    expected = np.diff([0, *law.cdf(edges), 1]) * len(sample)
    observed = np.bincount(np.searchsorted(edges, sample), minlength=len(expected))
    assert len(expected) > 1
    assert stats.chisquare(observed, expected).pvalue > LEVEL, (observed, expected)


def command(*arguments, **options):
    return subprocess.run(
        [*COMMAND, *map(str, arguments)], capture_output=True, text=True, check=False, **options
    )
