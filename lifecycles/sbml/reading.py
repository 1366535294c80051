"""Translate an SBML file into the tables of a model file."""

from collections.abc import Mapping

from lifecycles.errors import BroodcastError, quoted
from lifecycles.format.schema import MAX_STAGES, MAX_TRANSITIONS
from lifecycles.model import Contents
from lifecycles.sbml.documents import MODEL_FACTS, Element, cannot_read, facts_of, parse_document
from lifecycles.sbml.events import pulses
from lifecycles.sbml.reactions import Reactions
from lifecycles.sbml.settings import Address, Origin
from lifecycles.sbml.symbols import Symbols
from lifecycles.sbml.units import counts_moles, read_time_unit

_MOLES = (
    "its amounts are in moles or a part of one, and each unit is taken as one individual. Give "
    "the individuals in a unit with `size`."
)


def translate(text: str, edits: Mapping[Address, float]) -> tuple[Contents, Origin]:
    """The tables for a file in which some values have been edited, and how they came about.

    They lack `name` and `until` unless the file has them.
    """
    document = parse_document(text)
    model = document.getModel()
    _refuse_unsupported(model)
    for address, value in edits.items():
        _edit(model, address, value)
    try:
        symbols = Symbols(model)
        scheduled = pulses(symbols)
        reactions = Reactions(symbols)
        derived = _require_same_sources(symbols)
    except RecursionError:
        raise BroodcastError("its formulas refer to one another through too many steps") from None
    if not (reactions.transitions or scheduled):
        raise BroodcastError("nothing in it changes a species, so there is nothing to simulate")
    head = {"name": model.getId()} if model.getId() else {}
    head |= {"title": model.getName(), "time_unit": read_time_unit(model)}
    head |= {key: value for key, value in facts_of(model).items() if key in MODEL_FACTS}
    rest = {"transitions": [*reactions.transitions, *scheduled], "conditions": symbols.conditions}
    origin = Origin(
        text,
        addresses={name: address for address, name in symbols.settings.items()},
        sign_deciders=frozenset(reactions.deciders),
        derived=frozenset(derived),
        cautions=(*reactions.cautions, *([_MOLES] if counts_moles(model) else [])),
    )
    return head | symbols.tables | rest, origin


def _edit(model: Element, address: Address, value: float) -> None:
    """Give an element a value, in place of any initial assignment. A species' is its amount."""
    id = address.id
    if address.reaction:
        model.getReaction(address.reaction).getKineticLaw().getParameter(id).setValue(value)
        return
    model.removeInitialAssignment(id)
    if species := model.getSpecies(id):
        species.setInitialAmount(value)
    elif compartment := model.getCompartment(id):
        compartment.setSize(value)
    else:
        model.getParameter(id).setValue(value)


def _require_same_sources(symbols: Symbols) -> list[str]:
    """Note the settings from which some number was worked out, and return those so worked out."""
    derived = []
    for id, what in symbols.evaluated.items():
        sources = [symbols.settings[a] for a in symbols.starts.sources(id) if a in symbols.settings]
        symbols.require_unchanged(sources, f"{what} was worked out from it")
        if sources and Address(id) in symbols.settings:
            derived.append(symbols.settings[Address(id)])
    return derived


def _refuse_unsupported(model: Element) -> None:
    for rule in model.getListOfRules():
        if rule.isAlgebraic():
            cannot_read(f"the algebraic rule at line {rule.getLine()}")
        if rule.isRate():
            cannot_read(f"the rate rule for {quoted(rule.getVariable())}. Write it as reactions")
    for constraint in model.getListOfConstraints():
        cannot_read(f"the constraint at line {constraint.getLine()}")
    if model.isSetConversionFactor():
        cannot_read("the model's conversion factor")
    for what, number, limit in (
        ("species", model.getNumSpecies(), MAX_STAGES),
        ("reactions and events", model.getNumReactions() + model.getNumEvents(), MAX_TRANSITIONS),
    ):
        if number > limit:
            raise BroodcastError(f"{number:,} {what} are past the limit of {limit:,}")
