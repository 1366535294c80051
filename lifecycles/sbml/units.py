"""The two units of an SBML model that matter to a simulation: of time, and of substance."""

import math

import libsbml

from lifecycles.sbml.documents import Element
from lifecycles.time_units import SECONDS, seconds_in, unit_of


def read_time_unit(model: Element) -> str:
    """The `time_unit` that a model declares, or nothing if it declares none.

    Level 3 names it in `timeUnits`. Levels 1 and 2 redefine the unit `time`, and their earliest
    versions may name a unit in each kinetic law. Their default of seconds is not assumed, because
    most files that declare nothing are in some other unit.
    """
    laws = filter(None, (reaction.getKineticLaw() for reaction in model.getListOfReactions()))
    of_laws = {law.getTimeUnits() for law in laws}
    id: str = model.getTimeUnits() or (of_laws.pop() if len(of_laws) == 1 else "") or "time"
    definition = model.getUnitDefinition(id)
    if definition is None:
        return "" if id == "time" else id
    seconds = _seconds_of(definition)
    return id if seconds is None else unit_of(seconds)


def write_time_unit(model: Element, time_unit: str) -> None:
    """Declare the model's unit of time, if it is a known length of time."""
    if (seconds := seconds_in(time_unit)) is None:
        return
    id = name if (name := unit_of(seconds)) in SECONDS else "time_unit"
    model.setTimeUnits(id)
    if id != "second":
        (definition := model.createUnitDefinition()).setId(id)
        (unit := definition.createUnit()).initDefaults()
        unit.setKind(libsbml.UNIT_KIND_SECOND)
        unit.setMultiplier(seconds)


def counts_moles(model: Element) -> bool:
    """Whether the amount of some species is in moles, or in a multiple of them."""
    default = "substance" if model.getLevel() < 3 else model.getSubstanceUnits()
    for species in model.getListOfSpecies():
        id = species.getSubstanceUnits() or default
        if definition := model.getUnitDefinition(id):
            if any(unit.isMole() for unit in definition.getListOfUnits()):
                return True
        elif id in ("mole", "substance"):
            return True
    return False


def _seconds_of(definition: Element) -> float | None:
    """The length of a defined unit, or None if it is not a length of time."""
    seconds, power = 1.0, 0.0
    for unit in definition.getListOfUnits():
        if not (unit.isSecond() or unit.isDimensionless()):
            return None
        exponent = unit.getExponentAsDouble()
        try:
            seconds *= math.pow(unit.getMultiplier() * math.pow(10, unit.getScale()), exponent)
        except (OverflowError, ValueError):
            return None
        power += exponent if unit.isSecond() else 0
    return seconds if power == 1 and 0 < seconds < math.inf else None
