"""Chances of extinction, against values from the master equation or a long independent run."""

import numpy as np
import pytest

import broodcast as bc
from tests.support import assert_share


@pytest.mark.parametrize(("engine", "replicates"), [("exact", 50_000), ("agents", 800)])
def test_honey_colonies_die_while_the_equations_hold(engine, replicates):
    runs = bc.run("honey", engine=engine, replicates=replicates, seed=1, every=50)
    assert_share(runs.extinct[-1], 0.228680, replicates)
    ends = [runs.ode[stage][-1] for stage in "BTM"]
    np.testing.assert_allclose(ends, [14.161, 19.497, 29.017], atol=0.002)


def test_foulbrood_fades_out():
    runs = bc.run(bc.load("foulbrood").replace(until=30), replicates=4000, seed=1, every=30)
    assert_share(runs.zero["LI"][-1], 0.457, 4000, reference_error=0.002)
    assert runs.ode["LI"][-1] > 10_000


@pytest.mark.parametrize(
    ("engine", "replicates", "size", "ramp", "expected"),
    [
        ("exact", 100_000, 1, 0, 0.376834),
        ("exact", 100_000, 1, 1, 0.409297),
        ("exact", 50_000, 2, 1, 0.158851),
        ("exact", 50_000, 5, 0, 0.00594691),
        ("agents", 2_000, 1, 0, 0.376834),
        ("agents", 2_000, 1, 1, 0.409297),
    ],
)
@pytest.mark.slow
def test_fluvalinate(engine, replicates, size, ramp, expected):
    model = bc.load("pesticide", preset="fluvalinate").replace(size=size, parameters={"ramp": ramp})
    runs = bc.run(model, engine=engine, replicates=replicates, seed=1, every=35)
    assert_share(runs.extinct[-1], expected, replicates)


@pytest.mark.slow
def test_one_pupas_line():
    """By day 1000 a line has died, or has grown so far that it will not."""
    model = bc.load("casebearer").replace(initial={"P": 1}, until=1000)
    runs = bc.run(model, replicates=4000, seed=1, every=1000)
    assert_share(runs.extinct[-1], 0.857971, 4000)
