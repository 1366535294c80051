import math

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from lifecycles.errors import BroodcastError
from lifecycles.expressions.derivatives import rates_of_change
from lifecycles.expressions.graph import STATE, Graph
from lifecycles.expressions.intervals import enclose
from lifecycles.expressions.lowering import lower
from lifecycles.expressions.parser import parse
from lifecycles.expressions.to_python import to_python
from lifecycles.format.typed_numbers import read_number
from tests.strategies import expressions


def lowered(text, name="x"):
    graph = Graph()
    variable = graph.variable(STATE)
    return variable, lower(parse(text).tree, graph, {name: variable})


def value(text, x=0.0, name="x"):
    variable, node = lowered(text, name)
    return to_python([variable], [node])(float(x))[0]


@pytest.mark.parametrize(
    ("text", "x", "expected"),
    [
        ("1 + 2 * x", 3, 7),
        ("2 ^ x ^ 2", 3, 512),
        ("-x ** 2", 3, -9),
        ("x - 1 - 1", 3, 1),
        ("12 / x / 2", 3, 2),
        ("x ^ 7", 2, 128),
        ("x ^ -1", 4, 0.25),
        ("x % 365", 400, 35),
        ("x % 5", -1, 4),
        ("(x > 2) + (x >= 3) + (x < 3) + (x != 3) + (x == 3)", 3, 3),
        ("1 < x < 2", 3, 0),
        ("5 if x else 6", 0, 6),
        ("1 / x if x > 0 else 7", 0, 7),
        ("x > 1 and not x > 5 or 0", 3, 1),
        ("clip(x, 0, 1) + min(x, 5, 2) + max(x, 4) + abs(-x) + floor(x / 2)", 3, 11),
        ("log(exp(x)) + sqrt(x * 3) + sin(0) + cos(0)", 3, 7),
        ("x / x", 0, 0),
        ("2 \N{MULTIPLICATION SIGN} x² \N{MINUS SIGN} 07", 3, 11),
    ],
)
def test_meaning(text, x, expected):
    assert value(text, x) == pytest.approx(expected)


@pytest.mark.parametrize("name", ["lambda", "I", "E", "gamma", "β", "None", "v1", "exp", "_0"])
def test_any_modellers_name_is_a_name(name):
    assert value(f"2 * {name}", 4, name) == 8


@pytest.mark.parametrize("text", ["min(log(x), 1)", "log(x) > 0", "1 if log(x) else 2"])
def test_nan_is_never_hidden(text):
    assert math.isnan(value(text, -1))


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("__import__('os').getcwd()", "not code"),
        ("x.real", "not code"),
        ("[x for x in x]", "not code"),
        ("lambda: 1", "not code"),
        ("open(x)", "unknown function 'open'"),
        ("expp(x)", "Did you mean 'exp'"),
        ("2 x", "operator"),
        ("2(x)", "missing"),
        ("0,4 * x", "decimals with a point"),
        ("exp(x, 1)", "takes 1"),
        ("poisson(x)", "not allowed here"),
        ("", "empty"),
        ("9^9^9", "too large"),
        ("1 / 0", "infinite"),
        ("x+" * 1000 + "x", "2,000 characters"),
        ("(" * 51 + "x" + ")" * 51, "50 levels"),
        ("-" * 1500 + "x", "50 levels"),
    ],
    ids=lambda text: text[:20],
)
def test_refusals(text, message):
    with pytest.raises(BroodcastError, match=message):
        value(text)


def test_a_long_sum_is_not_deep():
    assert value("+".join(["x"] * 900), 1) == 900


@pytest.mark.parametrize(
    ("text", "expected"), [("0,4", 0.4), (" 1e3 ", 1000), ("1/4", 0.25), ("0,125", 0.125)]
)
def test_numbers_as_typed(text, expected):
    assert read_number(text) == expected


@pytest.mark.parametrize("given", ["1,000", "nan", "four", True, math.inf, None])
def test_what_is_no_clear_number_is_refused(given):
    with pytest.raises(BroodcastError):
        read_number(given)


@settings(max_examples=300)
@given(expressions(["x"]), st.floats(-5, 5), st.floats(0, 4), st.floats(0, 1))
def test_intervals_enclose_every_value(text, low, width, share):
    x, node = lowered(text)
    top = x.graph.variable(STATE)
    [bounds] = enclose([node], {x: (x, top)})
    least, most = to_python([x, top], bounds)(low, low + width)
    for point in (low, low + share * width, low + width):
        [found] = to_python([x], [node])(point)
        assert not found < least
        assert not found > most


@pytest.mark.parametrize(
    "text",
    [
        "x * x - 3 / x",
        "x ^ x + sqrt(x) * log(x)",
        "sin(x) * cos(-x) + exp(x)",
        "abs(1 - x) + min(x, 1) + max(x, 1) + floor(x)",
        "x ^ 3 if x > 1 else x",
    ],
)
@pytest.mark.parametrize("at", [0.7, 1.6])
def test_derivatives_match_differences(text, at):
    x, node = lowered(text)
    [slope] = to_python([x], rates_of_change([node], {x: x.graph.literal(1)}))(at)
    assert slope == pytest.approx((value(text, at + 1e-6) - value(text, at - 1e-6)) / 2e-6)
