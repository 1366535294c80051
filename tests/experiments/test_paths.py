"""The quick solver that fits use, against the general one."""

import numpy as np
import pytest

import broodcast as bc
from odes.batch.compiled import Compiled, with_values
from odes.batch.family import Paths
from tests.support import make


@pytest.mark.parametrize(
    ("name", "values"),
    [
        ("foulbrood", {"mu": 0.05, "LI": 4}),
        ("casebearer", {"b": 4, "k": 2}),
        ("varroa", {"tau_w": 10.5, "season": 60}),
    ],
)
def test_the_compiled_solver_follows_values_that_it_was_not_built_with(name, values):
    model, times = bc.load(name).replace(until=70), np.arange(0.0, 71, 7)
    right = bc.run(with_values(model, values), engine="ode", every=7).paths[0]
    found = Compiled(model, list(values), times)(list(values.values()))
    assert found == pytest.approx(right, rel=1e-5, abs=1e-4)


def test_the_compiled_solver_follows_a_stage_through_a_deep_trough():
    """N is exp(t^2 - 20 t), which is 4e-44 at its lowest and 1 again at the end."""
    births = {"source": "N", "to": "N", "each": "2 * t", "offspring": {"N": 1}}
    model = make({"N": 1}, births, {"source": "N", "each": "d"}, parameters={"d": 1}, until=20)
    times = np.array([10.0, 20.0])
    found = Compiled(model, ["d"], times)([20.0])
    np.testing.assert_allclose(found[:, 0], np.exp(times**2 - 20 * times), rtol=1e-3)


def test_stiff_values_go_to_the_general_solver_within_its_steps():
    model = make(
        {"N": 0}, {"to": "N", "rate": "k"}, {"source": "N", "each": "k"}, parameters={"k": 1}
    )
    paths = Paths(model, ["k"], np.array([1.0]))
    stiff, invalid = paths(np.array([[1e7], [-1]])).ravel()
    assert (stiff, np.isnan(invalid), paths.abandoned) == (pytest.approx(1), True, 0)
    paths.most_steps = 5
    assert np.isnan(paths(np.array([[1e7]]))).all()
    assert paths.abandoned == 1
