"""An SBML document that is being written: its ids, and the elements that have formulas."""

import re
import unicodedata

import libsbml

from lifecycles.kinetics import Kinetics
from lifecycles.model import Model
from lifecycles.open_ended import end_of
from lifecycles.sbml.documents import Element
from lifecycles.sbml.to_mathml import RATIO, Notation


class Draft:
    """The document for one model. `ids` has the SBML id of each of the model's names."""

    def __init__(self, model: Model, ramps: bool) -> None:
        self.model, definition = model, model.definition
        self.kinetics = Kinetics(model if end_of(model) else model.replace(until=1))
        self.document = libsbml.SBMLDocument(3, 2)
        self.sbml = self.document.createModel()
        self._taken = {RATIO}
        # A name that SBML allows keeps it, whatever comes before it.
        names = sorted([*model.stages, *model.parameters, *definition.let], key=_is_unusable)
        self.ids = {name: self.fresh(name) for name in names}
        self.size = self.fresh("system_size") if model.size != 1 else ""
        amounts = (*model.stages, *definition.outputs) if self.size else ()
        scaled = {name: f"({self.ids[name]} / {self.size})" for name in amounts}
        self.notation = Notation(self.kinetics.scope, self.ids | scaled, ramps)

    def fresh(self, name: str) -> str:
        """An unused id that is as near the name as SBML allows: β becomes beta."""
        id = "".join(map(_in_ascii, unicodedata.normalize("NFKD", name)))
        id = id if re.match("[A-Za-z_]", id) else f"_{id}"
        while id in self._taken or _is_unusable(id):
            id += "_"
        self._taken.add(id)
        return id

    def in_individuals(self, text: str) -> str:
        """A formula in the equations' units, multiplied by the system size."""
        return f"({self.size} * {text})" if self.size else text

    def parameter(self, id: str, value: float | None = None) -> Element:
        """A new SBML parameter. One with no value is left for a rule or an event to set."""
        parameter = self.sbml.createParameter()
        parameter.setId(id)
        parameter.setConstant(value is not None)
        if value is not None:
            parameter.setValue(value)
        return parameter


def set_formula(element: Element, text: str) -> None:
    element.setMath(libsbml.parseL3Formula(text))


def _in_ascii(letter: str) -> str:
    if letter.isascii():
        return letter if letter.isalnum() else "_"
    if greek := re.fullmatch(r"GREEK (\w+) LETTER (\w+)", unicodedata.name(letter, "")):
        spelt = greek[2].lower().replace("lamda", "lambda")
        return spelt if greek[1] == "SMALL" else spelt.title()
    return "" if unicodedata.combining(letter) else "_"


def _is_unusable(name: str) -> bool:
    """Whether a name cannot be an id. libSBML reserves words such as `time`, `pi` and `inf`."""
    if not re.fullmatch("[A-Za-z_][A-Za-z0-9_]*", name):
        return True
    return bool(libsbml.parseL3Formula(name).getType() != libsbml.AST_NAME)
