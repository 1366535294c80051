import pytest

import broodcast as bc
from lifecycles.rounding import rounding_caution
from tests.support import make

DEATH = {"source": "A", "each": 1}


def test_an_apiary_whose_hives_would_all_start_burnt():
    caution = rounding_caution(bc.load("apiary").replace(size=0.05))
    assert "LI_1 (0.05), standing_1 (0.05)" in caution
    assert "standing_4" in caution
    assert "LS_1" not in caution


@pytest.mark.parametrize("name", bc.models())
def test_the_catalogue_loses_nothing_at_its_own_sizes(name):
    assert rounding_caution(bc.load(name)) == ""


@pytest.mark.parametrize(
    ("transitions", "lost"),
    [
        ([DEATH], True),
        ([{"to": "C", "rate": "A"}], True),
        ([DEATH, {"to": "A", "rate": "A * C"}], True),
        ([DEATH, {"source": "B", "to": "A", "after": 1}], True),
        ([DEATH, {"to": "A", "at": 5, "count": 1}], True),
        ([DEATH, {"to": "A", "at": 0.5, "count": 0}], True),
        ([{"source": "C", "each": 1}], False),
        ([DEATH, {"to": "A", "rate": "C == 0"}], False),
        ([DEATH, {"to": "A", "at": 0.5, "count": 1}], False),
        ([DEATH, {"rate": "C", "offspring": {"A": "poisson(2)"}}], False),
        ([DEATH, {"source": "B", "to": "A", "after": 1}, {"to": "B", "rate": "C"}], False),
    ],
)
def test_only_a_stage_that_is_used_and_cannot_refill_is_named(transitions, lost):
    model = make({"A": 0.4, "B": 0, "C": 3}, *transitions)
    assert ("empties A (0.4)" in rounding_caution(model)) == lost
    assert rounding_caution(model.replace(size=2)) == ""
