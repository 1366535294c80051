"""The Discrete Stochastic Model Test Suite (Evans, Gillespie and Wilkinson 2008), from its SBML.

Its files are not ours to ship. Set DSMTS to a folder that holds 00001-results.csv,
00001-sbml-l3v1.xml and the like, at any depth.
"""

import os
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import broodcast as bc
from tests.support import ERRORS

pytestmark = pytest.mark.skipif("DSMTS" not in os.environ, reason="DSMTS is not set")

FOUND = sorted(Path(os.environ["DSMTS"]).rglob("*-sbml-l3v1.xml")) if "DSMTS" in os.environ else []
# The later cases of the SBML Test Suite are not from the DSMTS.
FILES = {int(file.name[:5]): file for file in FOUND if int(file.name[:5]) <= 39}
ON_THE_STATE, SKEWED, LARGE = 33, 3, (5, 23)
RUNS = [(n, "exact", 2_000 if n in LARGE else 10_000) for n in FILES if n != ON_THE_STATE]
RUNS += [(n, "agents", 500) for n in (7, 19, 25, 27, 29, 31, 32, 37) if n in FILES]


@pytest.mark.parametrize(("case", "engine", "replicates"), RUNS)
def test_means_and_variances(case, engine, replicates):
    expected = pd.read_csv(FILES[case].with_name(f"{case:05}-results.csv"))
    model = bc.load(FILES[case]).replace(until=50)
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
        bc.load(FILES[ON_THE_STATE])
