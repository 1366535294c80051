"""SBML files as other tools write them, against closed forms and libRoadRunner."""

import libsbml
import numpy as np
import pytest
from scipy import stats

import broodcast as bc
from tests.lifecycles.sbml_files import (
    DEATH,
    FAULTS,
    assert_as_the_peer,
    assigned,
    event,
    mathml,
    parameter,
    reaction,
    sbml,
    species,
)
from tests.support import STOCHASTIC, assert_distribution, final, make


def test_concentrations_functions_rules_and_local_parameters(load):
    text = sbml(
        FunctionDefinitions=[
            f'<functionDefinition id="hill">{mathml("lambda(x, k, x^2 / (k^2 + x^2))")}'
            "</functionDefinition>"
        ],
        Species=[
            species("X", 'initialConcentration="20"', amounts=False),
            species("t"),
            species("food", 'initialAmount="3"', boundary=True),
            species("both", amounts=False),
        ],
        Parameters=[parameter("k", 0.5), parameter("half", 0)],
        InitialAssignments=[
            assigned("half", "20 * k"),
            assigned("t", "X / 4"),
        ],
        Rules=[f'<assignmentRule variable="both">{mathml("X - (t - 1) / cell")}</assignmentRule>'],
        Reactions=[
            reaction(
                "pair",
                {"X": 2, "food": 1},
                {"t": 3},
                "cell * k * food * hill(X, half) * (1 + tanh(time - 2))",
                local='<localParameter id="k" value="1.5"/>',
            ),
            reaction("back", {"t": 1}, {"X": 1}, "k * t * piecewise(2, time < 1, 1, time >= 1)"),
        ],
    )
    model = load(text)
    assert model.initial == {"X": 40, "t_": 5, "food": 3}
    assert model.parameters == {"k": 0.5, "cell": 2, "pair_k": 1.5}
    assert_as_the_peer(text, model)
    # What an initial assignment derives from a parameter follows it.
    slower = text.replace('id="k" value="0.5"', 'id="k" value="0.1"')
    assert_as_the_peer(slower, model.replace(parameters={"k": 0.1}))


@pytest.mark.parametrize(
    "events",
    [
        [event("time >= 1", X="50", Y="X")],
        [event("1.25 < time", X="X + 7"), event("time >= 2.25", "cull", X="X - 3")],
        [event("time >= 1.25", more=f"<delay>{mathml('1')}</delay>", Y="9")],
        [event("time >= 2.25", "late", k="0.1"), event("time >= 1.25", k="2")],
        [event("time >= next", next="next + 1", Y="Y + 2")],
        [event("time >= 0", was_true=True, X="5")],
    ],
)
def test_events_on_the_time(events, load):
    text = sbml(
        Species=[*DEATH["Species"], species("Y")],
        Parameters=[parameter("k", 0.5, False), parameter("next", 0.25, False)],
        Events=events,
    )
    assert_as_the_peer(text, load(text))


@pytest.mark.parametrize("engine", STOCHASTIC)
def test_a_reset_leaves_exactly_that_many(engine, load):
    model = load(sbml(Events=[event("time >= 3", X="20")]))
    runs = bc.run(model, engine=engine, replicates=500, seed=1)
    assert (runs.mean["X"][3], runs.sd["X"][3]) == (20, 0)
    assert_distribution(final(runs, "X"), stats.binom(20, np.exp(-0.5)))


def test_a_reversible_reaction_is_random_both_ways(load):
    both = reaction("flip", {"X": 1}, {"Y": 1}, "cell * (3 * X - Y) / 2", reversible=True)
    model = load(sbml(Species=[*DEATH["Species"], species("Y")], Reactions=[both]))
    runs = bc.run(model, replicates=2000, seed=1)
    assert_distribution(final(runs, "X"), stats.binom(40, 0.25))


@pytest.mark.parametrize(
    ("law", "reversible", "caution"),
    [("X * log(X / 30)", True, "net flow"), ("k", False, "empty stage")],
)
def test_a_difference_in_meaning_is_said(law, reversible, caution, load):
    with pytest.warns(UserWarning, match=caution):
        load(sbml(Reactions=[reaction("odd", {"X": 1}, {}, law, reversible)]))


def test_level_2_and_its_moles(load):
    with pytest.warns(UserWarning, match="moles"):
        model = load(LEVEL_2)
    assert bc.run(model, engine="ode").ode["X"][-1] == pytest.approx(40 * np.exp(-2))


def at_level(text, level, version):
    document = libsbml.readSBMLFromString(text)
    assert document.setLevelAndVersion(level, version, False)
    return libsbml.writeSBMLToString(document)


def with_time_unit(id, *units):
    """Each unit is a kind, a multiplier, a scale and an exponent."""
    form = '<unit kind="{}" multiplier="{}" scale="{}" exponent="{}"/>'
    listed = "".join(form.format(*unit) for unit in units)
    definition = f'<unitDefinition id="{id}"><listOfUnits>{listed}</listOfUnits></unitDefinition>'
    text = sbml(UnitDefinitions=[definition] if units else [])
    return text.replace('<model id="m"', f'<model id="m" timeUnits="{id}"')


HOURS = (FAULTS / "hours.xml").read_text()
TIME_UNITS = [
    (HOURS, "hour"),
    (at_level(HOURS, 3, 1), "hour"),
    (at_level(HOURS, 3, 1).replace('timeUnits="time"', ""), "hour"),
    (
        at_level(HOURS, 2, 1)
        .replace('id="time"', 'id="h"')
        .replace("<kineticLaw", '<kineticLaw timeUnits="h"'),
        "hour",
    ),
    (sbml(), ""),
    (at_level(sbml(), 2, 4), ""),
    (with_time_unit("second"), "second"),
    (with_time_unit("dimensionless"), "dimensionless"),
    (with_time_unit("u", ("second", 6, 1, 1)), "minute"),
    (with_time_unit("u", ("second", 3600, 0, 1), ("dimensionless", 24, 0, 1)), "day"),
    (with_time_unit("u", ("second", 604800, 0, 1)), "week"),
    (with_time_unit("u", ("second", 365 * 86400, 0, 1)), "year"),
    (with_time_unit("u", ("second", 1, -3, 1)), "0.001 second"),
    (with_time_unit("hour", ("second", 1800, 0, 1)), "1800 second"),
    (with_time_unit("hertz_", ("second", 1, 0, -1)), "hertz_"),
]


@pytest.mark.filterwarnings("ignore:its amounts are in moles")
@pytest.mark.parametrize(("text", "unit"), TIME_UNITS, ids=[unit for _, unit in TIME_UNITS])
def test_the_unit_of_time_however_it_is_declared(text, unit, load):
    assert load(text).definition.time_unit == unit


@pytest.mark.parametrize(("unit", "seconds"), [("year", 31_557_600), ("90 minutes", 5400)])
def test_an_export_declares_its_unit_of_time(unit, seconds, tmp_path):
    model = make({"N": 1}, {"source": "N", "each": 1}, time_unit=unit)
    document = libsbml.readSBMLFromFile(str(bc.export(model, tmp_path / "model.xml")))
    written = document.getModel()
    assert written.getUnitDefinition(written.getTimeUnits()).getUnit(0).getMultiplier() == seconds


def declaring(text, package, required="false", body=""):
    uri = f"http://www.sbml.org/sbml/level3/version1/{package}/version1"
    declared = f'<sbml xmlns:p="{uri}" p:required="{required}" '
    return text.replace("<sbml ", declared).replace("</model>", f"{body}</model>")


BROKEN_LAYOUT = "<p:listOfLayouts><p:layout/></p:listOfLayouts>"
LEVEL_2 = at_level(sbml(), 2, 4)
WITH_PACKAGES = {
    "layout at level 2": declaring(LEVEL_2, "layout"),
    "level 2's own layout": LEVEL_2.replace(
        "<sbml ", '<sbml xmlns:l="http://projects.eml.org/bcb/sbml/level2" l:required="false" '
    ),
    "render at level 2": declaring(LEVEL_2, "render"),
    "a layout with errors": declaring(sbml(), "layout", body=BROKEN_LAYOUT),
    "fbc": declaring(sbml(), "fbc").replace("<species ", '<species p:charge="1" '),
    "unknown and optional": declaring(sbml(), "colours", body="<p:red/>"),
    "declared and unused": declaring(sbml(), "comp", "true"),
}


@pytest.mark.filterwarnings("ignore:its amounts are in moles")
@pytest.mark.parametrize("text", WITH_PACKAGES.values(), ids=list(WITH_PACKAGES))
def test_a_package_that_leaves_the_mathematics_alone(text, load):
    assert bc.run(load(text), engine="ode").ode["X"][-1] == pytest.approx(40 * np.exp(-2))


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16"])
def test_however_it_was_saved(encoding, load):
    assert load("\r\n" + sbml().replace("><", ">\r\n<"), encoding=encoding) == load(sbml())


def test_it_has_no_end_until_it_is_given_one(load):
    model = load(sbml(), until=None)
    with pytest.raises(bc.BroodcastError, match="`until`"):
        bc.run(model.replace(size=2))
    assert bc.risk(model, until=30).probability == pytest.approx((1 - np.exp(-15)) ** 40)


def doubling(levels):
    bodies = ["x + 1", *(f"f{n}(x) + f{n}(x)" for n in range(levels))]
    form = '<functionDefinition id="f{}">{}</functionDefinition>'
    return [form.format(n, mathml(f"lambda(x, {body})")) for n, body in enumerate(bodies)]


def death_at(law, **more):
    return sbml(Reactions=[reaction("death", {"X": 1}, {}, law)], **more)


VARYING = {"Parameters": [parameter("k", 1, False)]}
DOCTYPE = '?>\n<!DOCTYPE sbml [<!ENTITY x SYSTEM "file:///no/such/file">]>'
INCLUDE = '<include xmlns="http://www.w3.org/2001/XInclude" href="other.xml"/></model>'
PACKAGE = '<listOfPorts xmlns="http://www.sbml.org/sbml/level3/version1/comp/version1"/></model>'
REFUSALS = {
    "event 'reset'.*on the state": sbml(Events=[event("X < 5", X="40")]),
    "event 'reset'.*old one": sbml(Events=[event("time >= 1", X="X / 2")]),
    "coinciding": sbml(Events=[event("time >= 1", X="1"), event("time >= 1", "other", X="2")]),
    "rate rule for 'k'": sbml(
        Rules=[f'<rateRule variable="k">{mathml("1")}</rateRule>'], **VARYING
    ),
    "algebraic rule": sbml(Rules=[f"<algebraicRule>{mathml('k - 1')}</algebraicRule>"], **VARYING),
    "constraint": sbml(Constraints=[f"<constraint>{mathml('X > 0')}</constraint>"]),
    "reaction 'death'.*'delay'": death_at("delay(X, 1)"),
    "'factorial'": death_at("factorial(X)"),
    "stoichiometry of 0.5": sbml(Reactions=[reaction("death", {"X": 0.5}, {}, "X")]),
    "conversion factor": sbml().replace('<model id="m"', '<model conversionFactor="k"'),
    "not valid SBML.*nobody": death_at("nobody * X"),
    "parameter 'k' has no value": sbml().replace(' value="0.5"', ""),
    "nothing to simulate": sbml(Reactions=[]),
    "limit of 2,000 characters": death_at("f12(X)", FunctionDefinitions=doubling(12)),
    "entities and external references": sbml().replace("?>", DOCTYPE),
    "'include' is an external reference": sbml().replace("</model>", INCLUDE),
    "package 'comp'": sbml().replace("</model>", PACKAGE),
    "package 'qual'": declaring(sbml(), "qual", body="<p:listOfTransitions/>"),
    "package 'colours'": declaring(sbml(), "colours", "true", "<p:red/>"),
    "not valid SBML.*no_one": declaring(death_at("no_one * X"), "layout", body=BROKEN_LAYOUT),
    "limit of 200 levels": sbml().replace("</model>", "<a>" * 9999 + "</a>" * 9999 + "</model>"),
    "not valid XML": sbml()[:-20],
    "the file is empty": " ",
    "XML but not SBML": "<html/>",
}


@pytest.mark.parametrize(("cause", "text"), REFUSALS.items(), ids=list(REFUSALS))
def test_what_cannot_be_expressed_is_refused_by_name(cause, text, load):
    with pytest.raises(bc.BroodcastError, match=cause):
        load(text)
