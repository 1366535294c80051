"""What each id of an SBML model becomes: a stage, a parameter or a named expression."""

from collections.abc import Iterable, Mapping

from lifecycles.errors import BroodcastError, located, quoted
from lifecycles.expressions.graph import Node
from lifecycles.expressions.lowering import lower
from lifecycles.expressions.parser import KEYWORDS, MAX_LENGTH, parse
from lifecycles.format.schema import Definition
from lifecycles.format.scope import Scope, names_behind
from lifecycles.format.validation import COLUMNS, read_table
from lifecycles.model import Contents
from lifecycles.sbml.documents import Element, cannot_read, facts_of, place_of
from lifecycles.sbml.from_mathml import SUM, Text, Translation, names_in, number
from lifecycles.sbml.settings import Address
from lifecycles.sbml.starts import Starts, own_value, scaled

_RESERVED = {"t", *KEYWORDS, *COLUMNS}


class Symbols:
    """The ids of an SBML model, and the tables of the model file that is being made from them.

    `names` has the name that each id takes in `tables`. A stage's count is its species' amount.
    """

    def __init__(self, model: Element) -> None:
        self.model, self._taken = model, set(_RESERVED)
        self.tables: Contents = {"parameters": {}, "stages": {}, "let": {}, "thresholds": {}}
        self.tables["outputs"] = []
        # The tests of the settings under which the tables are right, each with its reason.
        self.conditions: dict[str, str] = {}
        values = [*model.getListOfParameters(), *model.getListOfCompartments()]
        reactions = list(model.getListOfReactions())
        # An id that needs no change keeps its name, whatever comes before it.
        named = sorted([*model.getListOfSpecies(), *values, *reactions], key=_is_reserved)
        self.names = {e.getId(): self._fresh(facts_of(e).get("name") or e.getId()) for e in named}
        sides = (
            side for r in reactions for side in (r.getListOfReactants(), r.getListOfProducts())
        )
        self._elements = {e.getId(): e for e in (*(r for side in sides for r in side), *named)}
        self.starts = Starts(model, self._elements)
        # The name of each value that the user can set.
        self.settings: dict[Address, str] = {}
        # The ids whose values at time 0 went into the tables as numbers, each with what it is.
        self.evaluated: dict[str, str] = {}
        # How many entries the tables had when they were last parsed.
        self._entries = -1
        self._assigned, self.counters = _changed_by_events(model)
        # The parameters and compartments that events change. `events` gives them their formulas.
        self.stepping = [e.getId() for e in values if e.getId() in self._assigned - self.counters]
        # If events change k, the parameter `k` is its first value, and `k_now` its present one.
        self._first_names = {
            id: self.names[id]
            for id in (*self.stepping, *self.counters)
            if not model.getInitialAssignment(id)
        }
        for id in filter(self._first_names.get, self.stepping):
            self.names[id] = self._fresh(f"{self.names[id]}_now")
        for species in model.getListOfSpecies():
            with located(place_of(species)):
                self._add_species(species)
        for element in values:
            with located(place_of(element)):
                self._add_value(element)

    def text(self, formula: Element | None, reaction: Element | None = None) -> Text:
        """A MathML formula as an expression. It may read the local parameters of `reaction`."""
        return Translation(self.model, lambda id: self._symbol(id, reaction)).of(formula)

    def amount(self, id: str, formula: Element) -> Text:
        """The amount that a rule or an event gives a species, perhaps as a concentration."""
        return scaled(self.model, id, self.text(formula), "*", self._symbol)

    def first_value(self, id: str) -> Text:
        """An id's value at time 0: a formula of the parameters if it can be, and else a number."""
        if id in self._first_names:
            self._add_parameter(self._first_names[id], self._elements[id])
            return Text(self._first_names[id])
        given = self.model.getInitialAssignment(id)
        if given and given.isSetMath():
            read = (self._elements[name] for name in names_in(given.getMath()))
            if all(
                e.getElementName() in ("parameter", "compartment") and e.getConstant() for e in read
            ):
                return Translation(self.model, self._symbol, time="0").of(given.getMath())
        self.evaluated[id] = f"the value of {id}"
        return number(self.starts.of(id))

    def is_stage(self, id: str) -> bool:
        return self.names.get(id) in self.tables["stages"]

    def stoichiometry(self, reference: Element) -> float:
        id = reference.getId()
        if reference.isSetStoichiometryMath() or id in self._assigned or self.model.getRule(id):
            cannot_read("a stoichiometry that is given by a rule, or changes")
        if not id:
            return own_value(reference)
        self.evaluated[id] = f"the stoichiometry {id}"
        return self.starts.of(id)

    def node(self, text: Text) -> Node:
        """The graph node of an expression, which knows what it depends on."""
        scope = self.scope()
        return lower(parse(text.words).tree, scope.graph, scope.names)

    def scope(self) -> Scope:
        """The scope of the tables so far. A parameter that awaits its steps counts as a stage."""
        self._read_tables()
        return self._scope

    def require(self, left: Text, relation: str, right: Text, reason: str) -> None:
        """Note a comparison that the translation rests on, unless no setting can change it."""
        test = f"{left.at(SUM)} {relation} {right.at(SUM)}"
        if len(test) > MAX_LENGTH:
            self.require_unchanged([*parse(left.words).names, *parse(right.words).names], reason)
        elif parse(test).names:
            self.conditions.setdefault(test, reason)

    def require_unchanged(self, names: Iterable[str], reason: str) -> None:
        """Note that the translation rests on the values of the settings behind the names."""
        parameters, stages = self.tables["parameters"], self.tables["stages"]
        self._read_tables()
        for name in names_behind(names, self._let):
            if name in stages or name in parameters:
                value = stages[name]["initial"] if name in stages else parameters[name]["value"]
                self.require(Text(name), "==", number(value), reason)

    def _read_tables(self) -> None:
        """Parse the tables again if they have grown. They never change in any other manner."""
        if (entries := sum(map(len, self.tables.values()))) != self._entries:
            waiting = {self.names[id] for id in self.stepping} - self.tables["let"].keys()
            stages = dict.fromkeys([*self.tables["stages"], *waiting, self._fresh("_")], 0)
            stub = {"name": "", "until": 1, "transitions": [{"from": "", "each": 0}]}
            definition = read_table(Definition, self.tables | stub | {"stages": stages})
            self._entries, self._let, self._scope = entries, definition.let, Scope(definition)

    def _fresh(self, name: str) -> str:
        while name in self._taken:
            name += "_"
        self._taken.add(name)
        return name

    def _symbol(self, id: str, reaction: Element | None = None) -> Text:
        """The text that stands for an id in a formula."""
        if reaction and (own := reaction.getKineticLaw().getParameter(id)):
            address = Address(id, reaction.getId())
            if address not in self.settings:
                self.settings[address] = self._fresh(f"{reaction.getId()}_{id}")
                self.tables["parameters"][self.settings[address]] = {"value": own_value(own)}
            return Text(self.settings[address])
        element = self._elements[id]
        if id not in self.names:
            return number(self.stoichiometry(element))
        if id in self.counters:
            cannot_read(f"a use of {quoted(id)}, which both sets off an event and is changed by it")
        if self._has_no_size(element):
            raise BroodcastError(f"{place_of(element)} has no size")
        if self.model.getReaction(id) and self.names[id] not in self.tables["let"]:
            law = element.getKineticLaw()
            self.tables["let"][self.names[id]] = self.text(law and law.getMath(), element).words
        return scaled(self.model, id, Text(self.names[id]), "/", self._symbol)

    def _add_species(self, species: Element) -> None:
        id, facts = species.getId(), facts_of(species)
        name, rule = self.names[id], self.model.getAssignmentRule(id)
        if species.isSetConversionFactor():
            cannot_read("a conversion factor")
        if rule and rule.isSetMath():
            self.tables["let"][name] = self.amount(id, rule.getMath()).words
            self.tables["outputs"].append(name)
            return
        if (start := self.starts.of(id)) < 0:
            cannot_read(f"a negative amount ({start:g})")
        stock = "stock" in facts or species.getBoundaryCondition() or species.getConstant()
        kind = {"stock": True} if stock else {"agent": facts.get("agent", "individual")}
        self.tables["stages"][name] = {"initial": start, **kind, **_described(species, facts)}
        self.settings[Address(id)], self.evaluated[id] = name, f"the start of {name}"

    def _add_value(self, element: Element) -> None:
        id, facts = element.getId(), facts_of(element)
        name, rule = self.names[id], self.model.getAssignmentRule(id)
        if rule and rule.isSetMath():
            self.tables["let"][name] = self.text(rule.getMath()).words
            if "threshold" in facts:
                self.tables["thresholds"][facts["threshold"]] = name
        elif id not in self._assigned and not self._has_no_size(element):
            if parse((first := self.first_value(id)).words).names:
                self.tables["let"][name] = first.words
            else:
                self._add_parameter(name, element)

    def _add_parameter(self, name: str, element: Element) -> None:
        id, described = element.getId(), _described(element, facts_of(element))
        self.tables["parameters"][name] = {"value": self.starts.of(id), **described}
        self.settings[Address(id)] = name

    def _has_no_size(self, element: Element) -> bool:
        """Whether the element is a compartment with no size, which is valid if nothing reads it."""
        given = self.model.getInitialAssignment(element.getId()) or self.model.getRule(
            element.getId()
        )
        return element.getElementName() == "compartment" and not (element.isSetSize() or given)


def _changed_by_events(model: Element) -> tuple[set[str], set[str]]:
    """The ids that events assign, and those of them that hold a repeating event's next time."""
    assigned, counters = set[str](), set[str]()
    for event in model.getListOfEvents():
        ids = {assignment.getVariable() for assignment in event.getListOfEventAssignments()}
        assigned |= ids
        if test := event.getTrigger() and event.getTrigger().getMath():
            counters.update(filter(model.getParameter, ids.intersection(names_in(test))))
    return assigned, counters


def _is_reserved(element: Element) -> bool:
    return element.getId() in _RESERVED


def _described(element: Element, facts: Mapping[str, str]) -> Contents:
    """The keys that describe a stage or a parameter, apart from its value."""
    about = element.getName() if element.getName() != element.getId() else ""
    unit = element.getUnits() if element.getElementName() in ("parameter", "compartment") else ""
    return {"about": about, "unit": facts.get("unit", unit), "basis": facts.get("basis")}
