"""Check a model file's contents as a whole, and report the first fault that is found."""

from collections.abc import Iterable, Iterator, Mapping
from typing import Any, TypeVar

from pydantic import ValidationError

from lifecycles.errors import BroodcastError, located, quoted, unknown
from lifecycles.expressions.graph import INDIVIDUAL, SETTINGS, STATE, TIME, needed
from lifecycles.expressions.lowering import lower
from lifecycles.expressions.parser import Expression, parse
from lifecycles.format.fields import MAX_COUNT
from lifecycles.format.schema import Definition, Transition
from lifecycles.format.scope import Scope, names_behind

# What tables of results call the columns that are not stages.
COLUMNS = ("time", "replicate")

_EXPECTED = {
    "missing": "is required",
    "string_type": "must be text in quotes",
    "bool_type": "must be true or false, without quotes",
    "dict_type": "must be a table",
    "model_type": "must be a table",
    "list_type": "must be a list",
}
_OF_THE_POPULATION = SETTINGS | TIME | STATE
_DEPENDENCE = {TIME: "t", STATE: "the stages", INDIVIDUAL: "ages or traits"}
_Kind = TypeVar("_Kind", bound=Definition)


def validate(contents: dict[str, Any]) -> Definition:
    """The definition that a model file's tables give, after every check."""
    definition = read_table(Definition, contents)
    _check_names(definition)
    _check_starts(definition)
    _check_expressions(definition)
    _check_conditions(definition)
    return definition


def read_table(kind: type[_Kind], contents: dict[str, Any]) -> _Kind:
    """A definition with only the checks that each table can make by itself."""
    try:
        return kind.model_validate(contents)
    except ValidationError as error:
        first = error.errors()[0]
        cause = first.get("ctx", {}).get("error") or _EXPECTED.get(first["type"], first["msg"])
        where = _place(first["loc"], contents)
        raise BroodcastError(f"{where}: {cause}" if where else str(cause)) from None


def transition_place(number: int, name: object) -> str:
    """How a message refers to a transition. `number` counts from 0, and the message from 1."""
    return f"transition {number + 1} ({quoted(name)})" if name else f"transition {number + 1}"


def _place(path: tuple[int | str, ...], contents: dict[str, Any]) -> str:
    """How a message refers to the key at the end of one of pydantic's error paths."""
    keys = [key if key.isidentifier() else quoted(key) for key in map(str, path) if key != "[key]"]
    if path[:1] == ("transitions",) and len(path) > 1:
        entry = contents["transitions"][path[1]]
        place = transition_place(int(path[1]), entry.get("name") if isinstance(entry, dict) else "")
        return f"{place}, {'.'.join(keys[2:])}" if keys[2:] else place
    return ".".join(keys)


def require_known(kind: str, names: Iterable[str], known: Mapping[str, object]) -> None:
    """Refuse the first name that is not among those known, and suggest the nearest."""
    for name in names:
        if name not in known:
            raise BroodcastError(unknown(kind, name, known))


def _check_names(definition: Definition) -> None:
    table_of: dict[str, str] = {}
    for table in ("parameters", "stages", "let", "traits"):
        for name in getattr(definition, table):
            if table_of.setdefault(name, table) != table:
                raise BroodcastError(
                    f"{name!r} is defined in both [{table_of[name]}] and [{table}]"
                )
    for table in ("stages", "outputs"):
        for name in set(getattr(definition, table)).intersection(COLUMNS):
            raise BroodcastError(
                f"{table}.{name}: results have a column of that name. Choose another"
            )
    with located("outputs"):
        require_known("entry of [let]", definition.outputs, definition.let)
        if len(set(definition.outputs)) < len(definition.outputs):
            raise BroodcastError("a name is listed twice")
    for number, transition in enumerate(definition.transitions):
        with located(transition_place(number, transition.name)):
            require_known("stage", transition.stages, definition.stages)
    for name, preset in definition.presets.items():
        with located(f"preset {quoted(name)}"):
            require_known("parameter", preset.parameters, definition.parameters)
            require_known("stage", preset.initial, definition.stages)
            for stage, start in preset.initial.items():
                if start.value < 0:
                    raise BroodcastError(f"the start of {stage} cannot be negative")


def _check_starts(definition: Definition) -> None:
    for name, stage in definition.stages.items():
        if (start := stage.initial * definition.size) > MAX_COUNT:
            raise BroodcastError(
                f"{name} starts at {start:.3g}, past the limit of 1e15 individuals"
            )


def _check_expressions(definition: Definition) -> None:
    """Refuse an expression that reads an unknown name, or what its key may not depend on."""
    scope = Scope(definition)

    def check(where: str, expression: Expression, allowed: int) -> None:
        with located(where):
            for node in scope.arguments(expression):
                for bit, what in _DEPENDENCE.items():
                    if node.uses & bit & ~allowed:
                        raise BroodcastError(f"cannot depend on {what}")

    for table in ("traits", "thresholds"):
        for name, expression in getattr(definition, table).items():
            check(f"{table}.{name}", expression, SETTINGS)
    for name in definition.outputs:
        check(f"outputs.{name}", definition.let[name], _OF_THE_POPULATION)
    for number, transition in enumerate(definition.transitions):
        for key, expression, allowed in expressions_of(transition):
            check(f"{transition_place(number, transition.name)}, {key}", expression, allowed)
        with located(transition_place(number, transition.name)):
            _check_ages_and_traits(definition, transition, scope)


def _check_ages_and_traits(definition: Definition, transition: Transition, scope: Scope) -> None:
    """Refuse ages and traits on a stock, and a delay that depends on an age."""
    clock = transition.each or transition.after
    arguments = scope.arguments(clock) if clock else []
    if transition.source is None or not any(node.uses & INDIVIDUAL for node in arguments):
        return
    if definition.stages[transition.source].stock:
        raise BroodcastError(f"{transition.source} is a stock, which has no ages or traits")
    if transition.after and {scope.age, scope.stage_age}.intersection(needed(arguments)):
        raise BroodcastError("'after' cannot depend on an age. Give 'each' a hazard that does")


def _check_conditions(definition: Definition) -> None:
    """Refuse settings that fail a test in `[conditions]`, where a stage's name means its start."""
    if not definition.conditions:
        return
    scope = Scope(definition)
    starts = {name: scope.graph.setting(stage.initial) for name, stage in definition.stages.items()}
    names = scope.names | starts
    for test, reason in definition.conditions.items():
        with located(f"conditions.{quoted(test)}"):
            node = lower(parse(test).tree, scope.graph, names)
            if not node.constant:
                raise BroodcastError("can depend only on parameters and starts")
        if not abs(node.value) > 0:
            raise BroodcastError(
                f"the model file holds only while {test}, because {reason}. If it was made from an "
                "SBML file, give the setting to that file. Or take the test out of [conditions]"
            )


def settings_in_conditions(definition: Definition) -> set[str]:
    """The parameters and stages that some test in `[conditions]` depends on."""
    read = (name for test in definition.conditions for name in parse(test).names)
    return set(names_behind(read, definition.let))


def expressions_of(transition: Transition) -> Iterator[tuple[str, Expression, int]]:
    """Each expression in a transition, with its key and what it may depend on."""
    allowed = {
        "rate": _OF_THE_POPULATION,
        "each": _OF_THE_POPULATION | INDIVIDUAL,
        "after": SETTINGS | INDIVIDUAL,
        "at": SETTINGS,
        "every": SETTINGS,
        "chance": _OF_THE_POPULATION,
        "count": _OF_THE_POPULATION,
    }
    for key, uses in allowed.items():
        if (expression := getattr(transition, key)) is not None:
            yield key, expression, uses
    for key, table in (("to", transition.targets), ("offspring", transition.offspring)):
        for stage, expression in table.items():
            yield f"{key}.{stage}", expression, _OF_THE_POPULATION
