"""SBML files as other tools write them, against closed forms and libRoadRunner."""

import libsbml
import numpy as np
import pytest
import roadrunner
from scipy import stats

import broodcast as bc
from tests.support import STOCHASTIC, assert_distribution, final


def mathml(formula):
    text = libsbml.writeMathMLToString(libsbml.parseL3Formula(formula))
    return text[text.index("<math") :]


def species(id, start='initialAmount="0"', amounts=True, boundary=False):
    return (
        f'<species id="{id}" compartment="cell" {start} constant="false" '
        f'hasOnlySubstanceUnits="{amounts:d}" boundaryCondition="{boundary:d}"/>'
    )


def reaction(id, lost, gained, law, reversible=False, local="", reads=()):
    def side(name, numbers):
        form = '<speciesReference species="{}" stoichiometry="{}" constant="true"/>'
        return listed(name, *(form.format(*pair) for pair in numbers.items()))

    modifiers = listed("Modifiers", *(f'<modifierSpeciesReference species="{s}"/>' for s in reads))
    return (
        f'<reaction id="{id}" reversible="{reversible:d}">{side("Reactants", lost)}'
        f"{side('Products', gained)}{modifiers}<kineticLaw>{mathml(law)}"
        f"{listed('LocalParameters', local)}</kineticLaw></reaction>"
    )


def parameter(id, value, constant=True):
    return f'<parameter id="{id}" value="{value}" constant="{constant:d}"/>'


def event(trigger, id="reset", more="", was_true=False, **values):
    assignments = [
        f'<eventAssignment variable="{name}">{mathml(value)}</eventAssignment>'
        for name, value in values.items()
    ]
    return (
        f'<event id="{id}" useValuesFromTriggerTime="true"><trigger persistent="true" '
        f'initialValue="{was_true:d}">{mathml(trigger)}</trigger>{more}'
        f"{listed('EventAssignments', *assignments)}</event>"
    )


def listed(name, *entries):
    return f"<listOf{name}>{''.join(entries)}</listOf{name}>" if any(entries) else ""


DEATH = {
    "FunctionDefinitions": [],
    "Compartments": ['<compartment id="cell" size="2" spatialDimensions="3" constant="true"/>'],
    "Species": [species("X", 'initialAmount="40"')],
    "Parameters": [parameter("k", 0.5)],
    "InitialAssignments": [],
    "Rules": [],
    "Constraints": [],
    "Reactions": [reaction("death", {"X": 1}, {}, "k * X")],
    "Events": [],
}


def sbml(**lists):
    body = "".join(listed(name, *entries) for name, entries in (DEATH | lists).items())
    return (
        '<?xml version="1.0" encoding="UTF-8"?>\n<sbml level="3" version="2" '
        f'xmlns="http://www.sbml.org/sbml/level3/version2/core"><model id="m">{body}</model></sbml>'
    )


@pytest.fixture
def load(tmp_path):
    def loaded(text, until=4, encoding="utf-8"):
        (tmp_path / "model.xml").write_bytes(text.encode(encoding))
        return bc.load(tmp_path / "model.xml").replace(until=until)

    return loaded


def assert_as_the_peer(text, model):
    ours = bc.run(model, engine="ode", every=0.5)
    peer = roadrunner.RoadRunner(text)
    peer.integrator.relative_tolerance = 1e-10
    theirs = peer.simulate(times=list(ours.time), selections=[s.rstrip("_") for s in ours.ode])
    assert np.transpose(list(ours.ode.values())) == pytest.approx(np.array(theirs), rel=1e-6)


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
            f'<initialAssignment symbol="half">{mathml("20 * k")}</initialAssignment>',
            f'<initialAssignment symbol="t">{mathml("X / 4")}</initialAssignment>',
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
    document = libsbml.readSBMLFromString(sbml())
    assert document.setLevelAndVersion(2, 4, False)
    with pytest.warns(UserWarning, match="moles"):
        model = load(libsbml.writeSBMLToString(document))
    assert bc.run(model, engine="ode").ode["X"][-1] == pytest.approx(40 * np.exp(-2))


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
    "limit of 200 levels": sbml().replace("</model>", "<a>" * 9999 + "</a>" * 9999 + "</model>"),
    "not valid XML": sbml()[:-20],
    "the file is empty": " ",
    "XML but not SBML": "<html/>",
}


@pytest.mark.parametrize(("cause", "text"), REFUSALS.items(), ids=list(REFUSALS))
def test_what_cannot_be_expressed_is_refused_by_name(cause, text, load):
    with pytest.raises(bc.BroodcastError, match=cause):
        load(text)
