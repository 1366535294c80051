"""Turn SBML's reactions into transitions."""

import warnings
from collections import Counter
from collections.abc import Iterator, Mapping

import libsbml

from lifecycles.errors import located, quoted
from lifecycles.expressions.intervals import reach
from lifecycles.model import Contents
from lifecycles.sbml.documents import Element, cannot_read, place_of
from lifecycles.sbml.from_mathml import Text, operands
from lifecycles.sbml.symbols import Symbols

# Counts are bounded from here, because bounds say nothing of X / (X + Y) where it is 0 / 0.
_TRACE = 1e-15


def transitions(symbols: Symbols) -> Iterator[Contents]:
    """The transitions of the model's reactions. One that changes no species has none."""
    found = []
    for reaction in symbols.model.getListOfReactions():
        with located(place_of(reaction)):
            if reaction.isSetFast() and reaction.getFast():
                cannot_read("a fast reaction")
            law = reaction.getKineticLaw()
            if law is None or not law.isSetMath():
                cannot_read("a reaction with no kinetic law")
            halves = _forward_and_reverse(law.getMath()) if reaction.getReversible() else ()
            rates = [symbols.text(part, reaction) for part in (law.getMath(), *halves)]
            found.append((reaction, _stoichiometry(symbols, reaction), rates))
    for reaction, stoichiometry, (rate, *both) in found:
        name = reaction.getName() or reaction.getId()
        if not stoichiometry:
            continue
        with located(place_of(reaction)):
            if not reaction.getReversible() or _never_negative(symbols, rate):
                yield _transition(symbols, name, stoichiometry, rate.words)
                continue
            directions = [half.words for half in both]
            if not (both and all(_never_negative(symbols, half) for half in both)):
                warnings.warn(
                    f"{place_of(reaction)} is reversible, and its law is not one rate less "
                    "another. Only its net flow is random, which may understate the noise.",
                    stacklevel=1,
                )
                directions = [f"max(0, {rate.words})", f"max(0, -({rate.words}))"]
        yield _transition(symbols, name, stoichiometry, directions[0])
        yield _transition(
            symbols, f"{name}, backwards", {s: -n for s, n in stoichiometry.items()}, directions[1]
        )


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


def _transition(
    symbols: Symbols, name: str, stoichiometry: Mapping[str, int], rate: str
) -> Contents:
    """A transition's table. The first reactant becomes the first product, as one individual."""
    node, scope = symbols.node(Text(rate)), symbols.scope()
    for stage, step in stoichiometry.items():
        if step < 0 and reach(node, {scope.names[stage]: 0}, lowest=_TRACE)[1] > 0:
            warnings.warn(
                f"the rate of {quoted(name)} may not fall to 0 with {stage}. Broodcast takes "
                "nothing from an empty stage, where SBML would let it go negative.",
                stacklevel=1,
            )
    entry: Contents = {"name": name, "rate": rate}
    for sign, first, others in ((-1, "from", "consumes"), (1, "to", "offspring")):
        stages = [stage for stage, step in stoichiometry.items() if sign * step > 0]
        entry |= {first: stages[0]} if stages else {}
        more = {stage: abs(stoichiometry[stage]) - (stage == stages[0]) for stage in stages}
        entry[others] = {stage: number for stage, number in more.items() if number}
    return entry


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


def _never_negative(symbols: Symbols, rate: Text) -> bool:
    return reach(symbols.node(rate), lowest=_TRACE)[0] >= 0
