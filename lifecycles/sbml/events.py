"""Turn SBML's events into pulses for the species, and step functions of time for the parameters.

Only an event that the time alone triggers can be translated. Wherever the parameters' values decide
how, the test that they passed is noted in `Symbols.conditions`.
"""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from graphlib import CycleError, TopologicalSorter
from itertools import pairwise

import libsbml

from lifecycles.errors import located, quoted
from lifecycles.expressions.graph import TIME, needed
from lifecycles.expressions.parser import parse
from lifecycles.model import Contents
from lifecycles.sbml.documents import Element, cannot_read, place_of
from lifecycles.sbml.from_mathml import ATOM, PRODUCT, SUM, Text, number, operands
from lifecycles.sbml.starts import is_concentration
from lifecycles.sbml.symbols import Symbols

# For each relation: which of its operands must be the time, and whether the inequality is strict.
_TIME_TRIGGERS = {
    libsbml.AST_RELATIONAL_GEQ: (0, False),
    libsbml.AST_RELATIONAL_GT: (0, True),
    libsbml.AST_RELATIONAL_LEQ: (1, False),
    libsbml.AST_RELATIONAL_LT: (1, True),
}
# A strict trigger fires late by this share of its time, which the clock's ticks can still resolve.
_JUST_AFTER = 1e-9
_NOT_TIMED = "a trigger other than the time's reaching a fixed moment, such as one on the state"


@dataclass(frozen=True)
class Constant:
    """A formula of the parameters, with its value as the file has them."""

    text: Text
    value: float

    @property
    def names(self) -> tuple[str, ...]:
        return parse(self.text.words).names

    def plus(self, other: "Constant") -> "Constant":
        return Constant(
            Text(f"{self.text.at(SUM)} + {other.text.at(ATOM)}", SUM), self.value + other.value
        )


@dataclass(frozen=True)
class TimedEvent:
    """An SBML event that happens at a known time, and perhaps again at a fixed interval."""

    event: Element
    # The formulas that it assigns, by id.
    values: dict[str, Element]
    at: Constant
    every: Constant | None = None
    # A test of the parameters, without which it does not happen.
    provided: Constant | None = None
    priority: float | None = None

    @property
    def times(self) -> set[str]:
        """The event's first 1,000 times, rounded so that they can be matched with another's."""
        steps = [n * self.every.value for n in range(1000)] if self.every else [0.0]
        return {f"{self.at.value + step:.12g}" for step in steps}


def pulses(symbols: Symbols) -> list[Contents]:
    """The pulses of the model's events. Each parameter that they change gets its step function."""
    timed_events: list[TimedEvent] = []
    for event in symbols.model.getListOfEvents():
        with located(place_of(event)):
            timed_events += filter(None, [_timed_event(symbols, event)])
    timed_events.sort(key=lambda timed: -(timed.priority or 0))
    found: list[Contents] = []
    for timed in timed_events:
        with located(place_of(timed.event)):
            _require_one_outcome(symbols, timed, timed_events)
            found += _pulses_of(symbols, timed)
    steps = {id: _step_function(symbols, id, timed_events) for id in symbols.stepping}
    symbols.tables["let"] |= {symbols.names[id]: text for id, text in steps.items()}
    return found


def _timed_event(symbols: Symbols, event: Element) -> TimedEvent | None:
    """When an event happens and what it assigns, or None if it never does anything."""
    trigger, assignments = event.getTrigger(), event.getListOfEventAssignments()
    values = {a.getVariable(): a.getMath() for a in assignments if a.isSetMath()}
    if not (values and trigger and trigger.isSetMath()):
        return None
    test, provided = trigger.getMath(), None
    if test.getType() == libsbml.AST_LOGICAL_AND and test.getNumChildren() == 2:
        test, provided = test.getChild(0), _constant(symbols, test.getChild(1), _NOT_TIMED)
    parts, (place, strict) = operands(test), _TIME_TRIGGERS.get(test.getType(), (-1, False))
    if place < 0 or len(parts) != 2 or parts[place].getType() != libsbml.AST_NAME_TIME:
        cannot_read(_NOT_TIMED)
    moment, every = parts[1 - place], None
    if moment.getType() == libsbml.AST_NAME and (id := moment.getName()) in values:
        # A repeating event moves its own moment on.
        step = _increment(id, values.pop(id))
        if step is None or event.isSetDelay() or symbols.model.getParameter(id) is None:
            cannot_read(_NOT_TIMED)
        at, every = (
            Constant(symbols.first_value(id), symbols.starts.of(id)),
            _constant(symbols, step, _NOT_TIMED),
        )
        if at.value < 0:
            cannot_read("an event that repeats from before time 0")
    else:
        at = _constant(symbols, moment, _NOT_TIMED)
    first = _first_firing(symbols, event, at, strict)
    if first is None:
        return None
    return _with_delay_and_priority(symbols, TimedEvent(event, values, first, every, provided))


def _first_firing(symbols: Symbols, event: Element, at: Constant, strict: bool) -> Constant | None:
    """When the trigger `time >= at`, or `time > at` if `strict`, turns true. None is never."""
    trigger = event.getTrigger()
    # A trigger that is true from the start fires only if it was false before. Level 3 can say so.
    fires_at_once = trigger.getLevel() >= 3 and not trigger.getInitialValue()
    if strict or fires_at_once:
        ahead, relation = (True, ">=") if at.value >= 0 else (False, "<")
    else:
        ahead, relation = (True, ">") if at.value > 0 else (False, "<=")
    reason = f"that decides whether {place_of(event)} lies ahead at time 0"
    symbols.require(at.text, relation, number(0), reason)
    if not ahead:
        return Constant(number(0), 0.0) if fires_at_once else None
    if not strict:
        return at
    lag = _JUST_AFTER * max(at.value, 1)
    text = Text(f"{_JUST_AFTER} * max({at.text.words}, 1)", PRODUCT) if at.names else number(lag)
    return at.plus(Constant(text, lag))


def _constant(symbols: Symbols, formula: Element, otherwise: str) -> Constant:
    """A formula that must be constant. `otherwise` describes it for the refusal if it is not."""
    text = symbols.text(formula)
    if not (node := symbols.node(text)).constant:
        cannot_read(otherwise)
    return Constant(text, node.value)


def _increment(id: str, formula: Element) -> Element | None:
    """The increment in a formula such as id + x, x + id or id - x, or None for any other form."""
    kind, parts = formula.getType(), operands(formula)
    own = [part.getType() == libsbml.AST_NAME and part.getName() == id for part in parts]
    if kind == libsbml.AST_PLUS and sorted(own) == [False, True]:
        return parts[own.index(False)]
    if kind == libsbml.AST_MINUS and own == [True, False]:
        negated = libsbml.ASTNode(libsbml.AST_MINUS)
        negated.addChild(parts[1].deepCopy())
        return negated
    return None


def _with_delay_and_priority(symbols: Symbols, timed: TimedEvent) -> TimedEvent:
    """The timed event with its delay added to its time, and with its priority."""
    delay, priority = timed.event.getDelay(), timed.event.getPriority()
    if delay and delay.isSetMath():
        wait = _constant(symbols, delay.getMath(), "an event whose delay varies")
        timed = replace(timed, at=timed.at.plus(wait))
    if priority and priority.isSetMath():
        rank = _constant(symbols, priority.getMath(), "an event whose priority varies")
        symbols.require_unchanged(rank.names, f"it is in the priority of {place_of(timed.event)}")
        timed = replace(timed, priority=rank.value)
    return timed


def _ids_read(symbols: Symbols, formula: Element) -> set[str]:
    """The ids of the species and the changing parameters that a formula depends on."""
    text = symbols.text(formula)
    nodes, names = set(needed([symbols.node(text)])), symbols.scope().names
    ids = (id for id in symbols.names if id in symbols.stepping or symbols.is_stage(id))
    return {id for id in ids if names[symbols.names[id]] in nodes}


def _require_one_outcome(symbols: Symbols, timed: TimedEvent, others: Sequence[TimedEvent]) -> None:
    """Refuse an event whose result would depend on more than pulses can express.

    A pulse reads the counts as they are when it happens, and pulses at one time have a fixed order.
    """
    event = timed.event
    read = set[str]().union(*(_ids_read(symbols, formula) for formula in timed.values.values()))
    early = event.getUseValuesFromTriggerTime()
    if early and event.isSetDelay():
        for formula in timed.values.values():
            _constant(
                symbols, formula, "a delayed event that assigns the values of an earlier time"
            )
    for other in others:
        touched = not other.values.keys().isdisjoint(read | timed.values.keys())
        ranked = len({timed.priority, other.priority} - {None}) == 2
        if (
            other is not timed
            and touched
            and (not ranked or (early and read & other.values.keys()))
        ):
            _require_apart(symbols, timed, other)
    if read & set(symbols.stepping) & timed.values.keys():
        cannot_read("an event that reads a parameter which it also changes")


def _require_apart(symbols: Symbols, timed: TimedEvent, other: TimedEvent) -> None:
    """Refuse two events that ever happen at one time."""
    if timed.times & other.times:
        cannot_read(f"its coinciding with {place_of(other.event)}, on the same values")
    reason = f"{place_of(timed.event)} and {place_of(other.event)} must not coincide"
    if timed.every or other.every:
        times = filter(None, (timed.at, timed.every, other.at, other.every))
        symbols.require_unchanged([name for time in times for name in time.names], reason)
    else:
        first, second = sorted([timed.at.text, other.at.text])
        symbols.require(first, "!=", second, reason)


def _pulses_of(symbols: Symbols, timed: TimedEvent) -> Iterator[Contents]:
    """The pulses of one event. A species is set by emptying it and then adding the new amount.

    SBML assigns all at once, so each species is changed after those whose new values read it.
    """
    values = {id: formula for id, formula in timed.values.items() if symbols.is_stage(id)}
    reads = {id: _ids_read(symbols, formula) for id, formula in values.items()}
    readers = {
        id: [other for other in values if other != id and id in reads[other]] for id in values
    }
    try:
        order = list(TopologicalSorter(readers).static_order())
    except CycleError:
        cannot_read("assignments that read each other's species")
    if not symbols.counters.isdisjoint(timed.values):
        cannot_read("a change to the time of another event")
    event, provided = timed.event, timed.provided
    when = {"name": event.getName() or event.getId(), "at": timed.at.text.words}
    when |= {"every": timed.every.text.words} if timed.every else {}
    test = f"({provided.text.at(SUM)} != 0)" if provided else ""

    def count(amount: Text) -> str:
        return f"{amount.at(ATOM)} * {test}" if test else amount.words

    for id in order:
        stage, species = symbols.names[id], symbols.model.getSpecies(id)
        if is_concentration(symbols.model, id) and species.getCompartment() in timed.values:
            cannot_read("an event that sets a concentration and the size of its compartment")
        if id not in reads[id]:
            yield when | {"from": stage, "chance": test or 1}
            amount = symbols.amount(id, values[id])
        elif (step := _increment(id, values[id])) is None or id in _ids_read(symbols, step):
            cannot_read(f"a new value of {quoted(id)} that is made from its old one, but by adding")
        else:
            amount = symbols.amount(id, step)
        node, removes = symbols.node(amount), False
        if node.constant and id in reads[id]:
            removes = node.value < 0
            reason = f"that decides whether {place_of(event)} adds to {stage} or takes from it"
            symbols.require(amount, "<" if removes else ">=", number(0), reason)
        if removes:
            yield when | {"consumes": {stage: 1}, "count": count(Text(f"-{amount.at(ATOM)}", SUM))}
        elif not node.is_literal(0):
            yield when | {"to": stage, "count": count(amount)}


def _step_function(symbols: Symbols, id: str, timed_events: Sequence[TimedEvent]) -> str:
    """The step function of a parameter: the value from the latest event that has happened."""
    text = symbols.first_value(id).at(SUM)
    steps = sorted((t for t in timed_events if id in t.values), key=lambda timed: timed.at.value)
    for early, late in pairwise(steps):
        relation = "<" if early.at.value < late.at.value else "=="
        reason = f"{place_of(early.event)} is taken to change {id} before {place_of(late.event)}"
        symbols.require(early.at.text, relation, late.at.text, reason)
    for timed in steps:
        with located(place_of(timed.event)):
            value = symbols.text(timed.values[id])
            if timed.every or symbols.node(value).uses >= TIME:
                cannot_read(f"a new value of the parameter {quoted(id)} that repeats or varies")
        test = f"t >= {timed.at.text.at(SUM)}"
        test += f" and {timed.provided.text.at(SUM)}" if timed.provided else ""
        text = f"{value.at(SUM)} if {test} else {text}"
    return text
