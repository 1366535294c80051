"""How a model's individuals differ, in ways that the counts of its stages cannot follow."""

from lifecycles.expressions.graph import needed
from lifecycles.format.schema import Definition
from lifecycles.format.scope import Scope


def differences(definition: Definition) -> str:
    """A phrase such as "its hazards depend on age", or nothing if counts can follow the model."""
    hazards, durations = _read_by(definition, "each"), _read_by(definition, "after")
    phrases = []
    if hazards:
        phrases.append(f"its hazards depend on {' and '.join(hazards)}")
    if durations:
        phrases.append(f"its durations depend on {' and '.join(durations)}")
    elif any(t.after and t.after.draw for t in definition.transitions):
        phrases.append("its durations are random")
    return ", and ".join(phrases)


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
    read = {*_read_by(definition, "each"), *_read_by(definition, "after")}
    return [name for name in definition.traits if name in read]


def _read_by(definition: Definition, clock: str) -> list[str]:
    """The ages and traits that one kind of clock reads."""
    scope = Scope(definition)
    formulas = [formula for t in definition.transitions if (formula := getattr(t, clock))]
    read = set(needed(node for formula in formulas for node in scope.arguments(formula)))
    return [name for name, node in scope.personal.items() if node in read]
