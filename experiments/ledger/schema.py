"""The keys of a file of claims. Each catalogue model has one, in `claims/`."""

import tomllib
from pathlib import Path
from typing import Annotated, Any, TypeVar

from pydantic import BeforeValidator, Field

from lifecycles.format.fields import Number
from lifecycles.format.schema import Table
from lifecycles.model import Model, with_preset

_FOLDER = Path(__file__).with_name("claims")

Item = TypeVar("Item")
OneOrMore = Annotated[
    tuple[Item, ...], BeforeValidator(lambda v: v if isinstance(v, list) else [v])
]


class Printed(Table):
    """A number as text, so that its digits are known, or a bound such as "< 1"."""

    short_form = "value"

    value: str = ""
    # Or else a function in the study's module of `odes.published`. A list has an entry for each
    # of the check's `of`.
    closed_form: str = ""
    # For a value that is an input, and so was not rounded.
    exact: bool = False
    # For a value that is itself from a sample.
    standard_error: float = 0
    # For an erratum: the right value, and how that is known.
    right: str = ""
    evidence: str = ""


class Setting(Table):
    """Changes to a model. Starts are in the equations' units."""

    label: str = ""
    preset: str = ""
    parameters: dict[str, Number] = Field(default_factory=dict)
    initial: dict[str, Number] = Field(default_factory=dict)
    size: Number | None = None
    until: Number | None = None

    def applied(self, model: Model) -> Model:
        model = with_preset(model, self.preset) if self.preset else model
        size = self.size or model.size
        initial = {stage: start * size for stage, start in self.initial.items()}
        return model.replace(
            parameters=self.parameters, initial=initial, size=self.size, until=self.until
        )


class Check(Table):
    """One row for each of `of` and of `at`, which take the place of {} and {at} in `claim`."""

    where: str
    claim: str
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


class Case(Setting):
    published: tuple[Printed, ...] = ()
    values: dict[str, Any] = Field(default_factory=dict)


class Scenario(Setting):
    """Its checks are made for each of its cases."""

    cases: tuple[Case, ...] = (Case(),)
    ensemble: Setting = Setting()
    checks: list[Check]


class Panel(Setting):
    """Quantities over time, or at the end as a parameter takes each whole value in a range."""

    of: OneOrMore[str]
    unit: str = "individuals"
    over: tuple[str, int, int] | None = None


class Plate(Table):
    """One of the source's figures, or a group of them."""

    name: str
    caption: str
    panels: list[Panel]


class Claims(Table):
    # The module of `odes.published`, if the model has a source.
    study: str = ""
    scenarios: list[Scenario]
    figures: tuple[Plate, ...] = ()


def checked_models() -> list[str]:
    return sorted(path.stem for path in _FOLDER.glob("*.toml"))


def claims_of(name: str) -> Claims:
    return Claims.model_validate(tomllib.loads((_FOLDER / f"{name}.toml").read_text("utf-8")))
