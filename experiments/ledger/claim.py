"""One row of the ledger, and the rule that gives it a status."""

import operator
from dataclasses import dataclass
from decimal import Decimal

from experiments.ledger.schema import Origin, Printed
from lifecycles.errors import BroodcastError

STATUSES = ("agrees", "erratum", "differs", "fails", "skipped")
# The origin of every row in a results folder that stores none.
UNRECORDED = "unrecorded"
# With 64 replicates, an ensemble of a right model is this far out once in 200,000 rows.
STANDARD_ERRORS = 5
_BOUNDS = {"<": operator.lt, ">": operator.gt}


@dataclass(frozen=True)
class Claim:
    """A row of the ledger: a source's claim, or one of our own checks.

    Values are in the equations' units.
    """

    model: str
    # The place in the source, or "reference" for a row that has none.
    where: str
    claim: str
    # The expected value as text, and as a number. For a bound such as "< 1", the number is the
    # bound. It is the source's only if `origin` is "source".
    printed: str
    published: float
    computed: float | None
    # The mean over a large ensemble, and its standard error.
    ensemble: float | None
    standard_error: float | None
    # "agrees", "erratum", "differs", "fails" or "skipped".
    status: str
    # What `computed` must match in place of `printed`: an erratum's correction, or our own value
    # in a row that differs.
    right: str
    # Why the row has its status.
    evidence: str
    # "source", or for our own checks "interpretation", "transcription" or "reference".
    origin: str = UNRECORDED
    # For an erratum, the part of the same source that the printed value contradicts.
    contradicts: str = ""


def assess(
    model: str,
    where: str,
    claim: str,
    origin: Origin,
    printed: Printed,
    computed: float | None,
    *,
    margin: float | None = None,
    failure: str = "",
) -> Claim:
    """The row that compares a computed value with the printed one.

    `margin` replaces the last printed digit as the tolerance. `failure` is a reason to fail that
    the caller has found, such as why nothing could be computed.
    """
    if printed.right and origin != "source":
        raise ValueError(f"only a source's claim can be an erratum, and this is not one: {claim}")
    if computed is not None:
        failure = _mismatch(printed, computed, 0.0 if printed.exact else margin) or failure
    if failure:
        status = "fails"
    elif computed is None:
        status = "skipped"
    elif printed.right:
        status = "erratum"
    elif printed.ours:
        status = "differs"
    else:
        status = "agrees"
    return Claim(
        model=model,
        where=where,
        claim=claim,
        printed=printed.value,
        published=float(printed.value.lstrip("<> ")),
        computed=computed,
        ensemble=None,
        standard_error=None,
        status=status,
        right=printed.right or printed.ours,
        evidence=failure or printed.evidence,
        origin=origin,
        contradicts=printed.contradicts if status == "erratum" else "",
    )


def not_computable(obstacle: BroodcastError | ArithmeticError | ValueError) -> str:
    """The evidence of a row that fails because a changed model cannot be solved."""
    return f"It cannot be computed: {obstacle}."


def matches(text: str, computed: float, margin: float | None = None) -> bool:
    """Whether a computed value meets a bound such as "< 1", or equals a printed number.

    The default tolerance is one unit of the last digit, since the sources often truncate.
    """
    if text[0] in _BOUNDS:
        return bool(_BOUNDS[text[0]](computed, float(text[1:])))
    if margin is None:
        return abs(computed - float(text)) < 10.0 ** int(Decimal(text).as_tuple().exponent)
    return abs(computed - float(text)) <= margin + 1e-12 * abs(computed)


def _mismatch(printed: Printed, computed: float, margin: float | None) -> str:
    """Why the computed value is not the one that the ledger expects, or "" if it is."""
    as_printed = matches(printed.value, computed, margin)
    recorded = printed.right or printed.ours
    if not recorded:
        return "" if as_printed else "The model does not give the expected value."
    if not matches(recorded, computed):
        kind = "the corrected value" if printed.right else "the value that we recorded"
        return f"The model does not give {kind}, {recorded}."
    if as_printed:
        return "The ledger records a disagreement, but the model gives the printed value."
    return ""
