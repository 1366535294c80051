"""The leap engine as users reach it. Its statistics are tested in tests/abm."""

import json

import numpy as np
import pytest

import broodcast as bc
from tests.support import assert_share, command, make

DYING = make({"A": 2000}, {"source": "A", "each": 1}, until=8)
# That the last of them has died by then.
GONE = (1 - np.exp(-8)) ** 2000


def test_a_run_says_its_tolerance_and_its_folder_keeps_it(tmp_path):
    line = "run khoury-2011 --until 20 --engine leap --tolerance 0,01 --replicates 20 --out o"
    done = command(*line.split(), cwd=tmp_path)
    assert "on the leap engine (tolerance 0.01)" in " ".join(done.stdout.split())
    opened = bc.open(tmp_path / "o")
    assert (opened.engine, opened.tolerance) == ("leap", 0.01)
    again = bc.run(opened.model, engine="leap", tolerance=0.01, replicates=20, seed=opened.seed)
    np.testing.assert_array_equal(again.paths, opened.paths)
    assert json.loads((tmp_path / "o/run.json").read_text())["options"]["leap"]["tolerance"] == 0.01


def test_a_finer_tolerance_takes_more_draws_and_workers_change_nothing():
    model = bc.load("khoury-2011").replace(until=50, size=100)
    usual, shared, fine = (
        bc.run(model, engine="leap", replicates=200, seed=1, **options)
        for options in ({"workers": 1}, {"workers": 2}, {"tolerance": 0.003})
    )
    assert usual.to_dict() == shared.to_dict()
    assert fine.events > 3 * usual.events


def test_work_that_the_exact_engine_refuses_is_done_by_leaps():
    model = bc.load("khoury-2011").replace(size=1e6)
    with pytest.raises(bc.BroodcastError, match="`engine='leap'` suits"):
        bc.run(model, replicates=100)
    runs = bc.run(model, engine="leap", replicates=100, seed=1)
    np.testing.assert_allclose(runs.mean["H"], runs.ode["H"], rtol=0.005)


def test_a_risk_by_leaps(tmp_path):
    risk = bc.risk(DYING, engine="leap", replicates=4000, seed=1)
    assert_share(risk.probability, GONE, 4000)
    risk.save(tmp_path / "o")
    assert bc.open(tmp_path / "o").tolerance == 0.03
    assert "leap engine (tolerance 0.03)" in " ".join(repr(risk).split())


def test_a_sweep_has_the_replicates_of_a_risk():
    options = {"engine": "leap", "tolerance": 0.05, "replicates": 500, "seed": 1}
    sweep = bc.sweep(DYING, vary={"A": (1000, 2000, 2)}, **options)
    assert sweep.points[1].probability == bc.risk(DYING, **options).probability
    assert sweep.to_dict()["tolerance"] == 0.05


@pytest.mark.slow
def test_allee_by_leaps_brackets_the_closed_form():
    allee = bc.allee(DYING.replace(until=3), engine="leap", replicates=400, seed=1)
    own = allee.curves[0]
    for total, survival in zip(own.totals, own.probability, strict=True):
        assert_share(survival, 1 - (1 - np.exp(-3)) ** total, 400)
    assert allee.tolerance == 0.03


@pytest.mark.parametrize(
    ("function", "model", "options", "message"),
    [
        (bc.run, "honey", {"tolerance": 0.01}, "`tolerance` goes with `engine='leap'`"),
        (bc.risk, "honey", {"tolerance": 0.01}, "`tolerance` goes with `engine='leap'`"),
        (bc.run, "honey", {"engine": "leap", "tolerance": 3}, "must be from 1e-06 to 0.1"),
        (bc.run, "honey", {"engine": "leap", "histories": True}, "the leap engine lacks"),
        (bc.run, "betti-2016", {"engine": "leap"}, "leap engine.*agents"),
        (bc.risk, "betti-2016", {"engine": "leap"}, "leap engine.*agents"),
        (
            bc.risk,
            "honey",
            {"engine": "leap", "method": "splitting"},
            "only with `method='ensemble'`",
        ),
        (bc.run, "honey", {"engine": "leap", "max_events": 100}, "replicates done. Lower"),
    ],
)
def test_refusals(function, model, options, message):
    with pytest.raises(bc.BroodcastError, match=message):
        function(model, **options)
