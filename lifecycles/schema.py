"""The keys of a model file, and the rules that one table can check by itself."""

import re
import unicodedata
from functools import partial
from typing import Annotated, Any, ClassVar, Literal, Self

from pydantic import (
    AfterValidator,
    BaseModel,
    ConfigDict,
    Field,
    PlainSerializer,
    PlainValidator,
    StrictBool,
    StrictStr,
    model_validator,
)

from lifecycles.errors import BroodcastError, quoted, unknown
from lifecycles.expressions import KEYWORDS, NAME, Expression, parse
from lifecycles.typed_numbers import read_number

FORMAT = 1
MAX_STAGES, MAX_TRANSITIONS = 500, 2_000
# Counts are held as doubles, which are exact up to 9e15.
MAX_COUNT = 1e15

CLOCKS = ("rate", "each", "after", "at")
AGENTS = ("individual", "bee", "larva", "mite", "moth")
BASES = ("published", "secondary", "assumed", "user")
_DURATIONS = ("gamma", "uniform", "lognormal")


def _text(value: str) -> str:
    if re.search(r"[\x00-\x08\x0b-\x1f\x7f-\x9f\ufffe\uffff]", value):
        raise BroodcastError("the text holds a control character")
    return " ".join(value.split())


def _name(value: str) -> str:
    if not re.fullmatch(NAME, value):
        raise BroodcastError(
            f"{quoted(value)} cannot be a name. Use letters, digits and _, and not a digit first"
        )
    if value == "t" or value in KEYWORDS:
        raise BroodcastError(f"{value!r} has its own meaning in expressions. Choose another name")
    return value


def _one_of(kind: str, choices: tuple[str, ...], value: str) -> str:
    folded = unicodedata.normalize("NFKC", value).strip().casefold()
    if folded not in choices:
        raise BroodcastError(unknown(kind, value, choices))
    return folded


def _amount(value: object) -> float:
    number = read_number(value)
    if number < 0:
        raise BroodcastError(f"cannot be negative, but is {number:g}")
    return number


def _positive(value: object) -> float:
    number = read_number(value)
    if not 1 / MAX_COUNT <= number <= MAX_COUNT:
        raise BroodcastError(f"must be a positive number from 1e-15 to 1e15, not {number:g}")
    return number


def _whole(value: object) -> int:
    number = _amount(value)
    if number % 1 or number > MAX_COUNT:
        raise BroodcastError(f"must be a whole number up to 1e15, not {number:g}")
    return int(number)


def _expression(value: object, draws: tuple[str, ...] = ()) -> Expression:
    if isinstance(value, str):
        return parse(value, draws=draws)
    return parse(f"{read_number(value)!r}".removesuffix(".0"))


def _litter(value: object) -> Expression:
    expression = _expression(value, ("poisson",))
    if expression.draw:
        return expression
    try:
        return parse(str(_whole(expression.text)))
    except BroodcastError:
        raise BroodcastError(
            f'must be a whole number, 0 or more, or "poisson(mean)", not {quoted(expression.text)}'
        ) from None


def _trait(value: object) -> Expression:
    expression = _expression(value, _DURATIONS)
    if not expression.draw:
        raise BroodcastError(
            "must be gamma(shape, scale), uniform(low, high) or lognormal(mu, sigma)"
        )
    return expression


_AS_TEXT = PlainSerializer(lambda expression: expression.text)
Text = Annotated[StrictStr, AfterValidator(_text)]
Name = Annotated[StrictStr, AfterValidator(_name)]
Basis = Annotated[StrictStr, AfterValidator(partial(_one_of, "basis", BASES))]
Kind = Annotated[StrictStr, AfterValidator(partial(_one_of, "agent", AGENTS))]
Number = Annotated[float, PlainValidator(read_number)]
Amount = Annotated[float, PlainValidator(_amount)]
Positive = Annotated[float, PlainValidator(_positive)]
Whole = Annotated[int, PlainValidator(_whole)]
Formula = Annotated[Expression, PlainValidator(lambda v: _expression(v)), _AS_TEXT]
Duration = Annotated[Expression, PlainValidator(lambda v: _expression(v, _DURATIONS)), _AS_TEXT]
Influx = Annotated[Expression, PlainValidator(lambda v: _expression(v, ("poisson",))), _AS_TEXT]
Litter = Annotated[Expression, PlainValidator(_litter), _AS_TEXT]
Trait = Annotated[Expression, PlainValidator(_trait), _AS_TEXT]


class Table(BaseModel):
    model_config = ConfigDict(frozen=True, defer_build=True)

    # The key that a bare value stands for, where the table has a short form.
    short_form: ClassVar[str | None] = None

    @model_validator(mode="before")
    @classmethod
    def _known_keys(cls, given: Any) -> Any:
        if not isinstance(given, dict):
            return {cls.short_form: given} if cls.short_form else given
        keys = [field.alias or name for name, field in cls.model_fields.items()]
        for key in given:
            if key not in keys:
                raise BroodcastError(unknown("key", key, keys))
        return cls.expand(given)

    @classmethod
    def expand(cls, given: dict[str, Any]) -> dict[str, Any]:
        """Prepare the keys for validation."""
        return given


class Parameter(Table):
    short_form = "value"

    value: Number
    unit: Text = ""
    about: Text = ""
    basis: Basis | None = None


class Stage(Table):
    short_form = "initial"

    initial: Amount = 0.0
    agent: Kind = "individual"
    stock: StrictBool = False
    unit: Text = ""
    about: Text = ""
    basis: Basis | None = None

    @model_validator(mode="after")
    def _alive_or_not(self) -> Self:
        if self.stock and self.agent != "individual":
            raise BroodcastError("a stock is not alive, so it cannot have an agent")
        return self


class Transition(Table):
    name: Text = ""
    source: StrictStr | None = Field(None, alias="from")
    # Each stage that may gain the individual, with its chance.
    targets: dict[StrictStr, Formula] = Field({}, alias="to")
    rate: Formula | None = None
    each: Formula | None = None
    after: Duration | None = None
    at: Formula | None = None
    every: Formula | None = None
    chance: Formula | None = None
    count: Influx | None = None
    offspring: dict[StrictStr, Litter] = {}
    consumes: dict[StrictStr, Whole] = {}
    reversible: StrictBool = False

    @classmethod
    def expand(cls, given: dict[str, Any]) -> dict[str, Any]:
        target = given.get("to", {})
        if not isinstance(target, str | dict):
            raise BroodcastError("'to' must be a stage's name or a table of chances")
        return given | {"to": {target: 1}} if isinstance(target, str) else given

    @property
    def clock(self) -> str:
        return next(clock for clock in CLOCKS if getattr(self, clock) is not None)

    @property
    def branches(self) -> bool:
        """Whether chance decides where the individual goes."""
        return [chance.tree for chance in self.targets.values()] not in ([], [1.0])

    @property
    def label(self) -> str:
        """Its name, or else a description of it."""
        targets = " or ".join(self.targets)
        if self.name:
            return self.name
        if self.source:
            return f"{self.source} to {targets}" if targets else f"loss of {self.source}"
        gains = targets or " and ".join(self.offspring)
        return f"gain of {gains}" if gains else f"loss of {' and '.join(self.consumes)}"

    @model_validator(mode="after")
    def _consistent(self) -> Self:
        clocks = [clock for clock in CLOCKS if getattr(self, clock) is not None]
        if len(clocks) != 1:
            found = " and ".join(clocks) or "none"
            raise BroodcastError(f"needs exactly one of rate, each, after and at, but has {found}")
        if self.source is None and not (self.targets or self.offspring or self.consumes):
            raise BroodcastError("changes nothing. Give it 'from', 'to' or both")
        if self.clock in ("each", "after") and self.source is None:
            raise BroodcastError(f"{self.clock!r} applies to individuals, so it needs 'from'")
        for key in ("every", "chance", "count"):
            if getattr(self, key) is not None and self.clock != "at":
                raise BroodcastError(f"{key!r} goes only with 'at'")
        if self.clock == "at":
            takes = self.source is not None and self.count is None
            adds = self.source is None and self.count is not None and self.chance is None
            if not (takes or adds):
                raise BroodcastError("'at' needs either 'from' and 'chance', or 'to' and 'count'")
        if self.reversible and self.clock not in ("rate", "each"):
            raise BroodcastError("only 'rate' and 'each' can be reversible")
        if self.reversible and (self.branches or self.offspring or self.consumes):
            raise BroodcastError("chances, offspring and consumes cannot be reversed")
        return self


class Override(Table):
    """A preset's value for a parameter or a start. With no basis, it keeps the one it replaces."""

    short_form = "value"

    value: Number
    basis: Basis | None = None


class Preset(Table):
    about: Text = ""
    parameters: dict[StrictStr, Override] = {}
    initial: dict[StrictStr, Override] = {}
    size: Positive | None = None
    until: Positive | None = None


class Definition(Table):
    """A whole model file."""

    format: Literal[1] = 1
    name: Text
    title: Text = ""
    source: Text = ""
    about: Text = ""
    # If given, why no individuals can follow the model.
    deterministic: Text = ""
    time_unit: Text = ""
    until: Positive
    size: Positive = 1.0
    parameters: dict[Name, Parameter] = {}
    stages: dict[Name, Stage]
    let: dict[Name, Formula] = {}
    outputs: list[StrictStr] = []
    traits: dict[Name, Trait] = {}
    transitions: list[Transition]
    thresholds: dict[Text, Formula] = {}
    presets: dict[Text, Preset] = {}

    @model_validator(mode="before")
    @classmethod
    def _readable_format(cls, given: Any) -> Any:
        if isinstance(given, dict) and given.get("format", FORMAT) != FORMAT:
            raise BroodcastError(
                f"the file is in format {quoted(given['format'])}, and this Broodcast reads format "
                f"{FORMAT}. A later format needs a later Broodcast"
            )
        return given

    @classmethod
    def expand(cls, given: dict[str, Any]) -> dict[str, Any]:
        for key, limit in (("stages", MAX_STAGES), ("transitions", MAX_TRANSITIONS)):
            entries = given.get(key)
            if isinstance(entries, dict | list) and len(entries) > limit:
                raise BroodcastError(f"{len(entries):,} {key} are past the limit of {limit:,}")
            if entries in ({}, []):
                raise BroodcastError(f"a model needs at least one entry in {key!r}")
        if isinstance(given.get("transitions"), dict):
            raise BroodcastError("write [[transitions]], in double brackets, above each transition")
        return given
