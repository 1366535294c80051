"""Write small SBML files, and check a model against libRoadRunner's solution of one."""

from pathlib import Path

import libsbml
import numpy as np
import pytest
import roadrunner

import broodcast as bc

FAULTS = Path(__file__).parents[1] / "faults"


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
    "UnitDefinitions": [],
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


def assigned(id, formula):
    return f'<initialAssignment symbol="{id}">{mathml(formula)}</initialAssignment>'


def assert_as_the_peer(text, model):
    ours = bc.run(model, engine="ode", every=0.5)
    peer = roadrunner.RoadRunner(text)
    peer.integrator.relative_tolerance = 1e-10
    theirs = peer.simulate(times=list(ours.time), selections=[s.rstrip("_") for s in ours.ode])
    assert np.transpose(list(ours.ode.values())) == pytest.approx(np.array(theirs), rel=1e-6)
