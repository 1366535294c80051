"""When an SBML event happens. Only one that the time alone sets off can become a pulse."""

from dataclasses import dataclass, replace

import libsbml

from lifecycles.sbml.documents import Element, cannot_read
from lifecycles.sbml.from_mathml import ATOM, SUM, Text, number, operands
from lifecycles.sbml.symbols import Symbols

# By relation: the place of the time among its operands, and whether it is false at the moment.
_ONSETS = {
    libsbml.AST_RELATIONAL_GEQ: (0, False),
    libsbml.AST_RELATIONAL_GT: (0, True),
    libsbml.AST_RELATIONAL_LEQ: (1, False),
    libsbml.AST_RELATIONAL_LT: (1, True),
}
# What follows a moment does so by this share of it, which the clock's ticks can still tell.
_JUST_AFTER = 1e-9
_NO_ONSET = "a trigger other than the time's reaching a fixed moment, such as one on the state"


@dataclass(frozen=True)
class Fixed:
    """A formula of the parameters, with its value as the file has them."""

    text: Text
    value: float

    def plus(self, other: "Fixed") -> "Fixed":
        return Fixed(
            Text(f"{self.text.at(SUM)} + {other.text.at(ATOM)}", SUM), self.value + other.value
        )


@dataclass(frozen=True)
class Occasion:
    event: Element
    # The formulas that it assigns, by id.
    values: dict[str, Element]
    at: Fixed
    every: Fixed | None = None
    # A test of the parameters, without which it does not happen.
    provided: Fixed | None = None
    priority: float | None = None

    @property
    def times(self) -> set[str]:
        """The first of them, rounded so that they can be matched with another's."""
        steps = [n * self.every.value for n in range(1000)] if self.every else [0.0]
        return {f"{self.at.value + step:.12g}" for step in steps}


def occasion_of(symbols: Symbols, event: Element) -> Occasion | None:
    """None if it never happens, or assigns nothing."""
    trigger, assignments = event.getTrigger(), event.getListOfEventAssignments()
    values = {a.getVariable(): a.getMath() for a in assignments if a.isSetMath()}
    if not (values and trigger and trigger.isSetMath()):
        return None
    test, provided = trigger.getMath(), None
    if test.getType() == libsbml.AST_LOGICAL_AND and test.getNumChildren() == 2:
        test, provided = test.getChild(0), fixed(symbols, test.getChild(1), _NO_ONSET)
    parts, (place, strict) = operands(test), _ONSETS.get(test.getType(), (-1, False))
    if place < 0 or len(parts) != 2 or parts[place].getType() != libsbml.AST_NAME_TIME:
        cannot_read(_NO_ONSET)
    moment, every = parts[1 - place], None
    if moment.getType() == libsbml.AST_NAME and (id := moment.getName()) in values:
        # A repeating event moves its own moment on.
        step = added_to(id, values.pop(id))
        if step is None or event.isSetDelay() or symbols.model.getParameter(id) is None:
            cannot_read(_NO_ONSET)
        at, every = (
            Fixed(symbols.first_value(id), symbols.starts.of(id)),
            fixed(symbols, step, _NO_ONSET),
        )
        if at.value < 0:
            cannot_read("an event that repeats from before time 0")
    else:
        at = fixed(symbols, moment, _NO_ONSET)
    if at.value < 0 or (at.value == 0 and not strict):
        # A trigger that was true already sets nothing off. Before level 3 that is the only case.
        if trigger.getLevel() < 3 or trigger.getInitialValue():
            return None
        at = at if at.value == 0 else _number(0)
    elif strict:
        at = at.plus(_number(_JUST_AFTER * max(at.value, 1)))
    return _completed(symbols, Occasion(event, values, at, every, provided))


def fixed(symbols: Symbols, formula: Element, otherwise: str) -> Fixed:
    text = symbols.text(formula)
    if not (node := symbols.node(text)).constant:
        cannot_read(otherwise)
    return Fixed(text, node.value)


def added_to(id: str, formula: Element) -> Element | None:
    """The x of a formula that is id + x, x + id, or with its sign changed, id - x."""
    kind, parts = formula.getType(), operands(formula)
    own = [part.getType() == libsbml.AST_NAME and part.getName() == id for part in parts]
    if kind == libsbml.AST_PLUS and sorted(own) == [False, True]:
        return parts[own.index(False)]
    if kind == libsbml.AST_MINUS and own == [True, False]:
        negated = libsbml.ASTNode(libsbml.AST_MINUS)
        negated.addChild(parts[1].deepCopy())
        return negated
    return None


def _number(value: float) -> Fixed:
    return Fixed(number(value), value)


def _completed(symbols: Symbols, occasion: Occasion) -> Occasion:
    delay, priority = occasion.event.getDelay(), occasion.event.getPriority()
    if delay and delay.isSetMath():
        wait = fixed(symbols, delay.getMath(), "an event whose delay varies")
        occasion = replace(occasion, at=occasion.at.plus(wait))
    if priority and priority.isSetMath():
        rank = fixed(symbols, priority.getMath(), "an event whose priority varies")
        occasion = replace(occasion, priority=rank.value)
    return occasion
