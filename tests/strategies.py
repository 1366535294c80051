"""Generators of expressions and small models, for the property tests."""

from hypothesis import strategies as st

from tests.support import make

STAGES = ("A", "B", "C")
_UNARY = ("exp", "log", "sqrt", "sin", "cos", "abs", "floor", "-")
_BINARY = ("+", "-", "*", "/", "^", "%", "<", "<=", "==", "!=")


def expressions(names):
    """Any expression of the names. No part is all numbers, which could be refused as infinite."""
    numbers = st.sampled_from(["0", "0.5", "2", "3", "(-1)"])

    def grow(inner):
        either = inner | numbers
        return st.one_of(
            st.builds("{}({})".format, st.sampled_from(_UNARY), inner),
            st.builds("({} {} {})".format, inner, st.sampled_from(_BINARY), either),
            st.builds("({} {} {})".format, either, st.sampled_from(_BINARY), inner),
            st.builds("{}({}, {})".format, st.sampled_from(["min", "max"]), inner, either),
            st.builds("({} if {} else {})".format, either, inner, either),
        )

    return st.recursive(st.sampled_from(names), grow, max_leaves=5)


_RATES = st.sampled_from(
    ["0.7", "3", "1 + sin(3 * t)", "2 * (t > 1.3)", "A / (1 + A + B)", "1.5 * (B > 2)", "C / 9"]
)


@st.composite
def _transitions(draw, closed):
    source, target, other = draw(st.permutations(STAGES))
    move = {"source": source, "to": target, draw(st.sampled_from(["rate", "each"])): draw(_RATES)}
    conserving = [
        move,
        move | {"to": {target: "0.25", other: "0.75"}},
        move | {"consumes": {other: 2}, "offspring": {target: 2}},
        {"source": source, "to": target, "rate": "2 * cos(2 * t)", "reversible": True},
        {"source": source, "to": target, "after": draw(st.sampled_from([0.3, 0.7, 2]))},
        {"source": source, "to": {target: 0.5, source: 0.5}, "after": 0.45},
        {"source": source, "to": target, "at": 0.5, "every": 1, "chance": 0.4},
    ]
    others = [
        {"to": target, "rate": draw(_RATES)},
        {"source": source, "rate": draw(_RATES)},
        move | {"to": {target: "0.5"}, "offspring": {other: "poisson(0.4)"}},
        move | {"consumes": {source: 1}},
        {
            "source": source,
            "after": 0.6,
            "consumes": {other: 1},
            "offspring": {target: "poisson(1)"},
        },
        {"to": target, "at": 0, "every": 1.5, "count": "poisson(2)", "consumes": {source: 1}},
    ]
    return draw(st.sampled_from(conserving if closed else conserving + others))


@st.composite
def models(draw, closed=False):
    """A closed model keeps its total."""
    stages = {name: draw(st.integers(0, 8)) for name in STAGES}
    return make(stages, *draw(st.lists(_transitions(closed), min_size=1, max_size=4)), until=3)


_OWN_HAZARDS = st.sampled_from(
    [
        "age",
        "2 * (stage_age > 0.4)",
        "0.5 / sqrt(stage_age)",
        "age * A / (1 + A + B)",
        "stage_age * (1 + sin(3 * t))",
        "exp(stage_age - age)",
        "1.5 if age > B / (1 + B) else 0.2",
    ]
)
_DURATIONS = st.sampled_from(["gamma(3, 0.3)", "uniform(0.2, 1.1)", "lognormal(-0.5, 0.6)"])


@st.composite
def _own_transitions(draw):
    source, target, other = draw(st.permutations(STAGES))
    clock = draw(
        st.fixed_dictionaries({"each": _OWN_HAZARDS}) | st.fixed_dictionaries({"after": _DURATIONS})
    )
    effects = [
        {"to": target},
        {"to": {target: "0.25", other: "0.5"}},
        {"to": source, "offspring": {target: "poisson(0.3)"}},
        {"to": target, "consumes": {other: 1}},
    ]
    return {"source": source} | clock | draw(st.sampled_from(effects))


@st.composite
def ageing_models(draw):
    """Models with an age in a hazard or a random duration, beside transitions of any other kind."""
    stages = {name: draw(st.integers(0, 8)) for name in STAGES}
    own = draw(st.lists(_own_transitions(), min_size=1, max_size=2))
    return make(stages, *own, *draw(st.lists(_transitions(False), max_size=3)), until=3)
