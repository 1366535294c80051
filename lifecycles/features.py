"""The features of a model that some engines and methods cannot handle.

Each engine and method lists the features that it supports, and refuses the others. So a feature
that is added here is refused everywhere, by name, until it has been implemented.
"""

from collections.abc import Container
from enum import Enum, auto

from lifecycles.expressions.graph import needed
from lifecycles.format.schema import Definition
from lifecycles.format.scope import Scope


class Feature(Enum):
    FIXED_DELAYS = auto()
    PULSES = auto()
    # A Poisson number of offspring.
    RANDOM_LITTERS = auto()
    # Hazards that depend on an individual's age or traits.
    INDIVIDUAL_HAZARDS = auto()
    # Delays that are random, or that depend on a trait.
    INDIVIDUAL_DURATIONS = auto()
    # Its behaviour is Python code, and it has no transitions.
    MESA_CLASS = auto()
    # Its file says that its flows do not stand for events among individuals.
    DETERMINISTIC = auto()


# The features by which the members of one stage differ.
PERSONAL = {Feature.INDIVIDUAL_HAZARDS, Feature.INDIVIDUAL_DURATIONS}


def features_of(definition: Definition) -> dict[Feature, str]:
    """Each feature that a model uses, with a clause that says so, such as "it has pulses"."""
    transitions, found = definition.transitions, {}
    if not transitions:
        found[Feature.MESA_CLASS] = "it is a Mesa class, with no transitions"
    if any(t.after and not t.after.draw for t in transitions):
        found[Feature.FIXED_DELAYS] = "it has fixed delays"
    if any(t.at for t in transitions):
        found[Feature.PULSES] = "it has pulses"
    if any(number.draw for t in transitions for number in t.offspring.values()):
        found[Feature.RANDOM_LITTERS] = "its numbers of offspring are random"
    if read := _personal_names(definition, "each"):
        found[Feature.INDIVIDUAL_HAZARDS] = f"its hazards depend on {' and '.join(read)}"
    if read := _personal_names(definition, "after"):
        found[Feature.INDIVIDUAL_DURATIONS] = f"its durations depend on {' and '.join(read)}"
    elif any(t.after and t.after.draw for t in transitions):
        found[Feature.INDIVIDUAL_DURATIONS] = "its durations are random"
    if reason := definition.deterministic.rstrip("."):
        found[Feature.DETERMINISTIC] = f"it is deterministic only ({reason})"
    return found


def unsupported(definition: Definition, supported: Container[Feature]) -> str:
    """The clauses for a model's features that are not among those supported, or nothing."""
    features = features_of(definition).items()
    return ", and ".join(clause for feature, clause in features if feature not in supported)


def differences(definition: Definition) -> str:
    """How a model's individuals differ, as in "its hazards depend on age", or nothing."""
    return unsupported(definition, set(Feature) - PERSONAL)


def counterpart_note(definition: Definition) -> str:
    """A sentence on how the equations fall short of the agents' limit, or nothing if they don't."""
    if not (traits := traits_read(definition)):
        return ""
    return (
        f"The equations give every individual the mean {' and '.join(traits)}, so they are not "
        "the limit of a large population."
    )


def traits_read(definition: Definition) -> list[str]:
    """The traits on which some hazard or duration depends."""
    if not definition.traits:
        return []
    read = {*_personal_names(definition, "each"), *_personal_names(definition, "after")}
    return [name for name in definition.traits if name in read]


def _personal_names(definition: Definition, clock: str) -> list[str]:
    """The ages and traits that one kind of clock reads."""
    formulas = [formula for t in definition.transitions if (formula := getattr(t, clock))]
    if not formulas:
        return []
    scope = Scope(definition)
    read = set(needed(node for formula in formulas for node in scope.arguments(formula)))
    return [name for name, node in scope.personal.items() if node in read]
