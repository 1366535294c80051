"""The Discrete Stochastic Model Test Suite (Evans, Gillespie and Wilkinson 2008).

Its files are not ours to ship. Set DSMTS to the folder that holds 00001-results.csv and the rest.
Its other cases repeat these in different SBML, or reset the state by an event.
"""

import os
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import broodcast as bc
from tests.support import ERRORS, make

FOLDER = Path(os.environ.get("DSMTS", ""))
pytestmark = pytest.mark.skipif("DSMTS" not in os.environ, reason="DSMTS is not set")


def birth_death(start, birth, death, **sink):
    transitions = {"to": "X", "rate": f"{birth} * X"}, {"source": "X", "each": death, **sink}
    return {"X": start} | dict.fromkeys(sink.values(), 0), *transitions


def immigration(rate, death, batch=1):
    return {"X": 0}, {"offspring": {"X": batch}, "rate": rate}, {"source": "X", "each": death}


CASES = {
    1: birth_death(100, 0.1, 0.11),
    3: birth_death(100, 1, 1.1),
    5: birth_death(10_000, 0.1, 0.11),
    7: birth_death(100, 0.1, 0.11, to="Sink"),
    11: birth_death(100, 0.05, 0.055),
    21: immigration(10, 0.1),
    23: immigration(1000, 0.1),
    27: immigration(1, 0.1),
    31: (
        {"P": 1000, "P2": 0},
        {"source": "P", "to": "P2", "consumes": {"P": 1}, "rate": "0.0001 * P * (P - 1)"},
        {"source": "P2", "to": "P", "offspring": {"P": 1}, "each": 0.004},
    ),
    35: (
        {"P2": 0},
        {"to": "P2", "rate": "0.0005 * (100 - 2 * P2) * (99 - 2 * P2)"},
        {"source": "P2", "each": 0.01},
    ),
    37: immigration(1, 0.2, batch=5),
    39: immigration(1, 4, batch=100),
}
RUNS = [(case, "exact", 2_000 if case in (5, 23) else 10_000) for case in CASES]
RUNS += [(case, "agents", 500) for case in (7, 27, 31, 37)]


@pytest.mark.parametrize(("case", "engine", "replicates"), RUNS)
def test_means_and_variances(case, engine, replicates):
    expected = pd.read_csv(FOLDER / f"{case:05}-results.csv").iloc[1:]
    runs = bc.run(make(*CASES[case], until=50), engine=engine, replicates=replicates, seed=1)
    for stage in runs.model.stages:
        mean, sd = expected[f"{stage}-mean"], expected[f"{stage}-sd"]
        z = np.sqrt(replicates) * (runs.mean[stage][1:] - mean) / sd
        y = np.sqrt(replicates / 2) * (runs.sd[stage][1:] ** 2 / sd**2 - 1)
        # The suite's own range for Z is 3, which a correct simulator passes at most times.
        assert (z.abs() < 3).mean() >= 0.9
        assert z.abs().max() < ERRORS
        # The suite's authors warn that Y is unreliable on this very skewed case.
        assert case == 3 or y.abs().max() < 5
