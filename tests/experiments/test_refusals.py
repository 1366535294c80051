import re

import pytest

import broodcast as bc
from tests.support import ENGINES, STOCHASTIC, make


@pytest.mark.parametrize("engine", ENGINES)
@pytest.mark.parametrize(
    ("transition", "message"),
    [
        ({"source": "N", "each": -1}, r"its hazard is negative \(-1\) at t = 0, with N = 50"),
        ({"to": "N", "rate": "50 * (1 - t)"}, "its rate is negative .* at t = 1.*reversible"),
        ({"to": "N", "rate": "log(N - 60)"}, "its rate is not a number"),
        ({"to": "N", "rate": "1 / (N - 50)"}, "its rate is infinite"),
        ({"source": "N", "to": {"N": 0.6, "M": 0.6}, "each": 1}, "sum to more than 1"),
        ({"source": "N", "to": {"M": -0.1}, "each": 1}, "chance of M is negative"),
        ({"source": "N", "each": 1, "offspring": {"M": "poisson(-1)"}}, "offspring is negative"),
    ],
)
def test_a_bad_rate_names_its_transition(engine, transition, message):
    model = make({"N": 50, "M": 0}, {"name": "oops", **transition}, until=3)
    with pytest.raises(bc.BroodcastError, match=rf"transition 1 \('oops'\).*{message}"):
        bc.run(model, engine=engine, replicates=4, seed=1)


@pytest.mark.parametrize("engine", STOCHASTIC)
def test_a_fault_that_only_chance_reaches_names_the_replicate(engine):
    birth = {"name": "birth", "to": "N", "rate": "2.5 - N"}
    with pytest.raises(bc.BroodcastError, match=r"replicate \d+ of seed 1.*birth.*with N = 3"):
        bc.run(make({"N": 0}, birth, until=20), engine=engine, replicates=20, seed=1)


@pytest.mark.parametrize("engine", STOCHASTIC)
@pytest.mark.parametrize("rate", ["N^2", "N", "10 * N"])
def test_a_runaway_is_refused_before_it_starts(engine, rate):
    with pytest.raises(bc.BroodcastError, match="runs away"):
        bc.run(make({"N": 10}, {"to": "N", "rate": rate}, until=100), engine=engine)


@pytest.mark.parametrize("engine", STOCHASTIC)
def test_a_runaway_that_the_equations_miss_is_stopped(engine):
    model = make({"N": 4}, {"to": "N", "rate": "N^2"}, {"source": "N", "each": 5}, until=10)
    with pytest.raises(bc.BroodcastError, match="passed the limit"):
        bc.run(model, engine=engine, replicates=50, seed=1, max_events=50_000)


def test_too_much_work_is_refused_with_what_would_fit():
    with pytest.raises(bc.BroodcastError, match="past the limit of 1e") as refusal:
        bc.run("honey", max_events=1e6)
    fits = int(re.search(r"`replicates=(\d+)", str(refusal.value))[1])
    assert 5e5 < bc.run("honey", max_events=1e6, replicates=fits, seed=1).events <= 1e6


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"every": 1e-12}, "Raise `every`"),
        ({"every": 0}, "`every`: must be positive"),
        ({"replicates": 0}, "`replicates` must be a whole number"),
        ({"seed": -1}, "seed must be a whole number"),
        ({"workers": 1.5}, "`workers` must be a whole number"),
        ({"engine": "exakt"}, "Did you mean 'exact'"),
    ],
)
def test_bad_options(options, message):
    with pytest.raises(bc.BroodcastError, match=message):
        bc.run("honey", **options)
