"""The Discrete Stochastic Model Test Suite (Evans, Gillespie and Wilkinson 2008), from its SBML.

Its files are not ours to ship. The 20 odd-numbered cases are read from `dsmts/` in the folder of
outside data.
"""

import numpy as np
import pandas as pd
import pytest

import broodcast as bc
from tests.support import ERRORS, outside_data

CASES = range(1, 40, 2)
ON_THE_STATE, SKEWED, LARGE = 33, 3, (5, 23)
RUNS = [(n, "exact", 2_000 if n in LARGE else 10_000) for n in CASES if n != ON_THE_STATE]
RUNS += [(n, "agents", 500) for n in (7, 19, 25, 27, 29, 31, 37)]


def load_case(case):
    return bc.load(outside_data(f"dsmts/{case:05}-sbml-l3v1.xml"))


@pytest.mark.parametrize(("case", "engine", "replicates"), RUNS)
def test_means_and_variances(case, engine, replicates):
    expected = pd.read_csv(outside_data(f"dsmts/{case:05}-results.csv"))
    model = load_case(case).replace(until=50)
    runs = bc.run(model, engine=engine, replicates=replicates, seed=1)
    names = [column.removesuffix("-mean") for column in expected if column.endswith("-mean")]
    assert names
    for name in names:
        mean, sd = (expected[f"{name}-{what}"].to_numpy() for what in ("mean", "sd"))
        sure = sd == 0
        assert runs.mean[name][sure] == pytest.approx(mean[sure])
        assert not runs.sd[name][sure].any()
        if sure.all():
            continue
        z = np.sqrt(replicates) * (runs.mean[name] - mean)[~sure] / sd[~sure]
        y = np.sqrt(replicates / 2) * (runs.sd[name][~sure] ** 2 / sd[~sure] ** 2 - 1)
        # The suite's own range for Z is 3, which a correct simulator passes at most times.
        assert (abs(z) < 3).mean() >= 0.9
        assert abs(z).max() < ERRORS
        # The suite's authors warn that Y is unreliable on the very skewed case.
        assert case == SKEWED or abs(y).max() < 5


def test_an_event_on_the_state_is_refused_by_name():
    with pytest.raises(bc.BroodcastError, match=r"event 'reset'.*on the state"):
        load_case(ON_THE_STATE)
