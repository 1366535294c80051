"""A model as an SBML file, level 3 version 2, whose amounts are individuals."""

import libsbml

from lifecycles.errors import quoted
from lifecycles.expressions.graph import INDIVIDUAL
from lifecycles.features import Feature, unsupported
from lifecycles.model import Model
from lifecycles.open_ended import end_of
from lifecycles.sbml.documents import (
    MODEL_FACTS,
    Element,
    annotate,
    as_text,
    cannot_write,
    require_valid,
)
from lifecycles.sbml.draft import Draft, set_formula
from lifecycles.sbml.to_mathml import RATIO, RATIO_BODY
from lifecycles.sbml.to_reactions import add_transitions
from lifecycles.sbml.units import write_time_unit

# Delays and random litters pass here, and are refused with the name of their transition.
_SUPPORTS = (Feature.PULSES, Feature.DETERMINISTIC, Feature.FIXED_DELAYS, Feature.RANDOM_LITTERS)


def to_sbml(model: Model, *, ramps: bool = False) -> str:
    """The text of the model's SBML file. `ramps` smooths its switches, as `Notation` describes."""
    if reason := unsupported(model.definition, _SUPPORTS):
        cannot_write(f"more than counts and their rates: {reason}")
    for name in model.definition.traits:
        cannot_write(f"the trait {quoted(name)}")
    draft = Draft(model, ramps)
    _add_head(draft)
    _add_stages(draft)
    _add_parameters(draft)
    _add_named(draft)
    add_transitions(draft)
    if draft.notation.divides:
        function = draft.sbml.createFunctionDefinition()
        function.setId(RATIO)
        set_formula(function, RATIO_BODY)
    require_valid(draft.document)
    return str(libsbml.writeSBMLToString(draft.document))


def _add_head(draft: Draft) -> None:
    sbml, definition = draft.sbml, draft.model.definition
    sbml.setId(draft.fresh(definition.name))
    sbml.setName(as_text(definition.title))
    sbml.setSubstanceUnits("item")
    sbml.setExtentUnits("item")
    write_time_unit(sbml, definition.time_unit)
    texts = {key: getattr(definition, key) for key in MODEL_FACTS}
    annotate(sbml, texts | {"until": end_of(draft.model)})
    place = sbml.createCompartment()
    place.setId(draft.fresh("population"))
    place.setConstant(True)
    place.setSize(1)
    place.setUnits("dimensionless")


def _add_stages(draft: Draft) -> None:
    for name, stage in draft.model.definition.stages.items():
        species = _species(draft, name)
        species.setName(as_text(stage.about))
        species.setInitialAmount(draft.model.initial[name])
        kind = {"stock": "true"} if stage.stock else {"agent": stage.agent}
        _describe(species, name, **kind, unit=stage.unit, basis=stage.basis)


def _add_parameters(draft: Draft) -> None:
    if draft.size:
        size = draft.parameter(draft.size, draft.model.size)
        size.setName("individuals in one unit of the equations")
    for name, given in draft.model.definition.parameters.items():
        parameter = draft.parameter(draft.ids[name], given.value)
        parameter.setName(as_text(given.about))
        _describe(parameter, name, unit=given.unit, basis=given.basis)


def _add_named(draft: Draft) -> None:
    """Add a rule for each named expression. An output is a species, and the rest parameters."""
    definition, formulas = draft.model.definition, {}
    for name, expression in definition.let.items():
        if draft.kinetics.scope.names[name].uses & INDIVIDUAL:
            cannot_write(f"{quoted(name)}, which reads an age")
        text = draft.notation.value(expression.tree)
        if name in definition.outputs:
            element, text = _species(draft, name), draft.in_individuals(text)
        else:
            element = draft.parameter(draft.ids[name])
        _describe(element, name)
        formulas[element.getId()] = text
    for name, expression in definition.thresholds.items():
        annotate(draft.parameter(id := draft.fresh(name)), {"threshold": name})
        formulas[id] = draft.notation.value(expression.tree)
    for id, text in formulas.items():
        rule = draft.sbml.createAssignmentRule()
        rule.setVariable(id)
        set_formula(rule, text)


def _species(draft: Draft, name: str) -> Element:
    species = draft.sbml.createSpecies()
    species.setId(draft.ids[name])
    species.setCompartment(draft.sbml.getCompartment(0).getId())
    species.setHasOnlySubstanceUnits(True)
    species.setBoundaryCondition(False)
    species.setConstant(False)
    return species


def _describe(element: Element, name: str, **facts: str | None) -> None:
    """Annotate an element with the facts, and with its name in the model if its id differs."""
    annotate(element, {"name": name if name != element.getId() else None} | facts)
