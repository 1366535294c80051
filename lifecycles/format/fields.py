"""The kinds of value in a model file: text, names, numbers and expressions."""

import re
import unicodedata
from functools import partial
from typing import Annotated

from pydantic import (
    AfterValidator,
    PlainSerializer,
    PlainValidator,
    StrictStr,
)

from lifecycles.errors import BroodcastError, quoted, unknown
from lifecycles.expressions.parser import KEYWORDS, NAME, Expression, parse
from lifecycles.format.typed_numbers import read_number

# Counts are held as doubles, which are exact up to 9e15.
MAX_COUNT = 1e15

AGENTS = ("individual", "bee", "larva", "mite", "moth")
BASES = ("published", "secondary", "assumed", "user")
_DURATIONS = ("gamma", "uniform", "lognormal")


def _text(value: str) -> str:
    """Prose on one line, with its runs of white space closed up."""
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
    """The choice that the value names, whatever its case."""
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
    """An expression from text or from a number. It may be a draw from one of `draws`."""
    if isinstance(value, Expression):
        return value
    if isinstance(value, str):
        return parse(value, draws=draws)
    return parse(f"{read_number(value)!r}".removesuffix(".0"))


def _litter(value: object) -> Expression:
    """A number of offspring: a whole number, or a Poisson draw."""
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
    """A trait's distribution."""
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
