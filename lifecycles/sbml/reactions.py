"""Turn SBML's reactions into transitions."""

from collections import Counter
from collections.abc import Mapping
from typing import NamedTuple

import libsbml

from lifecycles.errors import located, quoted
from lifecycles.expressions.intervals import reach
from lifecycles.model import Contents
from lifecycles.sbml.documents import Element, cannot_read, facts_of, place_of
from lifecycles.sbml.from_mathml import Text, operands
from lifecycles.sbml.signs import TRACE, found_negative, never_negative, sign_deciders
from lifecycles.sbml.symbols import Symbols


class _Reaction(NamedTuple):
    element: Element
    stoichiometry: dict[str, int]
    rate: Text
    # The forward and the reverse rate, if it is reversible and its law is their difference.
    halves: list[Text]


class Reactions:
    """The `transitions` of a model's reactions. One that changes no species has none.

    `cautions` say where they differ in meaning from SBML. `deciders` are the parameters whose
    values settled that some rate is not negative.
    """

    def __init__(self, symbols: Symbols) -> None:
        self._symbols = symbols
        self.transitions: list[Contents] = []
        self.cautions: list[str] = []
        self.deciders: set[str] = set()
        # All are read first, because a law can add its local parameters to the tables.
        reactions = [_read(symbols, element) for element in symbols.model.getListOfReactions()]
        for reaction in reactions:
            if reaction.stoichiometry:
                with located(place_of(reaction.element)):
                    self._add(reaction)

    def _add(self, reaction: _Reaction) -> None:
        element, stoichiometry = reaction.element, reaction.stoichiometry
        name = element.getName() or element.getId()
        rates = self._reversible(reaction) if element.getReversible() else self._one_way(reaction)
        self._add_transition(name, stoichiometry, rates[0])
        if len(rates) > 1:
            reverse = {stage: -step for stage, step in stoichiometry.items()}
            self._add_transition(f"{name}, backwards", reverse, rates[1])

    def _reversible(self, reaction: _Reaction) -> list[str]:
        """The rate in each direction that a reversible reaction can take."""
        symbols, rate, place = self._symbols, reaction.rate, place_of(reaction.element)
        if never_negative(symbols.node(rate)):
            deciders = self._note_deciders([rate])
            zeros = [name for name in deciders if symbols.scope().names[name].value == 0]
            symbols.require_unchanged(zeros, f"{place} is taken not to run backwards")
            return [rate.words]
        if reaction.halves and all(never_negative(symbols.node(half)) for half in reaction.halves):
            self._note_deciders(reaction.halves)
            return [half.words for half in reaction.halves]
        self.cautions.append(
            f"{place} is reversible, and its law is not one rate less another. Only its net flow "
            "is random, which may understate the noise."
        )
        return [f"max({rate.words}, 0)", _backward(rate)]

    def _one_way(self, reaction: _Reaction) -> list[str]:
        """The rate of an irreversible reaction, with a backward one if its law is a net rate."""
        symbols, element, rate = self._symbols, reaction.element, reaction.rate
        # In a file that Broodcast wrote, a negative rate is a fault, as it was in the model file.
        if "name" in facts_of(symbols.model):
            return [rate.words]
        names = symbols.scope().names
        reactants = Counter[str]()
        for reference in element.getListOfReactants():
            if (stage := symbols.names[reference.getSpecies()]) in reaction.stoichiometry:
                reactants[stage] += int(symbols.stoichiometry(reference))
        fewest = {names[stage]: number for stage, number in reactants.items() if number > 1}
        if not found_negative(symbols.node(rate), fewest):
            self._note_deciders([rate])
            return [rate.words]
        self.cautions.append(
            f"the rate of {place_of(element)} can be negative, and it then runs backwards, as in "
            "SBML's ODE. A stochastic engine makes only this net flow random, which understates "
            "the noise. For the full noise, give gains and losses a reaction each."
        )
        return [f"positive({rate.words})", _backward(rate)]

    def _note_deciders(self, rates: list[Text]) -> list[str]:
        """Note and return the parameters that could make any of the rates negative."""
        symbols = self._symbols
        nodes = {node for rate in rates for node in sign_deciders(symbols.node(rate))}
        found = [name for name, node in symbols.scope().names.items() if node in nodes]
        self.deciders.update(found)
        return found

    def _add_transition(self, name: str, stoichiometry: Mapping[str, int], rate: str) -> None:
        """Add a transition in which the first reactant becomes the first product."""
        node, scope = self._symbols.node(Text(rate)), self._symbols.scope()
        for stage, step in stoichiometry.items():
            if step < 0 and reach(node, {scope.names[stage]: 0}, lowest=TRACE)[1] > 0:
                self.cautions.append(
                    f"the rate of {quoted(name)} may not fall to 0 with {stage}. Broodcast takes "
                    "nothing from an empty stage, where SBML would let it go negative."
                )
        entry: Contents = {"name": name, "rate": rate}
        for sign, first, others in ((-1, "from", "consumes"), (1, "to", "offspring")):
            stages = [stage for stage, step in stoichiometry.items() if sign * step > 0]
            entry |= {first: stages[0]} if stages else {}
            more = {stage: abs(stoichiometry[stage]) - (stage == stages[0]) for stage in stages}
            entry[others] = {stage: number for stage, number in more.items() if number}
        self.transitions.append(entry)


def _read(symbols: Symbols, reaction: Element) -> _Reaction:
    with located(place_of(reaction)):
        if reaction.isSetFast() and reaction.getFast():
            cannot_read("a fast reaction")
        law = reaction.getKineticLaw()
        if law is None or not law.isSetMath():
            cannot_read("a reaction with no kinetic law")
        parts = _forward_and_reverse(law.getMath()) if reaction.getReversible() else ()
        rate, *halves = (symbols.text(part, reaction) for part in (law.getMath(), *parts))
        return _Reaction(reaction, _stoichiometry(symbols, reaction), rate, halves)


def _backward(rate: Text) -> str:
    """The backward part of a net rate.

    At a tie `max` has the derivative of its first argument. So where the net rate is 0 the forward
    part has all of its slope, and the stability of an equilibrium there comes out right.
    """
    return f"max(0, -({rate.words}))"


def _stoichiometry(symbols: Symbols, reaction: Element) -> dict[str, int]:
    """The net change in each stage, so that X -> 2 X is a birth and its parent lives on."""
    stoichiometry = Counter[str]()
    for sign, side in ((-1, reaction.getListOfReactants()), (1, reaction.getListOfProducts())):
        for reference in side:
            if not symbols.model.getSpecies(reference.getSpecies()).getBoundaryCondition():
                if (step := symbols.stoichiometry(reference)) % 1:
                    cannot_read(f"a stoichiometry of {step:g}, because individuals are whole")
                stoichiometry[symbols.names[reference.getSpecies()]] += sign * int(step)
    return {stage: step for stage, step in stoichiometry.items() if step}


def _forward_and_reverse(law: Element) -> tuple[Element, ...]:
    """The two rates of which a kinetic law is the difference, or nothing if it is not one.

    The difference may be a factor of the law, as in `cell * (kf * A - kr * B)`.
    """
    kind, parts = law.getType(), operands(law)
    if kind == libsbml.AST_MINUS and len(parts) == 2:
        return tuple(part.deepCopy() for part in parts)
    factors = {libsbml.AST_TIMES: parts, libsbml.AST_DIVIDE: parts[:1]}.get(kind, [])
    for place, factor in enumerate(factors):
        if halves := _forward_and_reverse(factor):
            return tuple(_with_operand(law, place, half) for half in halves)
    return ()


def _with_operand(node: Element, place: int, operand: Element) -> Element:
    """A copy of a MathML node with one operand replaced."""
    copy = libsbml.ASTNode(node.getType())
    for number, part in enumerate(operands(node)):
        copy.addChild((operand if number == place else part).deepCopy())
    return copy
