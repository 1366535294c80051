"""Which models need individuals, what `show` says of them, and what is refused."""

import pytest

import broodcast as bc
from broodcast.output.descriptions import describe
from experiments.execution.options import Options
from lifecycles.features import counterpart_note, differences
from tests.support import make

FRAIL = {"traits": {"frail": "gamma(4, 0.25)"}}


@pytest.mark.parametrize(
    ("clock", "tables", "phrase", "approximate"),
    [
        ({"each": "old"}, {"let": {"old": "age > 3"}}, "its hazards depend on age", False),
        ({"each": "frail * stage_age"}, FRAIL, "its hazards depend on stage_age and frail", True),
        ({"after": "gamma(9, 1)"}, {}, "its durations are random", False),
        ({"after": "9 * frail"}, FRAIL, "its durations depend on frail", True),
        ({"each": 1}, FRAIL, "", False),
        ({"each": "age"}, {"parameters": {"age": 1}}, "", False),
        ({"after": "gamma"}, {"parameters": {"gamma": 1}}, "", False),
        ({"each": "stage_age"}, {"let": {"stage_age": "N / 9"}}, "", False),
        ({"each": "age"}, {"traits": {"age": "gamma(1, 1)"}}, "its hazards depend on age", True),
    ],
)
def test_what_makes_individuals_differ(clock, tables, phrase, approximate):
    model = make({"N": 5}, {"source": "N"} | clock, **tables)
    assert differences(model.definition) == phrase
    assert bool(counterpart_note(model.definition)) == approximate
    assert Options(1).suited_to(model).engine.name == ("agents" if phrase else "exact")


def test_a_stage_may_be_called_age_and_a_parameter_gamma():
    end = {"source": "age", "after": "gamma(gamma, 1)"}
    model = make({"age": 5}, end, {"source": "age", "each": "age"}, parameters={"gamma": 2})
    assert differences(model.definition) == "its durations are random"
    assert bc.run(model, replicates=2, seed=1).mean["age"][-1] < 5


@pytest.mark.parametrize("engine", ["agents", "ode"])
@pytest.mark.parametrize(
    ("transition", "trait", "message"),
    [
        ({"after": "gamma(0, 1)"}, "", r"transition 1.*gamma\(0, 1\) needs a positive"),
        ({"after": "gamma(1, -p)"}, "", "needs a positive scale"),
        ({"after": "gamma(1, 1e-9)"}, "", "its mean duration of 1e-09 goes into the run"),
        ({"after": "uniform(3, 2)"}, "", "needs its low end first"),
        ({"after": "uniform(-1, 2)"}, "", "must be positive"),
        ({"after": "lognormal(0, -1)"}, "", "needs a sigma of 0 or more"),
        ({"after": "lognormal(0, 99)"}, "", "has no finite mean"),
        ({"after": "gamma(1, p / (p - 1))"}, "", "has no finite mean"),
        ({"each": "x"}, "gamma(-p, 1)", r"traits.x: gamma\(-1, 1\) needs"),
        ({"after": "9 - age"}, "", "'after' cannot depend on an age"),
        ({"source": "S", "each": "age"}, "", "S is a stock, which has no ages or traits"),
        ({"source": "S", "each": "x"}, "gamma(1, 1)", "S is a stock"),
    ],
)
def test_what_cannot_be_run(engine, transition, trait, message):
    tables = {"parameters": {"p": 1}, "traits": {"x": trait} if trait else {}}
    stages = {"N": 5, "S": {"stock": True}}
    with pytest.raises(bc.BroodcastError, match=message):
        bc.run(make(stages, {"source": "N"} | transition, **tables), engine=engine)


def test_show_gives_the_traits_and_the_transport_equation():
    model = make(
        {"L": 5, "N": 0},
        {"source": "L", "to": "N", "after": "gamma(9, 1)"},
        {"source": "N", "each": "frail * age"},
        {"source": "N", "each": 2},
        **FRAIL,
    )
    blocks = describe(model)
    rows = {row[0]: row[1] for block in blocks for row in getattr(block, "rows", ())}
    assert rows["frail"] == "gamma(4, 0.25)"
    assert rows["dN/dt"] == "out(L) - integral(frail * age * N(age)) - 2 * N"
    assert rows["(d/dt + d/dage) N(age)"].startswith("-(frail * age + 2) * N(age)")
    assert "D from gamma(9, 1)" in rows["out(L)"]
    assert "mean frail" in blocks[0]
