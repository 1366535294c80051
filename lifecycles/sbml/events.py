"""What SBML's events do: pulses to the species, and steps over time in the parameters."""

from collections.abc import Iterator, Sequence
from graphlib import CycleError, TopologicalSorter

from lifecycles.errors import located, quoted
from lifecycles.expressions.graph import TIME, needed
from lifecycles.model import Contents
from lifecycles.sbml.documents import Element, cannot_read, place_of
from lifecycles.sbml.from_mathml import ATOM, SUM, Text
from lifecycles.sbml.starts import is_concentration
from lifecycles.sbml.symbols import Symbols
from lifecycles.sbml.triggers import Occasion, added_to, fixed, occasion_of


def pulses(symbols: Symbols) -> list[Contents]:
    """It also gives each parameter that an event changes its formula."""
    occasions: list[Occasion] = []
    for event in symbols.model.getListOfEvents():
        with located(place_of(event)):
            occasions += filter(None, [occasion_of(symbols, event)])
    occasions.sort(key=lambda occasion: -(occasion.priority or 0))
    found: list[Contents] = []
    for occasion in occasions:
        with located(place_of(occasion.event)):
            _require_one_outcome(symbols, occasion, occasions)
            found += _pulses_of(symbols, occasion)
    steps = {id: _steps(symbols, id, occasions) for id in symbols.stepping}
    symbols.tables["let"] |= {symbols.names[id]: text for id, text in steps.items()}
    return found


def _read(symbols: Symbols, formula: Element) -> set[str]:
    """The ids of the species and the changing parameters that it depends on."""
    text = symbols.text(formula)
    nodes, names = set(needed([symbols.node(text)])), symbols.scope().names
    ids = (id for id in symbols.names if id in symbols.stepping or symbols.is_stage(id))
    return {id for id in ids if names[symbols.names[id]] in nodes}


def _require_one_outcome(symbols: Symbols, occasion: Occasion, others: Sequence[Occasion]) -> None:
    """A pulse reads the counts as they are when it happens, and pulses keep one order."""
    event = occasion.event
    read = set[str]().union(*(_read(symbols, formula) for formula in occasion.values.values()))
    early = event.getUseValuesFromTriggerTime()
    if early and event.isSetDelay():
        for formula in occasion.values.values():
            fixed(symbols, formula, "a delayed event that assigns the values of an earlier time")
    for other in others:
        touched = not other.values.keys().isdisjoint(read | occasion.values.keys())
        if other is not occasion and touched and occasion.times & other.times:
            ranks = {occasion.priority, other.priority} - {None}
            if len(ranks) < 2 or (early and read & other.values.keys()):
                cannot_read(f"its coinciding with {place_of(other.event)}, on the same values")
    if read & set(symbols.stepping) & occasion.values.keys():
        cannot_read("an event that reads a parameter which it also changes")


def _pulses_of(symbols: Symbols, occasion: Occasion) -> Iterator[Contents]:
    """SBML assigns all at once, so each species is changed after those whose values read it."""
    values = {id: formula for id, formula in occasion.values.items() if symbols.is_stage(id)}
    reads = {id: _read(symbols, formula) for id, formula in values.items()}
    readers = {
        id: [other for other in values if other != id and id in reads[other]] for id in values
    }
    try:
        order = list(TopologicalSorter(readers).static_order())
    except CycleError:
        cannot_read("assignments that read each other's species")
    if not symbols.counters.isdisjoint(occasion.values):
        cannot_read("a change to the time of another event")
    event, provided = occasion.event, occasion.provided
    when = {"name": event.getName() or event.getId(), "at": occasion.at.text.words}
    when |= {"every": occasion.every.text.words} if occasion.every else {}
    test = f"({provided.text.at(SUM)} != 0)" if provided else ""

    def count(amount: Text) -> str:
        return f"{amount.at(ATOM)} * {test}" if test else amount.words

    for id in order:
        stage, species = symbols.names[id], symbols.model.getSpecies(id)
        if is_concentration(symbols.model, id) and species.getCompartment() in occasion.values:
            cannot_read("an event that sets a concentration and the size of its compartment")
        if id not in reads[id]:
            yield when | {"from": stage, "chance": test or 1}
            amount = symbols.amount(id, values[id])
        elif (step := added_to(id, values[id])) is None or id in _read(symbols, step):
            cannot_read(f"a new value of {quoted(id)} that is made from its old one, but by adding")
        else:
            amount = symbols.amount(id, step)
        if (node := symbols.node(amount)).constant and node.value < 0 and id in reads[id]:
            yield when | {"consumes": {stage: 1}, "count": count(Text(f"-{amount.at(ATOM)}", SUM))}
        elif not node.is_literal(0):
            yield when | {"to": stage, "count": count(amount)}


def _steps(symbols: Symbols, id: str, occasions: Sequence[Occasion]) -> str:
    """The latest event that has happened decides."""
    text = symbols.first_value(id).at(SUM)
    for occasion in sorted(occasions, key=lambda occasion: occasion.at.value):
        if id not in occasion.values:
            continue
        with located(place_of(occasion.event)):
            value = symbols.text(occasion.values[id])
            if occasion.every or symbols.node(value).uses >= TIME:
                cannot_read(f"a new value of the parameter {quoted(id)} that repeats or varies")
        test = f"t >= {occasion.at.text.at(SUM)}"
        test += f" and {occasion.provided.text.at(SUM)}" if occasion.provided else ""
        text = f"{value.at(SUM)} if {test} else {text}"
    return text
