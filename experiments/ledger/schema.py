"""The keys of a file of claims. Each catalogue model has one, in `claims/`."""

import tomllib
from pathlib import Path
from typing import Annotated, Any, Literal, Self, TypeVar

from pydantic import BeforeValidator, Field, model_validator

from lifecycles.format.fields import Number
from lifecycles.format.schema import Table
from lifecycles.model import Model, with_preset

_FOLDER = Path(__file__).with_name("claims")

# Whose the expected value of a row is.
#   source: the source prints the number, formula or statement.
#   interpretation: the source gives only words or a figure, and we chose the number to test.
#   transcription: the row tests our model file against the source's equations or parameters.
#   reference: the source is silent, and the value is our own.
Origin = Literal["source", "interpretation", "transcription", "reference"]
# The `where` of a row that has no place in the source.
REFERENCE = "reference"
_TRANSCRIPTION_MEASURES = ("changed_inputs", "derivative_error", "path_error")

Item = TypeVar("Item")
OneOrMore = Annotated[
    tuple[Item, ...], BeforeValidator(lambda v: v if isinstance(v, list) else [v])
]


class Printed(Table):
    """The value that a row expects, and any known disagreement with it.

    An erratum gives `right`, and names what the value `contradicts` in the same source. Where we
    only compute another number, the row gives `ours`, and its status is "differs".
    """

    short_form = "value"

    # A number as text, so that its digits are known, or a bound such as "< 1".
    value: str = ""
    # Or else a function in the study's module of `odes.published`. A list has an entry for each
    # of the check's `of`.
    closed_form: str = ""
    # For a value that is an input, and so was not rounded.
    exact: bool = False
    # For a value that is itself from a sample.
    standard_error: float = 0
    right: str = ""
    contradicts: str = ""
    ours: str = ""
    # The explanation, in sentences that need no knowledge of the code.
    evidence: str = ""

    @model_validator(mode="after")
    def _disagreement_is_explained(self) -> Self:
        if self.right and self.ours:
            raise ValueError("give right for an erratum or ours for a row that differs, not both")
        if bool(self.right) != bool(self.contradicts):
            raise ValueError(
                "an erratum needs both right and what it contradicts in the same source. "
                "If we only compute another number, give ours"
            )
        if (self.right or self.ours) and not self.evidence:
            raise ValueError("a disagreement with the source needs evidence")
        return self


class Setting(Table):
    """Changes to a model. Starts are in the equations' units."""

    label: str = ""
    preset: str = ""
    parameters: dict[str, Number] = Field(default_factory=dict)
    initial: dict[str, Number] = Field(default_factory=dict)
    size: Number | None = None
    until: Number | None = None

    def applied(self, model: Model) -> Model:
        """The model with these changes."""
        model = with_preset(model, self.preset) if self.preset else model
        size = self.size or model.size
        initial = {stage: start * size for stage, start in self.initial.items()}
        return model.replace(
            parameters=self.parameters, initial=initial, size=self.size, until=self.until
        )


class Check(Table):
    """A quantity to compute and compare.

    It makes a row for each of `of` and of `at`, which take the place of {} and {at} in `claim`.
    """

    where: str
    claim: str
    # By default it follows from `where` and `measure`: see `expand`.
    origin: Origin
    # A function in `measures`, which says which of the keys below it reads.
    measure: str
    of: OneOrMore[str] = ("",)
    # If absent, these are taken in turn from the case's.
    published: OneOrMore[Printed] = ()
    # What to average over the ends of the ensemble's replicates, with {} for `of`.
    estimate: str = ""

    at: OneOrMore[str] = ("",)
    absent: tuple[str, ...] = ()
    # Among several equilibria with those stages absent: 0 for the smallest, and -1 for the largest.
    rank: int | None = None
    phase: int = 0
    vary: tuple[str, float, float] = ("", 0, 0)
    against: Setting = Setting()
    values: dict[str, Any] = Field(default_factory=dict)

    @classmethod
    def expand(cls, given: dict[str, Any]) -> dict[str, Any]:
        if given.get("where") == REFERENCE:
            origin = "reference"
        elif given.get("measure") in _TRANSCRIPTION_MEASURES:
            origin = "transcription"
        else:
            origin = "source"
        return {"origin": origin} | given

    @model_validator(mode="after")
    def _origin_fits_the_place(self) -> Self:
        if (self.where == REFERENCE) != (self.origin == "reference"):
            raise ValueError("a reference row cites no place in the source, and any other row must")
        return self


class Case(Setting):
    """One variant of a scenario, with the expected values that its checks do not give."""

    published: tuple[Printed, ...] = ()
    values: dict[str, Any] = Field(default_factory=dict)


class Scenario(Setting):
    """A setting of the model, with checks that are made for each of its cases."""

    cases: tuple[Case, ...] = (Case(),)
    # Further changes for the stochastic ensemble alone, such as a large system size.
    ensemble: Setting = Setting()
    checks: list[Check]


class Panel(Setting):
    """Quantities over time, or at the end as a parameter takes each whole value in a range."""

    of: OneOrMore[str]
    unit: str = "individuals"
    over: tuple[str, int, int] | None = None


class Figure(Table):
    """One of the source's figures, or a group of them."""

    name: str
    caption: str
    panels: list[Panel]


class ClaimsFile(Table):
    """All that the ledger checks and draws for one model."""

    # The module of `odes.published`, if the model has a source.
    study: str = ""
    scenarios: list[Scenario]
    figures: tuple[Figure, ...] = ()


def checked_models() -> list[str]:
    """The names of the models that have a file of claims."""
    return sorted(path.stem for path in _FOLDER.glob("*.toml"))


def claims_of(name: str) -> ClaimsFile:
    """The named model's file of claims."""
    return ClaimsFile.model_validate(tomllib.loads((_FOLDER / f"{name}.toml").read_text("utf-8")))
