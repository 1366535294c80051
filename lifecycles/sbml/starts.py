"""The values of an SBML model's ids at time 0, after its initial assignments and rules."""

import math
from collections import defaultdict
from collections.abc import Callable, Mapping
from functools import partial

from lifecycles.errors import BroodcastError, located
from lifecycles.expressions.graph import Graph
from lifecycles.expressions.lowering import lower
from lifecycles.expressions.parser import parse
from lifecycles.sbml.documents import Element, place_of
from lifecycles.sbml.from_mathml import ATOM, PRODUCT, Text, Translation, number
from lifecycles.sbml.settings import Address


def is_concentration(model: Element, id: str) -> bool:
    """Whether an id is a species that a formula reads as its amount over its compartment's size."""
    species = model.getSpecies(id)
    if species is None or species.getHasOnlySubstanceUnits():
        return False
    return bool(model.getCompartment(species.getCompartment()).getSpatialDimensionsAsDouble() != 0)


def scaled(model: Element, id: str, text: Text, sign: str, symbol: Callable[[str], Text]) -> Text:
    """A species' concentration as an amount (`sign` is "*"), or the reverse (`sign` is "/").

    The text is returned unchanged if the id does not stand for a concentration.
    """
    if not is_concentration(model, id):
        return text
    size = symbol(model.getSpecies(id).getCompartment())
    return Text(f"{text.at(PRODUCT)} {sign} {size.at(ATOM)}", PRODUCT)


def own_value(element: Element) -> float:
    """The number in the element of a parameter, a compartment or a stoichiometry."""
    match element.getElementName():
        case "compartment":
            value = element.getSize() if element.isSetSize() else math.nan
        case "parameter" | "localParameter":
            value = element.getValue() if element.isSetValue() else math.nan
        case _:
            value = element.getStoichiometry() / element.getDenominator()
    if math.isnan(value):
        raise BroodcastError(f"{place_of(element)} has no value")
    return float(value)


class Starts:
    """Evaluates ids at time 0. libSBML has checked that their formulas have no cycle."""

    def __init__(self, model: Element, elements: Mapping[str, Element]) -> None:
        self._model, self._elements, self._known = model, elements, dict[str, float]()
        self._sources: defaultdict[str, dict[Address, None]] = defaultdict(dict)

    def of(self, id: str) -> float:
        """The value of an id at time 0. For a species it is the amount."""
        if id not in self._known:
            self._known[id] = lower(parse(self._text(id).words).tree, Graph(), {}).value
        return self._known[id]

    def sources(self, id: str) -> list[Address]:
        """Every value from which that of an id was worked out, directly or not."""
        self.of(id)
        return list(self._sources[id])

    def _text(self, id: str) -> Text:
        model, element = self._model, self._elements[id]
        given = model.getInitialAssignment(id) or model.getAssignmentRule(id)
        if given is not None and given.isSetMath():
            value = self._translated(id, given.getMath())
            return scaled(model, id, value, "*", partial(self._read, id))
        if model.getReaction(id):
            law = element.getKineticLaw()
            return self._translated(id, law and law.getMath(), law)
        if not model.getSpecies(id):
            return number(own_value(element))
        if element.isSetInitialAmount():
            return number(element.getInitialAmount())
        if not element.isSetInitialConcentration():
            raise BroodcastError("it has no initial amount")
        size = self._read(id, element.getCompartment())
        return Text(f"{number(element.getInitialConcentration()).at(ATOM)} * {size.at(ATOM)}")

    def _translated(self, reader: str, formula: Element | None, law: Element | None = None) -> Text:
        """The formula for the id `reader`, with a number in place of each id in it."""

        def symbol(id: str) -> Text:
            if own := law and law.getParameter(id):
                self._sources[reader][Address(id, reaction=reader)] = None
                return number(own_value(own))
            return self._read(reader, id)

        return Translation(self._model, symbol, time="0").of(formula)

    def _read(self, reader: str, id: str) -> Text:
        """The value of an id in a formula, which is noted as a source of `reader`."""
        with located(place_of(self._elements[id])):
            value = number(self.of(id))
            self._sources[reader] |= {Address(id): None} | self._sources[id]
            return scaled(self._model, id, value, "/", partial(self._read, reader))
