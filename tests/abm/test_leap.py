"""The leap engine, against closed forms, the master equation and the exact engine.

Unless a test says otherwise, it allows nothing for the method's own error, which at these numbers
of replicates is well below one standard error.
"""

import math

import numpy as np
import pytest
from scipy import stats

from abm.leap.engine import LeapEngine
from tests.support import assert_distribution, make

RIPEN = {"source": "A", "to": "B", "after": 2}


def leap(model, replicates=4000):
    return LeapEngine(model, 1).run(np.array([0, model.until]), range(replicates), 10**12)


def test_arrivals_and_deaths_are_poisson():
    model = make({"A": 0}, {"to": "A", "rate": 3000}, {"source": "A", "each": 1}, until=6)
    runs = leap(model)
    assert_distribution(runs.paths[:, -1, 0], stats.poisson(3000 * (1 - math.exp(-6))))
    assert runs.events < 4000 * 3000


@pytest.mark.parametrize("until", [1, 9])
def test_deaths_are_binomial_down_to_the_last(until):
    runs = leap(make({"A": 20_000}, {"source": "A", "each": 1}, until=until))
    assert_distribution(runs.paths[:, -1, 0], stats.binom(20_000, math.exp(-until)))


def test_a_delay_with_a_competing_hazard():
    model = make(
        {"A": 0, "B": 0}, {"to": "A", "rate": 5000}, RIPEN, {"source": "A", "each": 0.4}, until=5
    )
    last = leap(model).paths[:, -1]
    assert_distribution(last[:, 0], stats.poisson(5000 * (1 - math.exp(-0.8)) / 0.4))
    assert_distribution(last[:, 1], stats.poisson(15_000 * math.exp(-0.8)))
