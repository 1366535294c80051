"""The keys of a model file, and the rules that one table can check by itself."""

from typing import Any, ClassVar, Literal, Self

from pydantic import (
    BaseModel,
    ConfigDict,
    Field,
    StrictBool,
    StrictStr,
    model_validator,
)

from lifecycles.errors import BroodcastError, quoted, unknown
from lifecycles.format.fields import (
    Amount,
    Basis,
    Duration,
    Formula,
    Influx,
    Kind,
    Litter,
    Name,
    Number,
    Positive,
    Text,
    Trait,
    Whole,
)

FORMAT = 1
MAX_STAGES, MAX_TRANSITIONS = 500, 2_000

CLOCKS = ("rate", "each", "after", "at")


class Table(BaseModel):
    """A TOML table. An unknown key is refused, with the nearest known one as a suggestion."""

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
        """The table with its short forms written in full, before its values are checked."""
        return given


class Parameter(Table):
    """An entry of `[parameters]`. Its `basis` says where the value comes from."""

    short_form = "value"

    value: Number
    unit: Text = ""
    about: Text = ""
    basis: Basis | None = None


class Stage(Table):
    """An entry of `[stages]`: a class of individuals, or a `stock` of something not alive."""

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
    """An entry of `[[transitions]]`: a kind of event, with its timing and its effect."""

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
        """The key that times the transition: one of `CLOCKS`."""
        return next(clock for clock in CLOCKS if getattr(self, clock) is not None)

    @property
    def stages(self) -> list[str]:
        """The stages that the transition takes from or adds to."""
        source = [] if self.source is None else [self.source]
        return [*source, *self.targets, *self.offspring, *self.consumes]

    @property
    def branches(self) -> bool:
        """Whether chance decides where the individual goes."""
        return [chance.tree for chance in self.targets.values()] not in ([], [1.0])

    @property
    def label(self) -> str:
        """The transition's name, or a description such as "egg to larva" if it has none."""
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
    """An entry of `[presets]`: a named set of changes to the model's settings."""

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
    # Tests that the parameters and starts must pass, each with the reason. A translation of an SBML
    # file has them where it holds for some values only.
    conditions: dict[StrictStr, Text] = {}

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
