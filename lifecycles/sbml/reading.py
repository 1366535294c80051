"""An SBML file as a model."""

import warnings

from lifecycles.errors import BroodcastError, quoted
from lifecycles.format.schema import MAX_STAGES, MAX_TRANSITIONS
from lifecycles.format.validation import validate
from lifecycles.model import Contents, Model
from lifecycles.open_ended import OpenEnded
from lifecycles.sbml.documents import MODEL_FACTS, Element, cannot_read, facts_of, parse_document
from lifecycles.sbml.events import pulses
from lifecycles.sbml.reactions import transitions
from lifecycles.sbml.symbols import Symbols
from lifecycles.sbml.units import counts_moles, read_time_unit


def from_sbml(text: str, name: str) -> Model:
    """The model of an SBML file's text. It is called `name` if the file gives it no id."""
    document = parse_document(text)
    model = document.getModel()
    _refuse_unsupported(model)
    try:
        symbols = Symbols(model)
        scheduled = pulses(symbols)
        found = [*transitions(symbols), *scheduled]
    except RecursionError:
        raise BroodcastError("its formulas refer to one another through too many steps") from None
    if not found:
        raise BroodcastError("nothing in it changes a species, so there is nothing to simulate")
    facts = {key: value for key, value in facts_of(model).items() if key in MODEL_FACTS}
    head: Contents = {"name": model.getId() or name, "title": model.getName(), "until": 1}
    head["time_unit"] = read_time_unit(model)
    definition = validate(head | facts | symbols.tables | {"transitions": found})
    if counts_moles(model):
        warnings.warn(
            "its amounts are in moles or a part of one, and each unit is taken as one "
            "individual. Give the individuals in a unit with `size`.",
            stacklevel=1,
        )
    return Model(definition) if "until" in facts else OpenEnded(definition)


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
